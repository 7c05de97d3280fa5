//! Which queries the control messages define, and not the config file.
//!
//! This is part of the stored state, so that a query outlives the message that defined it.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::{ControlMessage, Definition};
use crate::model::Id;

/// The offset of a definition whose log is gone. Any message of a new log comes after it.
pub(super) const BEFORE_THE_LOG: i64 = -1;

#[derive(Debug, Default)]
pub(super) struct Definitions {
    /// By name, the offset of the definition or removal that is in force.
    offsets: BTreeMap<Id, i64>,
}

impl Definitions {
    pub fn offset(&self, name: &Id) -> Option<i64> {
        self.offsets.get(name).copied()
    }

    pub fn is_superseded(&self, definition: &Definition) -> bool {
        self.offset(&definition.name).is_some_and(|offset| offset >= definition.offset)
    }

    pub fn extend(&mut self, defined: impl IntoIterator<Item = (Id, i64)>) {
        self.offsets.extend(defined);
    }

    /// For a state that did not store them: every name that an applied message has.
    pub fn infer_from(&mut self, applied: &[ControlMessage]) {
        for message in applied.iter().rev() {
            if let Some(Definition { name, offset, .. }) = message.definition() {
                self.offsets.entry(name).or_insert(offset);
            }
        }
    }

    pub fn start_a_new_log(&mut self) {
        for offset in self.offsets.values_mut() {
            *offset = BEFORE_THE_LOG;
        }
    }

    /// The names whose definitions these messages lack, or will lack once they are compacted.
    pub fn missing_from(&self, messages: &[ControlMessage]) -> Vec<Id> {
        let mut last_by_key = HashMap::default();
        for message in messages {
            last_by_key.insert(&message.key, message);
        }
        let mut held = HashSet::default();
        for message in last_by_key.into_values() {
            if let Some(Definition { name, offset, change: Ok(_), .. }) = message.definition()
                && self.offset(&name) == Some(offset)
            {
                held.insert(name);
            }
        }
        self.offsets.keys().filter(|name| !held.contains(*name)).cloned().collect()
    }

    pub fn save(&self) -> Vec<(Id, i64)> {
        self.offsets.iter().map(|(name, offset)| (name.clone(), *offset)).collect()
    }
}
