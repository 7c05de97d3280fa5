//! The part of a config that readers of feeds need.

use super::FieldSelection;
use crate::{
    config::{Config, ConfigError, InputConfig},
    table::Locale,
};

/// The settings that say how to read a feed.
#[derive(Debug, Clone)]
pub(crate) struct ReadSettings {
    pub input: InputConfig,
    pub locale: Locale,
    pub fields: FieldSelection,
}

impl ReadSettings {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        let mut fields = FieldSelection::new(config.needed_fields());
        fields.reads_spares = config.input.reads_spare_fields;
        fields.name_column = config.input.columns.name.clone();
        Ok(Self { input: config.input.clone(), locale: config.locale()?, fields })
    }
}
