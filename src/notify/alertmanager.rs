use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    notice::Notice,
    receiver::{Batching, Receiver},
};
use crate::{
    config::{AlertmanagerReceiver, Severity},
    model::{Reason, Record},
    runtime::{
        http::{Endpoint, Failure},
        wall_clock,
    },
    sink::words,
};

/// Prometheus's Alertmanager, which must keep being told of the alerts that are firing.
pub(super) struct Alertmanager {
    endpoint: Endpoint,
    /// By their labels, which identify them there.
    firing: BTreeMap<String, Value>,
}

impl Alertmanager {
    pub fn new(config: &AlertmanagerReceiver) -> Result<Self, String> {
        let endpoint = Endpoint::new(&config.url)?.with_headers(&config.headers)?;
        Ok(Self { endpoint, firing: BTreeMap::new() })
    }

    fn track(&mut self, notice: &Notice) -> Value {
        let described = describe(&notice.record, notice.severity);
        let labels = described["labels"].to_string();
        if notice.is_firing() {
            self.firing.insert(labels, described.clone());
        } else {
            self.firing.remove(&labels);
        }
        described
    }

    fn post(&self, alerts: Vec<Value>) -> Result<(), Failure> {
        self.endpoint.post("/api/v2/alerts", &Value::Array(alerts).to_string())
    }
}

impl Receiver for Alertmanager {
    /// All the alerts of a request get one time there, so two changes of one would have no order.
    fn batching(&self) -> Batching {
        Batching::UpTo(1)
    }

    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure> {
        let alerts = notices.iter().map(|notice| self.track(notice)).collect();
        self.post(alerts)
    }

    fn note_firing(&mut self, notices: &[Notice]) {
        for notice in notices {
            self.track(notice);
        }
    }

    fn remind(&mut self) -> Result<(), Failure> {
        if self.firing.is_empty() {
            return Ok(());
        }
        self.post(self.firing.values().cloned().collect())
    }
}

/// An alert as Alertmanager's API has it. That goes by the wall clock, so stream time is a note.
fn describe(record: &Record, severity: Option<Severity>) -> Value {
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
    let target =
        words::target_label(record).map(|target| format!(" of {target}")).unwrap_or_default();
    let summary =
        alert.map(|alert| format!("{}{target}: {}", alert.query, words::event(record, alert)));
    let mut annotations = json!({ "summary": summary, "stream_time": record.time });
    // Labels identify an alert, and a name may change while it is firing.
    if let Some(name) = alert.and_then(|alert| alert.name.as_ref()) {
        annotations["name"] = json!(name);
    }
    if let Some(name) = &record.target_name {
        annotations["target_name"] = json!(name);
    }
    if let Some([east, north]) = words::member_position(record) {
        annotations["position"] = json!(format!("{east},{north}"));
    }
    let mut described = json!({ "labels": labels, "annotations": annotations });
    if let Some(severity) = severity {
        described["labels"]["severity"] = json!(severity);
    }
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
                "summary": "escort of Ferry (1): Tug (2) enters", "stream_time": "2024-06-03T08:00:00.000Z",
                "name": "Tug", "target_name": "Ferry",
            },
        });
        assert_eq!(describe(&serde_json::from_value(record).unwrap(), None), expected);
    }

    #[test]
    fn a_departure_has_its_zone_its_stay_its_cause_and_its_position() {
        let record = json!({
            "v": 1, "query": "gone", "kind": "alert", "target": "p", "target_name": "Pier",
            "seq": 1, "time": "2024-06-03T08:00:00.000Z", "reason": "firing",
            "items": [], "entered": [], "left": [], "position": [-74.5, 40.25],
            "alert": {
                "query": "docks", "condition": "2 leaves", "id": "2", "name": "Tug",
                "seconds": 303, "cause": "lost",
            },
        });
        let annotations = &describe(&serde_json::from_value(record).unwrap(), None)["annotations"];
        assert_eq!(
            annotations["summary"],
            "docks of Pier (p): Tug (2) leaves (lost after 5m 3s) at -74.50000,40.25000"
        );
        assert_eq!(annotations["position"], "-74.5,40.25");
    }
}
