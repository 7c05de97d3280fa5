//! The part of a config that readers of feeds need.

use crate::{
    config::{Config, ConfigError, InputConfig},
    table::Locale,
};

/// The settings that say how to read a feed.
#[derive(Debug, Clone)]
pub(crate) struct ReadSettings {
    pub input: InputConfig,
    pub locale: Locale,
}

impl ReadSettings {
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        Ok(Self { input: config.input.clone(), locale: config.locale()? })
    }
}
