//! The names of the fields that a feed has, for suggestions and for `inspect`.

use std::{
    collections::BTreeSet,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use compact_str::CompactString;
use foldhash::HashSet;

use crate::model::Fields;

/// Enough for any suggestion, and a bound for a feed whose keys are data.
pub(super) const MOST_NAMES: usize = 4 * Fields::MOST;
/// To list all the keys of a message costs several times as much as to read it. So that is done for
/// a feed's first messages, and then for one in so many.
const EARLY_SURVEYS: u64 = 256;
const SURVEY_INTERVAL: u64 = 1_000;

/// The names of the fields that a feed has had, whether they were read or not. Clones share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct FieldNames(Arc<SharedNames>);

#[derive(Debug, Default)]
struct SharedNames {
    names: Mutex<BTreeSet<String>>,
    name_sources: Mutex<BTreeSet<String>>,
    surveys: AtomicU64,
}

impl FieldNames {
    pub fn note(&self, name: &str) {
        add(&self.0.names, name);
    }

    /// Notes that this column or key gives the field `name`.
    pub(super) fn note_name_source(&self, source: &str) {
        self.note(Fields::NAME);
        add(&self.0.name_sources, source);
    }

    pub fn list(&self) -> Vec<String> {
        lock(&self.0.names).iter().cloned().collect()
    }

    /// The columns or keys that have given the field `name`.
    pub fn name_sources(&self) -> Vec<String> {
        lock(&self.0.name_sources).iter().cloned().collect()
    }
}

fn add(names: &Mutex<BTreeSet<String>>, name: &str) {
    let mut names = lock(names);
    if names.len() < MOST_NAMES && is_a_name(name) && !names.contains(name) {
        names.insert(name.into());
    }
}

fn lock(names: &Mutex<BTreeSet<String>>) -> MutexGuard<'_, BTreeSet<String>> {
    names.lock().unwrap_or_else(PoisonError::into_inner)
}

fn is_a_name(name: &str) -> bool {
    (1..=Fields::LONGEST_NAME).contains(&name.len())
}

/// One reader's way to the [`FieldNames`], for formats in which each message has names of its own.
/// It takes their lock only for a name that it has not met.
#[derive(Debug, Clone)]
pub(crate) struct NameCollector {
    shared: FieldNames,
    names: HashSet<CompactString>,
    name_sources: HashSet<CompactString>,
    messages: u64,
}

impl NameCollector {
    pub fn new(shared: &FieldNames) -> Self {
        Self {
            shared: shared.clone(),
            names: HashSet::default(),
            name_sources: HashSet::default(),
            messages: 0,
        }
    }

    /// Counts a message, and says whether all its names should be noted.
    #[inline]
    pub fn is_survey_due(&mut self) -> bool {
        let surveys = &self.shared.0.surveys;
        let is_due =
            self.messages.is_multiple_of(SURVEY_INTERVAL) || surveys.load(Relaxed) < EARLY_SURVEYS;
        self.messages += 1;
        if is_due {
            surveys.fetch_add(1, Relaxed);
        }
        is_due
    }

    #[inline]
    pub fn note(&mut self, name: &str) {
        if add_if_new(&mut self.names, name) {
            self.shared.note(name);
        }
    }

    #[inline]
    pub fn note_name_source(&mut self, source: &str) {
        if add_if_new(&mut self.name_sources, source) {
            self.shared.note_name_source(source);
        }
    }
}

#[inline]
fn add_if_new(names: &mut HashSet<CompactString>, name: &str) -> bool {
    let is_new = !names.contains(name) && names.len() < MOST_NAMES && is_a_name(name);
    is_new && names.insert(name.into())
}
