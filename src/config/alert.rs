use serde::{Deserialize, Serialize};

use crate::model::{Id, Invalid, Kind, Span, ensure};

/// One `[[alert]]` table: a condition on a query's answer. It has one of `above`, `below`, `enters`
/// and `leaves`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AlertConfig {
    /// The name in its records. No query may have it too.
    pub name: Id,
    /// The query that it watches.
    pub query: Id,
    /// The one zone or target that it watches. By default, each of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Id>,
    /// What `above` and `below` compare. By default the total, for the kinds that have one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on: Option<Measure>,
    /// It fires when the measure is above this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub above: Option<f64>,
    /// It fires when the measure is below this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub below: Option<f64>,
    /// Once it fires, it is resolved only when the measure is back at this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clear: Option<f64>,
    /// It fires while this id is listed. `"*"` makes an alert of each id that is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub enters: Option<Id>,
    /// It fires when this id has been listed and no longer is, until it is again. On `zones`
    /// and `status`, `"*"` makes an alert of each id that leaves, for an hour at most.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leaves: Option<Id>,
    /// How long the condition must hold before it fires: the key `for`.
    #[serde(rename = "for")]
    pub patience: Span,
    /// How urgent its notifications are. By default they are warnings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub severity: Option<Severity>,
    /// The names of those in `[notify]` that it goes to. By default, all of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub receivers: Option<Vec<Id>>,
}

/// A number that sums up an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Measure {
    /// The record's `total`.
    Total,
    /// The value of the item that the kind counts best, which is usually the first. An empty answer
    /// has none, and meets no threshold.
    Best,
    /// How many items there are.
    Count,
}

/// How urgent an alert is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// Worth knowing.
    Info,
    /// Someone should look.
    #[default]
    Warning,
    /// Someone should act now.
    Critical,
}

impl AlertConfig {
    /// What an engine is given. It starts a rule afresh when that changes, which a change in who is
    /// told, and how urgently, must not bring about.
    pub(crate) fn without_notification_keys(&self) -> Self {
        Self { severity: None, receivers: None, ..self.clone() }
    }

    /// What `above` and `below` compare, on a query of this kind.
    pub(crate) fn measure(&self, kind: Kind) -> Measure {
        let has_total = kind.description().total.is_some();
        self.on.unwrap_or(if has_total { Measure::Total } else { Measure::Best })
    }

    /// The id of `enters` or `leaves`, which may be `"*"`.
    pub(crate) fn watched_id(&self) -> Option<&Id> {
        self.enters.as_ref().or(self.leaves.as_ref())
    }

    pub(crate) fn watches_id(&self, id: &Id) -> bool {
        self.watched_id().is_some_and(|watched| *watched == "*" || watched == id)
    }

    pub(crate) fn watches_target(&self, target: &Id) -> bool {
        self.target.as_ref().is_none_or(|watched| watched == target)
    }

    /// `kind` is that of its query, if there is one of that name.
    pub(super) fn check(&self, kind: Option<Kind>, receivers: &[Id]) -> Result<(), Invalid> {
        ensure(!self.name.is_empty(), "name", "is needed")?;
        let kind = kind.ok_or_else(|| Invalid::new("query", "must be the name of a [[query]]"))?;
        let conditions = [
            self.above.is_some(),
            self.below.is_some(),
            self.enters.is_some(),
            self.leaves.is_some(),
        ];
        ensure(
            conditions.iter().filter(|given| **given).count() == 1,
            "above",
            "or `below`, `enters` or `leaves` is needed, and only one",
        )?;
        ensure(self.above.is_none_or(f64::is_finite), "above", "must be a number")?;
        ensure(self.below.is_none_or(f64::is_finite), "below", "must be a number")?;
        let on_the_safe_side = |clear| {
            self.above.is_some_and(|above| clear <= above)
                || self.below.is_some_and(|below| clear >= below)
        };
        ensure(
            self.clear.is_none_or(on_the_safe_side),
            "clear",
            "must be at most `above`, or at least `below`",
        )?;
        ensure(
            self.on != Some(Measure::Total) || kind.description().total.is_some(),
            "on",
            "is \"total\", which that kind of query does not have",
        )?;
        ensure(
            self.leaves.as_deref() != Some("*") || kind.description().has_members,
            "leaves",
            "needs one id, unless the query is of `zones` or `status`",
        )?;
        if let Some(name) = self.receivers.iter().flatten().find(|name| !receivers.contains(name)) {
            return Err(Invalid::new(
                "receivers",
                format!("has {name:?}, which [notify] does not"),
            ));
        }
        ensure(self.patience >= Span::ZERO, "for", "must be 0 or more")
    }
}
