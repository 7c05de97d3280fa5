//! What `/api/status` and the metrics say of a source.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::{
    model::{Id, Timestamp},
    runtime::{lock, wall_clock},
};

/// Clones share it.
#[derive(Debug, Clone)]
pub(crate) struct SourceStatus {
    pub name: Id,
    kind: &'static str,
    seen: Arc<Mutex<Seen>>,
    up: metrics::Gauge,
    fixes: metrics::Counter,
    last_fix: metrics::Gauge,
}

#[derive(Debug, Default)]
struct Seen {
    is_up: bool,
    /// Why it is not up, once that is known.
    error: Option<String>,
    fixes: u64,
    /// By the wall clock.
    last_fix: Option<Timestamp>,
}

impl SourceStatus {
    pub fn new(name: Id, kind: &'static str) -> Self {
        let label = [("source", name.to_string())];
        let status = Self {
            up: metrics::gauge!("trailwatch_source_up", &label),
            fixes: metrics::counter!("trailwatch_source_fixes_total", &label),
            last_fix: metrics::gauge!("trailwatch_source_last_fix_seconds", &label),
            name,
            kind,
            seen: Arc::default(),
        };
        status.last_fix.set(f64::NAN);
        status
    }

    pub fn note_up(&self) {
        let mut seen = lock(&self.seen);
        if seen.error.take().is_some() {
            tracing::info!("the source {:?} is back", self.name);
        }
        seen.is_up = true;
        self.up.set(1.0);
    }

    /// The same failure is logged only once in a row.
    pub(super) fn note_failure(&self, why: &str) {
        let mut seen = lock(&self.seen);
        if seen.error.replace(why.into()).as_deref() != Some(why) {
            tracing::warn!("the source {:?} has failed, and will be tried again: {why}", self.name);
        }
        seen.is_up = false;
        self.up.set(0.0);
    }

    pub fn note_fixes(&self, count: u64) {
        if count > 0 {
            let now = wall_clock();
            let mut seen = lock(&self.seen);
            seen.fixes += count;
            seen.last_fix = Some(now);
            self.fixes.increment(count);
            self.last_fix.set(now.millis() as f64 / 1e3);
        }
    }

    pub fn fixes(&self) -> u64 {
        lock(&self.seen).fixes
    }

    pub fn describe(&self) -> Value {
        let Seen { is_up, error, fixes, last_fix } = &*lock(&self.seen);
        let state = match (is_up, error) {
            (true, _) => "up",
            (false, None) => "connecting",
            (false, Some(_)) => "down",
        };
        let age = last_fix.map(|time| (wall_clock() - time).seconds());
        json!({
            "name": self.name, "kind": self.kind, "state": state, "error": error, "fixes": fixes, "age": age,
        })
    }
}
