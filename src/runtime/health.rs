//! What is wrong with the process, for `/readyz` and `/healthz`.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use super::threads::lock;

/// Any fault makes the process unready. Its kind says whether a restart would help.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Fault {
    pub kind: FaultKind,
    pub why: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FaultKind {
    /// Another system is away or slow. An engine that waits meanwhile is not stuck.
    Outside,
    /// It may pass, and a restart would not hasten that.
    Passing,
    NeedsRestart,
}

impl Fault {
    pub fn new(kind: FaultKind, why: impl Into<String>) -> Self {
        Self { kind, why: why.into() }
    }
}

/// The faults of each part of the process. Clones share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Health(Arc<Mutex<BTreeMap<&'static str, Vec<Fault>>>>);

impl Health {
    /// Replaces what this part said before.
    pub fn set(&self, part: &'static str, faults: impl IntoIterator<Item = Fault>) {
        lock(&self.0).insert(part, Vec::from_iter(faults));
    }

    pub fn faults(&self) -> Vec<Fault> {
        lock(&self.0).values().flatten().cloned().collect()
    }

    /// If the thread panics while it holds the result, the process needs a restart.
    pub fn watch_thread(&self, name: &'static str) -> ThreadWatch {
        ThreadWatch { health: self.clone(), name }
    }
}

#[must_use]
pub(crate) struct ThreadWatch {
    health: Health,
    name: &'static str,
}

impl Drop for ThreadWatch {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let why = format!("{} has died; see the log", self.name);
            self.health.set(self.name, [Fault::new(FaultKind::NeedsRestart, why)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_thread_that_panics_is_a_fault() {
        let health = Health::default();
        drop(health.watch_thread("the first"));
        let watch = health.watch_thread("the second");
        let died = std::thread::spawn(move || {
            let _held = watch;
            panic!("on purpose");
        });
        assert!(died.join().is_err());
        let expected = Fault::new(FaultKind::NeedsRestart, "the second has died; see the log");
        assert_eq!(health.faults(), [expected]);
    }
}
