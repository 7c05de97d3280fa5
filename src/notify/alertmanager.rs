use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::delivery::Receiver;
use crate::{
    model::{Reason, Record},
    runtime::wall_clock,
    sink::words,
};

/// Prometheus's Alertmanager, which must keep being told of the alerts that are firing.
pub(super) struct Alertmanager {
    /// By their labels, which identify them there.
    firing: BTreeMap<String, Value>,
}

impl Alertmanager {
    pub fn new(already_firing: &[Record]) -> Self {
        let mut receiver = Self { firing: BTreeMap::new() };
        for alert in already_firing {
            receiver.track(alert);
        }
        receiver
    }

    fn track(&mut self, alert: &Record) -> Value {
        let described = describe(alert);
        let labels = described["labels"].to_string();
        if alert.reason == Reason::Firing {
            self.firing.insert(labels, described.clone());
        } else {
            self.firing.remove(&labels);
        }
        described
    }
}

impl Receiver for Alertmanager {
    fn path(&self) -> &'static str {
        "/api/v2/alerts"
    }

    fn announcement(&mut self, alert: &Record) -> Value {
        Value::Array(vec![self.track(alert)])
    }

    fn reminder(&self) -> Option<Value> {
        (!self.firing.is_empty()).then(|| self.firing.values().cloned().collect())
    }
}

/// An alert as Alertmanager's API has it. That goes by the wall clock, so stream time is a note.
fn describe(record: &Record) -> Value {
    let alert = record.alert.as_deref();
    let labels = [
        ("alertname", Some(&record.query)),
        ("query", alert.map(|alert| &alert.query)),
        ("id", alert.and_then(|alert| alert.id.as_ref())),
        ("target", record.target.as_ref()),
        ("region", record.region.as_ref()),
    ];
    let labels: BTreeMap<_, _> =
        labels.into_iter().filter_map(|(key, value)| Some((key, value?))).collect();
    let summary = alert.map(|alert| format!("{}: {}", alert.query, words::condition(alert)));
    let mut annotations = json!({ "summary": summary, "stream_time": record.time });
    // Labels identify an alert, and a name may change while it is firing.
    if let Some(name) = alert.and_then(|alert| alert.name.as_ref()) {
        annotations["name"] = json!(name);
    }
    if let Some(name) = &record.target_name {
        annotations["target_name"] = json!(name);
    }
    let mut described = json!({ "labels": labels, "annotations": annotations });
    if record.reason == Reason::Resolved {
        described["endsAt"] = json!(wall_clock());
    }
    described
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_annotations_and_never_labels() {
        let record = json!({
            "v": 1, "query": "close", "kind": "alert", "target": "1", "target_name": "Ferry",
            "seq": 1, "time": "2024-06-03T08:00:00.000Z", "reason": "firing",
            "items": [], "entered": [], "left": [],
            "alert": { "query": "escort", "condition": "2 enters", "id": "2", "name": "Tug" },
        });
        let expected = json!({
            "labels": { "alertname": "close", "query": "escort", "id": "2", "target": "1" },
            "annotations": {
                "summary": "escort: Tug (2) enters", "stream_time": "2024-06-03T08:00:00.000Z",
                "name": "Tug", "target_name": "Ferry",
            },
        });
        assert_eq!(describe(&serde_json::from_value(record).unwrap()), expected);
    }
}
