use std::{path::PathBuf, sync::Arc};

use foldhash::HashSet;
use serde::Serialize;

use super::{
    AlertConfig, ConfigError, HistoryConfig, InputConfig, KafkaConfig, NotifyConfig, OutageAfter,
    QueryConfig, SourceConfig,
};
use crate::{
    fleet::{ChosenTitles, ObjectTable, TripsConfig},
    model::{FieldChoice, Fields, Invalid, NeededFields, ensure},
    query::Setup,
    roads::NetworkConfig,
    table::{Locale, ReferenceFiles},
};

/// Everything that `monitor.toml` can say. Read one, or set the same fields by hand.
///
/// ```
/// use trailwatch::{Config, Hotspot, QueryConfig};
///
/// let text = "query = [{ name = 'crowd', kind = 'hotspot', width = 500, height = 300 }]";
/// let mut config = Config::default();
/// config.queries.push(QueryConfig::new("crowd", Hotspot::new(500.0, 300.0)));
/// assert_eq!(text.parse(), Ok(config));
/// ```
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[cfg_attr(test, schemars(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Config {
    /// `[input]`: how fixes are read, screened and ordered.
    pub input: InputConfig,
    /// `[trips]`: how fixes are cut into trips. With it, trips are kept even if no query needs them
    /// yet.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trips: Option<TripsConfig>,
    /// `[network]`: the roads.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub network: Option<NetworkConfig>,
    /// `[kafka]`: where `run` and `publish` connect.
    pub kafka: KafkaConfig,
    /// `[[source]]`: where `serve` and `publish` get live fixes from.
    #[serde(rename = "source", skip_serializing_if = "Vec::is_empty")]
    pub sources: Vec<SourceConfig>,
    /// `[[query]]`: the standing queries.
    #[serde(rename = "query")]
    pub queries: Vec<QueryConfig>,
    /// `[[alert]]`: conditions on their answers.
    #[serde(rename = "alert", skip_serializing_if = "Vec::is_empty")]
    pub alerts: Vec<AlertConfig>,
    /// `[notify]`: where alerts are sent on.
    pub notify: NotifyConfig,
    /// `[history]`: how long `serve` keeps its records.
    pub history: HistoryConfig,
    /// Where relative paths start: the config file's folder, or else the current one.
    #[serde(skip)]
    pub folder: PathBuf,
}

impl Config {
    /// Far more than anyone writes, so it only stops a program that adds them without end.
    pub(crate) const MOST_QUERIES: usize = 100_000;

    /// Checks every value, without reading the files that they name.
    pub fn check(&self) -> Result<(), ConfigError> {
        self.input.check().map_err(|invalid| ConfigError::in_table("input", invalid))?;
        self.kafka.check().map_err(|invalid| ConfigError::in_table("kafka", invalid))?;
        self.history.check().map_err(|invalid| ConfigError::in_table("history", invalid))?;
        self.trip_rules().check().map_err(|invalid| ConfigError::in_table("trips", invalid))?;
        if let Some(network) = &self.network {
            network
                .check(self.input.crs)
                .map_err(|invalid| ConfigError::in_table("network", invalid))?;
        }
        let mut source_names = HashSet::default();
        for source in &self.sources {
            ensure(source_names.insert(source.name()), "name", "is used by an earlier source")
                .and_then(|()| source.check())
                .map_err(|invalid| ConfigError::in_list("source", source.name(), invalid))?;
        }
        if self.queries.len() > Self::MOST_QUERIES {
            return Err(ConfigError::new("there are over 100,000 queries"));
        }
        let setup = self.setup()?;
        let mut names = HashSet::default();
        for query in &self.queries {
            ensure(names.insert(&query.name), "name", "is used by an earlier query")
                .and_then(|()| query.check(&setup))
                .map_err(|invalid| ConfigError::in_list("query", &query.name, invalid))?;
        }
        if self.needed_fields().names.len() > Fields::MOST {
            return Err(ConfigError::new("input.fields and the queries name over 256 fields"));
        }
        self.notify.check().map_err(|invalid| ConfigError::in_table("notify", invalid))?;
        let receivers = self.notify.receiver_names();
        for alert in &self.alerts {
            let kind = self
                .queries
                .iter()
                .find(|query| query.name == alert.query)
                .map(|query| query.question.kind());
            ensure(names.insert(&alert.name), "name", "is used by a query or an earlier alert")
                .and_then(|()| alert.check(kind, &receivers))
                .map_err(|invalid| ConfigError::in_list("alert", &alert.name, invalid))?;
        }
        Ok(())
    }

    /// The files that its queries name. A query that is added at run time may name them too.
    pub(crate) fn paths(&self) -> Vec<PathBuf> {
        self.queries
            .iter()
            .flat_map(|query| query.question.settings().paths())
            .map(ToOwned::to_owned)
            .collect()
    }

    /// Whether a live feed's outages are published as alerts. A config that never mentions alerts
    /// may have no right to their topic.
    pub(crate) fn has_feed_alert(&self) -> bool {
        match self.input.outage_after {
            OutageAfter::Auto => {
                !self.alerts.is_empty() || !self.notify.receiver_names().is_empty()
            }
            OutageAfter::Silence(_) => true,
            OutageAfter::Off => false,
        }
    }

    pub(crate) fn engine_alerts(&self) -> Vec<AlertConfig> {
        self.alerts.iter().map(AlertConfig::without_notification_keys).collect()
    }

    pub(crate) fn needed_fields(&self) -> NeededFields {
        fields_needed_by(&self.queries, &self.input.fields)
    }

    /// The table of `input.objects`, which is empty if there is none.
    pub(crate) fn read_objects(&self) -> Result<ObjectTable, ConfigError> {
        let Some(path) = &self.input.objects else { return Ok(ObjectTable::default()) };
        let columns = &self.input.columns;
        let titles = ChosenTitles { id: columns.id.as_deref(), name: columns.name.as_deref() };
        ObjectTable::read(path, &self.setup()?.files, titles)
            .map_err(|cause| ConfigError::in_table("input", Invalid::unusable("objects", cause)))
    }

    pub(crate) fn locale(&self) -> Result<Locale, ConfigError> {
        self.input.locale().map_err(|invalid| ConfigError::in_table("input", invalid))
    }

    pub(crate) fn trip_rules(&self) -> TripsConfig {
        self.trips.clone().unwrap_or_default()
    }

    pub(crate) fn setup(&self) -> Result<Setup, ConfigError> {
        let data_dir = self.input.data_dir.as_ref().map(|folder| self.folder.join(folder));
        let files = ReferenceFiles {
            folder: self.folder.clone(),
            crs: self.input.crs,
            locale: self.locale()?,
            is_confined: false,
            data_dir,
            trusted: self.paths(),
        };
        Ok(Setup {
            files,
            every: self.trip_rules().every,
            has_network: self.network.is_some(),
            network: None,
        })
    }

    /// Checks the config, and reads its network.
    pub(crate) fn load_setup(&self) -> Result<Setup, ConfigError> {
        self.check()?;
        let mut setup = self.setup()?;
        if let Some(network) = &self.network {
            let network = network
                .load(&setup.files, self.input.origin)
                .map_err(|invalid| ConfigError::in_table("network", invalid))?;
            setup.network = Some(Arc::new(network));
        }
        Ok(setup)
    }
}

/// The fields that are kept: `name`, those that are `shown` in items, and those that the queries read.
pub(crate) fn fields_needed_by<'a>(
    queries: impl IntoIterator<Item = &'a QueryConfig>,
    shown: &FieldChoice,
) -> NeededFields {
    let mut needed = NeededFields::from(shown);
    needed.add(Fields::NAME);
    for name in queries.into_iter().flat_map(QueryConfig::fields) {
        needed.add(name);
    }
    needed
}
