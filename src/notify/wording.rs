//! Puts an alert in a sentence that a person on call can act on.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;

use super::notice::Notice;
use crate::{
    config::{Config, Measure, Severity},
    engine::FEED_ALERT,
    model::{Alert, Cause, Crs, Id, Item, Position, Reason, Record, Timestamp},
    query::Unit,
    runtime::Error,
    sink::words,
};

/// In characters. With the place and the time after it, one alert fits the smallest message of any
/// service, even if every character has to be escaped.
const LONGEST_EVENT: usize = 300;

pub(super) struct Wording {
    zone: TimeZone,
    crs: Crs,
    map_url: String,
    rules: BTreeMap<Id, RuleWording>,
}

/// What an alert's record does not say. The default is for a rule that has been removed.
#[derive(Clone, Copy, Default)]
struct RuleWording {
    severity: Option<Severity>,
    /// Whether objects are in its targets, as in zones, and not merely listed for them.
    has_members: bool,
    /// That of its value, if the value is one item's.
    unit: Option<Unit>,
}

impl Wording {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let own_zone =
            config.notify.zone().map_err(|invalid| Error::State(format!("[notify]: {invalid}")))?;
        let zone = own_zone.or(config.locale()?.zone).unwrap_or_else(TimeZone::system);
        let mut rules = BTreeMap::new();
        for rule in &config.alerts {
            let Some(query) = config.queries.iter().find(|query| query.name == rule.query) else {
                continue;
            };
            let kind = query.question.kind();
            let is_of_an_item = rule.watched_id().is_some() || rule.measure(kind) == Measure::Best;
            let wording = RuleWording {
                severity: rule.severity,
                has_members: kind.description().has_members,
                unit: is_of_an_item.then_some(kind.description().unit),
            };
            rules.insert(rule.name.clone(), wording);
        }
        Ok(Self { zone, crs: config.input.crs, map_url: config.notify.map_url.clone(), rules })
    }

    pub fn notice(&self, record: &Record) -> Notice {
        let rule = self.rules.get(&record.query).copied().unwrap_or_default();
        let event = match record.alert.as_deref() {
            Some(alert) if record.query == FEED_ALERT => feed_event(record, alert),
            Some(alert) => match &alert.id {
                Some(id) => object_event(record, alert, id, rule),
                None => threshold_event(record, alert, rule),
            },
            None => String::new(),
        };
        self.notice_of_event(record, rule.severity, &event)
    }

    pub fn notice_of_event(
        &self,
        record: &Record,
        severity: Option<Severity>,
        event: &str,
    ) -> Notice {
        let region = record.region.as_ref().map(|region| format!(" in the region {region}"));
        let event = format!("{event}{}", region.unwrap_or_default());
        let event = words::cut_to(&words::printable(&event), LONGEST_EVENT);
        let position = position(record);
        let place = position.map(|position| format!(", at {}", self.coordinates(position)));
        let sentence =
            format!("{event}{}, on {}.", place.unwrap_or_default(), self.local(record.time));
        Notice { record: record.clone(), severity, sentence, link: self.link(position) }
    }

    fn coordinates(&self, [east, north]: Position) -> String {
        if self.crs == Crs::Planar {
            return format!("x {east:.0}, y {north:.0}");
        }
        let north_or_south = if north < 0.0 { 'S' } else { 'N' };
        let east_or_west = if east < 0.0 { 'W' } else { 'E' };
        format!("{:.5} {north_or_south} {:.5} {east_or_west}", north.abs(), east.abs())
    }

    fn local(&self, time: Timestamp) -> String {
        match jiff::Timestamp::from_millisecond(time.millis()) {
            Ok(instant) => {
                let local = instant.to_zoned_datetime(self.zone.clone());
                local.strftime("%a %-d %b at %T %Z").to_string()
            }
            Err(_) => time.to_string(),
        }
    }

    fn link(&self, position: Option<Position>) -> Option<String> {
        let url = &self.map_url;
        if !url.contains("{lat}") && !url.contains("{lon}") {
            return (!url.is_empty()).then(|| url.clone());
        }
        let [lon, lat] = position.filter(|_| self.crs != Crs::Planar)?;
        Some(url.replace("{lat}", &format!("{lat:.5}")).replace("{lon}", &format!("{lon:.5}")))
    }
}

/// Where the alert's object is, or else its answer.
fn position(record: &Record) -> Option<Position> {
    let id = record.alert.as_ref().and_then(|alert| alert.id.as_ref());
    let own = id.and_then(|id| listed(record, id)).and_then(|item| item.position);
    own.or(record.centre).or(record.position)
}

fn listed<'a>(record: &'a Record, id: &Id) -> Option<&'a Item> {
    record.items.iter().find(|item| item.id == *id)
}

/// The query that the rule watches, and its target.
fn watched_list(record: &Record, alert: &Alert) -> String {
    let target = words::target_label(record).map(|target| format!(" of {target}"));
    format!("“{}”{}", alert.query, target.unwrap_or_default())
}

fn feed_event(record: &Record, alert: &Alert) -> String {
    match record.reason {
        Reason::Firing => format!("The feed has had {}", alert.condition),
        _ => "The feed is back".into(),
    }
}

/// For `enters` and `leaves`.
fn object_event(record: &Record, alert: &Alert, id: &Id, rule: RuleWording) -> String {
    let who = words::label(id, alert.name.as_deref());
    let list = watched_list(record, alert);
    let zone = words::target_label(record).filter(|_| rule.has_members);
    let is_firing = record.reason == Reason::Firing;
    let is_of_entry = alert.condition.ends_with(" enters");
    let is_back = alert.cause.is_none() && listed(record, id).is_some();
    let stay = alert.seconds.map(|seconds| format!(" after {}", words::duration(seconds)));
    let stay = stay.unwrap_or_default();
    match (is_of_entry, is_firing) {
        (true, true) => match (zone, alert.value, rule.unit) {
            (Some(zone), Some(seconds @ 1.0..), _) => {
                format!("{who} has been in {zone} for {}", words::duration(seconds))
            }
            (Some(zone), ..) => format!("{who} entered {zone}"),
            (None, Some(value), Some(unit)) if !rule.has_members => {
                format!("{who} is now listed by {list} ({})", words::with_unit(value, unit))
            }
            (None, ..) => format!("{who} is now listed by {list}"),
        },
        (true, false) | (false, true) => match (zone, alert.cause) {
            (Some(zone), Some(Cause::Left)) => format!("{who} left {zone}{stay}"),
            (Some(zone), Some(Cause::Lost)) => format!("{who} went silent in {zone}{stay}"),
            (_, Some(Cause::Lost)) => format!("{who} went silent, and left {list}{stay}"),
            _ => format!("{who} is no longer listed by {list}{stay}"),
        },
        (false, false) => match zone {
            Some(zone) if is_back => format!("{who} is back in {zone}"),
            None if is_back => format!("{who} is listed by {list} again"),
            // It has been away for an hour, or the rule has changed.
            zone => format!("{who} is no longer expected back in {}", zone.unwrap_or(list)),
        },
    }
}

/// For `above` and `below`.
fn threshold_event(record: &Record, alert: &Alert, rule: RuleWording) -> String {
    let verb = if record.reason == Reason::Firing { "is" } else { "is no longer" };
    let mut event = format!("{} {verb} {}", watched_list(record, alert), alert.condition);
    if let Some(value) = alert.value {
        event += &format!(" (now {})", words::with_unit(value, rule.unit.unwrap_or(Unit::Number)));
    }
    // The item is the member that tipped the count, or else the first, whose value this may not be.
    let is_the_cause =
        |item: &&Item| rule.has_members || (rule.unit.is_some() && Some(item.value) == alert.value);
    if let Some(item) = record.items.first().filter(is_the_cause) {
        event += &format!(", with {}", words::label(&item.id, item.name.as_deref()));
    }
    event
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    const CONFIG: &str = "
        notify.timezone = 'Europe/London'
        query = [
          { name = 'docks', kind = 'zones', zones = 'docks.csv', radius = 50 },
          { name = 'silent', kind = 'status', silent_for = '1m' },
          { name = 'escort', kind = 'nearest', target = 'ferry' },
        ]
        alert = [
          { name = 'docks-rule', query = 'docks', leaves = '*', severity = 'critical' },
          { name = 'silent-rule', query = 'silent', enters = '*' },
          { name = 'escort-rule', query = 'escort', below = 100 },
        ]";

    fn notice(reason: &str, alert: Value, more: Value) -> Notice {
        let mut record = json!({
            "v": 1, "query": format!("{}-rule", alert["query"].as_str().unwrap()), "kind": "alert",
            "seq": 1, "time": "2024-06-03T08:00:00.000Z", "reason": reason, "alert": alert,
            "items": [], "entered": [], "left": [],
        });
        record.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let wording = Wording::new(&CONFIG.parse().unwrap()).unwrap();
        wording.notice(&serde_json::from_value(record).unwrap())
    }

    #[test]
    fn a_departure_says_who_what_where_and_when() {
        let alert = json!({
            "query": "docks", "condition": "2 leaves", "id": "2", "name": "Tug",
            "seconds": 303, "cause": "left",
        });
        let zone = json!({ "target": "p", "target_name": "Pier", "position": [-74.5, 40.25] });
        let fired = notice("firing", alert.clone(), zone.clone());
        assert_eq!(
            fired.sentence,
            "Tug (2) left Pier (p) after 5m 3s, at 40.25000 N 74.50000 W, on Mon 3 Jun at 09:00:00 BST."
        );
        assert_eq!(fired.severity, Some(Severity::Critical));
        assert!(fired.link.unwrap().contains("?mlat=40.25000&mlon=-74.50000#"));
        let expired = notice("resolved", alert, zone).sentence;
        assert!(
            expired.starts_with("Tug (2) is no longer expected back in Pier (p),"),
            "{expired}"
        );
    }

    #[test]
    fn each_condition_has_its_words() {
        let tug = json!([{ "id": "2", "value": 90.0 }]);
        for (reason, alert, more, expected) in [
            (
                "resolved",
                json!({ "query": "docks", "condition": "2 leaves", "id": "2" }),
                json!({ "target": "p", "items": tug }),
                "2 is back in p, on",
            ),
            (
                "firing",
                json!({ "query": "docks", "condition": "2 enters", "id": "2", "value": 0 }),
                json!({ "target": "p", "region": "north" }),
                "2 entered p in the region north, on",
            ),
            (
                "firing",
                json!({ "query": "silent", "condition": "2 enters", "id": "2", "name": "a\nb" }),
                json!({}),
                "a\\nb (2) is now listed by “silent”, on",
            ),
            (
                "firing",
                json!({ "query": "escort", "condition": "below 100", "value": 90.0 }),
                json!({ "target": "ferry", "items": tug }),
                "“escort” of ferry is below 100 (now 90 m), with 2, on",
            ),
            (
                "firing",
                json!({ "query": "input", "condition": "no usable fix for 1m" }),
                json!({ "query": FEED_ALERT }),
                "The feed has had no usable fix for 1m, on",
            ),
        ] {
            let Notice { sentence, link, .. } = notice(reason, alert, more);
            assert!(sentence.starts_with(expected) && link.is_none(), "{sentence}");
        }
    }
}
