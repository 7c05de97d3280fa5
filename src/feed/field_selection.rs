//! Which of a feed's other columns or keys are read, and which it has.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex, PoisonError},
};

use crate::model::{FieldChoice, Fields};

/// Enough for any suggestion, and a bound for a feed whose keys are data.
const MOST_NAMES: usize = 4 * Fields::MOST;

#[derive(Debug, Clone, Default)]
pub(crate) struct FieldSelection {
    /// A fix in which these are beyond the limits is rejected.
    pub needed: FieldChoice,
    /// Whether the others are read too, where they fit in the limits.
    pub reads_spares: bool,
    pub seen: FieldNames,
}

/// The names of the fields that a feed has had, whether they were read or not. Clones share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct FieldNames(Arc<Mutex<BTreeSet<String>>>);

impl FieldNames {
    pub fn note(&self, name: &str) {
        let mut names = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if names.len() < MOST_NAMES && name.len() <= Fields::LONGEST_NAME && !names.contains(name) {
            names.insert(name.into());
        }
    }

    pub fn list(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }
}
