use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use crate::runtime::lock;

/// How far a recorded feed has got: first in bytes read, and then in fixes replayed. Clones share
/// it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Progress(Arc<Counts>);

#[derive(Debug, Default)]
struct Counts {
    is_replaying: AtomicBool,
    done: AtomicU64,
    total: AtomicU64,
    formats: Mutex<BTreeMap<String, usize>>,
}

impl Progress {
    /// Whether reading is over, so that the counts are of fixes.
    pub fn is_replaying(&self) -> bool {
        self.0.is_replaying.load(Relaxed)
    }

    /// How much of this stage is done.
    pub fn done(&self) -> u64 {
        self.0.done.load(Relaxed)
    }

    /// How much there is in this stage; 0 if that is not known.
    pub fn total(&self) -> u64 {
        self.0.total.load(Relaxed)
    }

    /// Each format that has been met, and how many files have it.
    pub fn formats(&self) -> BTreeMap<String, usize> {
        lock(&self.0.formats).clone()
    }

    pub fn add(&self, done: usize) {
        self.0.done.fetch_add(done as u64, Relaxed);
    }

    pub(super) fn note_format(&self, format: &str) {
        *lock(&self.0.formats).entry(format.into()).or_default() += 1;
    }

    pub(super) fn begin_reading(&self, bytes: u64) {
        self.0.total.store(bytes, Relaxed);
    }

    pub(super) fn begin_replaying(&self, fixes: u64) {
        self.0.done.store(0, Relaxed);
        self.0.total.store(fixes, Relaxed);
        self.0.is_replaying.store(true, Relaxed);
    }
}
