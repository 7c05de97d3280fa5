use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Cause, Departure, Fields, Id, Kind, Position, Timestamp};

/// A published answer. It holds from its `time` until the next record of the same query and
/// target. `streams/record.schema.json` describes its JSON form, and says which kinds fill in each
/// of the optional fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Record {
    /// The version of this shape: 1.
    pub v: u32,
    /// The query's name.
    pub query: Id,
    /// The query's kind.
    pub kind: Kind,
    /// The region, when each partition of the input is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub region: Option<Id>,
    /// The object that the answer is about, where there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target: Option<Id>,
    /// What people call the target.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_name: Option<String>,
    /// Counts from 1, without gaps, for each query and target.
    pub seq: u64,
    /// The stream time from which the answer holds, in UTC with milliseconds.
    pub time: Timestamp,
    /// Why it was published.
    pub reason: Reason,
    /// The answer.
    pub items: Vec<Item>,
    /// Whether `items` has only those that entered, because the query has `list = "changes"`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub partial: bool,
    /// The length of the whole list, in a partial record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    /// Ids listed now that the previous record did not list.
    pub entered: Vec<Id>,
    /// Ids that the previous record listed and this one does not.
    pub left: Vec<Id>,
    /// When and why each of those left.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub departures: Vec<Departure>,
    /// The measure of the items together, for the kinds that have one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub total: Option<f64>,
    /// How many of the `trips` the answer serves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covered: Option<u64>,
    /// How many trips the answer was chosen for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trips: Option<u64>,
    /// The middle of the area that the answer is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub centre: Option<Position>,
    /// That area, as `[west, south, east, north]`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bounds: Option<[f64; 4]>,
    /// The place that distances are measured from, or where an alert's object is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position: Option<Position>,
    /// The places that the question names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub points: Vec<Position>,
    /// Whether the list may be wrong, because an approximate algorithm was asked for.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub approximate: bool,
    /// How many items there were, if they had to be cut to fit a Kafka message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub truncated: Option<u64>,
    /// What an alert is about. The record's `query` is then the alert's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alert: Option<Box<Alert>>,
}

/// Why an alert fires or is resolved.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Alert {
    /// The query that it watches.
    pub query: Id,
    /// The rule in words, such as `above 40`.
    pub condition: String,
    /// The id that entered or left.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<Id>,
    /// What people call that id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The measure, or that id's value, where there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// For how long the id was listed, if it has left a zone or a status.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    /// Why it left.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
}

/// One entry of an answer.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct Item {
    /// What is listed.
    pub id: Id,
    /// Its measure, which each kind of query defines.
    pub value: f64,
    /// What people call it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Where it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position: Option<Position>,
    /// Those of its object's fields that `input.fields` names.
    #[serde(default, skip_serializing_if = "Fields::is_empty")]
    #[cfg_attr(test, schemars(with = "std::collections::BTreeMap<String, String>"))]
    pub fields: Fields,
}

/// Why a record was published.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Reason {
    /// The list of ids changed, or a hotspot's total.
    Change,
    /// The query's `heartbeat` came round.
    Heartbeat,
    /// The feed ended.
    End,
    /// The query was removed. The record lists nothing.
    Removed,
    /// The question was [asked once](crate::Engine::ask).
    Asked,
    /// An alert's condition has held for long enough.
    Firing,
    /// It no longer holds.
    Resolved,
}

impl Record {
    /// A record that lists nothing.
    pub(crate) fn empty(query: Id, kind: Kind, time: Timestamp, reason: Reason) -> Self {
        Self {
            v: 1,
            query,
            kind,
            region: None,
            truncated: None,
            points: Vec::new(),
            approximate: false,
            alert: None,
            target: None,
            target_name: None,
            partial: false,
            count: None,
            seq: 0,
            time,
            reason,
            items: Vec::new(),
            entered: Vec::new(),
            left: Vec::new(),
            departures: Vec::new(),
            total: None,
            covered: None,
            trips: None,
            centre: None,
            bounds: None,
            position: None,
        }
    }

    /// The ids of the items, in order.
    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        self.items.iter().map(|item| &item.id)
    }
}

impl Alert {
    pub(crate) fn new(query: Id, condition: String) -> Self {
        Self { query, condition, id: None, name: None, value: None, seconds: None, cause: None }
    }
}

impl Item {
    pub(crate) fn new(id: Id, value: f64) -> Self {
        Self { id, value, name: None, position: None, fields: Fields::default() }
    }

    pub(crate) fn at(self, position: Position) -> Self {
        Self { position: Some(position), ..self }
    }
}

/// Prints the name that records use.
impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
