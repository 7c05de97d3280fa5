//! The monitor's settings, and how they are read from TOML.
//!
//! Every struct here starts from its `Default` and has a public field for each config key.

mod error;
mod file;
mod input;
mod kafka;
mod query;

use foldhash::HashSet;
use serde::Serialize;

pub use self::{
    error::ConfigError,
    input::{Columns, InputConfig},
    kafka::{KafkaConfig, Start},
    query::QueryConfig,
};
pub use crate::table::{DateOrder, DecimalMark, TimeUnit};
use crate::{model::ensure, query::Setup, table::Locale};

/// Everything that `monitor.toml` can say.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Config {
    /// `[input]`: how fixes are read, screened and ordered.
    pub input: InputConfig,
    /// `[kafka]`: where `run` and `publish` connect.
    pub kafka: KafkaConfig,
    /// `[[query]]`: the standing queries.
    #[serde(rename = "query")]
    pub queries: Vec<QueryConfig>,
}

impl Config {
    /// Checks every value, without reading the files that they name.
    pub fn check(&self) -> Result<(), ConfigError> {
        self.input.check().map_err(|invalid| ConfigError::in_table("input", invalid))?;
        self.kafka.check().map_err(|invalid| ConfigError::in_table("kafka", invalid))?;
        let mut names = HashSet::default();
        for query in &self.queries {
            ensure(names.insert(&query.name), "name", "is used by an earlier query")
                .and_then(|()| query.check(&self.setup()))
                .map_err(|invalid| ConfigError::in_query(&query.name, invalid))?;
        }
        Ok(())
    }

    pub(crate) fn locale(&self) -> Result<Locale, ConfigError> {
        self.input.locale().map_err(|invalid| ConfigError::in_table("input", invalid))
    }

    pub(crate) fn setup(&self) -> Setup {
        Setup { crs: self.input.crs }
    }
}
