//! Gauges that every region of a process reports to.

use std::{
    collections::BTreeMap,
    sync::{
        Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use super::threads::lock;

/// By the gauge's name, and then by reporter.
static VALUES: Mutex<BTreeMap<&str, BTreeMap<u64, f64>>> = Mutex::new(BTreeMap::new());
static NEXT_REPORTER: AtomicU64 = AtomicU64::new(0);

/// One reporter's part in a gauge. The gauge shows all the parts combined, so that a healthy region
/// cannot hide another, and a region that has moved away leaves nothing behind.
#[derive(Debug)]
pub(crate) struct GaugePart {
    name: &'static str,
    reporter: u64,
    combine: fn(f64, f64) -> f64,
}

impl GaugePart {
    pub fn of_largest(name: &'static str) -> Self {
        Self::new(name, f64::max)
    }

    pub fn of_smallest(name: &'static str) -> Self {
        Self::new(name, f64::min)
    }

    pub fn of_sum(name: &'static str) -> Self {
        Self::new(name, |a, b| a + b)
    }

    fn new(name: &'static str, combine: fn(f64, f64) -> f64) -> Self {
        Self { name, reporter: NEXT_REPORTER.fetch_add(1, Relaxed), combine }
    }

    pub fn set(&self, value: f64) {
        self.update(Some(value));
    }

    /// With no part left, the gauge keeps its last value.
    fn update(&self, value: Option<f64>) {
        let mut values = lock(&VALUES);
        let parts = values.entry(self.name).or_default();
        match value {
            Some(value) => parts.insert(self.reporter, value),
            None => parts.remove(&self.reporter),
        };
        if let Some(combined) = parts.values().copied().reduce(self.combine) {
            metrics::gauge!(self.name).set(combined);
        }
    }
}

impl Drop for GaugePart {
    fn drop(&mut self) {
        self.update(None);
    }
}

#[cfg(test)]
mod tests {
    use metrics_util::debugging::{DebugValue, DebuggingRecorder};

    use super::*;

    #[test]
    fn the_worst_part_shows_for_as_long_as_it_lasts() {
        let recorder = DebuggingRecorder::new();
        let shown = || recorder.snapshotter().snapshot().into_vec().remove(0).3;
        metrics::with_local_recorder(&recorder, || {
            let silent = GaugePart::of_largest("worst");
            let healthy = GaugePart::of_largest("worst");
            silent.set(1.0);
            healthy.set(0.5);
            assert_eq!(shown(), DebugValue::Gauge(1.0.into()));
            drop(silent);
            assert_eq!(shown(), DebugValue::Gauge(0.5.into()));
        });
    }
}
