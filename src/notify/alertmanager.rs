use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::delivery::Receiver;
use crate::{
    model::{Reason, Record},
    runtime::wall_clock,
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
    let summary = alert.map(|alert| format!("{}: {}", alert.query, alert.condition));
    let annotations = json!({ "summary": summary, "stream_time": record.time });
    let mut described = json!({ "labels": labels, "annotations": annotations });
    if record.reason == Reason::Resolved {
        described["endsAt"] = json!(wall_clock());
    }
    described
}
