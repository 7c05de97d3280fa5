//! The part of a config that readers of feeds need, and what they learn for each other.

use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;

use super::{FieldSelection, Notices};
use crate::{
    config::{Config, ConfigError, InputConfig},
    table::Locale,
};

/// A bound for a feed in which every file has a header of its own.
const MOST_HEADERS: usize = 64;

/// The settings that say how to read a feed.
#[derive(Debug, Clone)]
pub(crate) struct ReadSettings {
    pub input: InputConfig,
    pub locale: Locale,
    pub fields: FieldSelection,
    pub notices: Notices,
    pub chosen_ids: ChosenIds,
    /// Whether rows come as they are made, so that a reader must not wait for a sample of them.
    pub is_live: bool,
    /// Whether the ids of GTFS-realtime's entities change between files, if those have shown it.
    pub do_entity_ids_change: Option<bool>,
}

impl ReadSettings {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        let input = config.input.clone();
        let mut fields = FieldSelection::new(config.needed_fields());
        fields.reads_spares = input.reads_spare_fields;
        fields.name_column = input.columns.name.clone();
        Ok(Self {
            input,
            locale: config.locale()?,
            fields,
            notices: Notices::logged(),
            chosen_ids: ChosenIds::default(),
            is_live: false,
            do_entity_ids_change: None,
        })
    }
}

/// The column that was chosen for the id under each header. Files with one header must agree on
/// it, or an object would have one id on Monday and another on Tuesday. Clones share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct ChosenIds(Arc<Mutex<HashMap<Vec<String>, usize>>>);

impl ChosenIds {
    pub fn get(&self, header: &[String]) -> Option<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(header).copied()
    }

    pub fn insert(&self, header: &[String], column: usize) {
        let mut chosen = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if chosen.len() < MOST_HEADERS {
            chosen.insert(header.to_vec(), column);
        }
    }
}
