//! Reading TOML, with errors that point at the line.

use std::{path::Path, str::FromStr};

use serde::{Deserialize, de::IgnoredAny};
use toml::{
    Spanned,
    de::{DeTable, DeValue, Deserializer},
};

use super::{
    AlertConfig, Clock, Config, ConfigError, HistoryConfig, InputConfig, KafkaConfig, List,
    NetworkConfig, NotifyConfig, QueryConfig, SourceConfig, TripsConfig, error::Table,
};
use crate::{
    condition::Condition,
    model::{Id, Kind, Span},
    query::Question,
};

/// The top level. Queries are read apart, since their keys depend on their `kind`.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Tables {
    input: InputConfig,
    trips: Option<TripsConfig>,
    network: Option<NetworkConfig>,
    kafka: KafkaConfig,
    source: Vec<SourceConfig>,
    query: Vec<IgnoredAny>,
    alert: Vec<AlertConfig>,
    notify: NotifyConfig,
    history: HistoryConfig,
}

/// The keys that every kind of query has.
#[derive(Deserialize)]
struct CommonKeys {
    name: Id,
    kind: Kind,
    #[serde(rename = "where")]
    filter: Option<Condition>,
    list: Option<List>,
    heartbeat: Option<Span>,
    #[serde(default)]
    min_interval: Span,
}

const COMMON_KEYS: [&str; 6] = ["name", "kind", "where", "list", "heartbeat", "min_interval"];

impl Config {
    /// Reads and checks a config file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let in_file = |error: ConfigError| error.in_file(path);
        let mut config: Self = read_text(path).map_err(in_file)?.parse().map_err(in_file)?;
        config.folder = path.parent().unwrap_or(path).to_owned();
        Ok(config)
    }

    /// [`Config::load`], with this clock if the file names none.
    pub(crate) fn load_with_default_clock(path: &Path, clock: Clock) -> Result<Self, ConfigError> {
        let mut config = Self::load(path)?;
        let tables = read_text(path)?.parse::<toml::Table>().unwrap_or_default();
        if tables.get("input").and_then(|input| input.get("clock")).is_none() {
            config.input.clock = clock;
        }
        Ok(config)
    }
}

/// Editors on Windows may save it as UTF-16, with a mark that says so.
fn read_text(path: &Path) -> Result<String, ConfigError> {
    let bytes = std::fs::read(path)
        .map_err(|error| ConfigError::new(format!("cannot be read: {error}")))?;
    match encoding_rs::UTF_8.decode(&bytes) {
        (text, _, false) => Ok(text.into_owned()),
        (text, ..) => {
            Err(ConfigError::new("it is not UTF-8; save it as that")
                .at(&text, text.find('\u{fffd}')))
        }
    }
}

impl ConfigError {
    /// Points an error of [`Engine::new`](crate::Engine::new) at its line of the config file.
    pub(crate) fn within(self, path: &Path) -> Self {
        let text = read_text(path).unwrap_or_default();
        let subject = self.subject.as_deref().zip(DeTable::parse(&text).ok());
        let offset = subject.and_then(|((table, key), root)| locate(root.get_ref(), table, key));
        self.at(&text, offset).in_file(path)
    }
}

/// Reads and checks the text of a config.
impl FromStr for Config {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let root = DeTable::parse(text).map_err(|error| explain(text, &error, &[]))?;
        let Tables { input, trips, network, kafka, source, query, alert, notify, history } =
            Tables::deserialize(Deserializer::from(root.clone()))
                .map_err(|error| explain(text, &error, &[]))?;
        let queries = Vec::with_capacity(query.len());
        let mut config = Config {
            input,
            trips,
            network,
            kafka,
            sources: source,
            queries,
            alerts: alert,
            notify,
            history,
            ..Config::default()
        };
        for table in tables(root.get_ref(), "query") {
            config.queries.push(read_query(text, table)?);
        }
        config.check().map_err(|error| {
            let offset =
                error.subject.as_deref().and_then(|(t, key)| locate(root.get_ref(), t, key));
            error.at(text, offset)
        })?;
        Ok(config)
    }
}

/// Reads the keys of one query, with no `[[query]]` line.
impl FromStr for QueryConfig {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let root = DeTable::parse(text).map_err(|error| explain(text, &error, &[]))?;
        read_query(text, &Spanned::new(root.span(), DeValue::Table(root.into_inner())))
    }
}

impl QueryConfig {
    /// Reads a query that has come from elsewhere, with the same keys as in a config. Its paths are
    /// relative to `input.data_dir`, and must stay inside it.
    pub fn from_json(mut definition: serde_json::Value) -> Result<Self, ConfigError> {
        definition
            .as_object_mut()
            .ok_or_else(|| ConfigError::new("a query is a JSON object"))?
            .retain(|_, value| !value.is_null());
        let text =
            toml::to_string(&definition).map_err(|error| ConfigError::new(error.to_string()))?;
        let query: Self = text.parse().map_err(|error: ConfigError| error.at("", None))?;
        Ok(Self { is_confined: true, ..query })
    }
}

impl FromStr for AlertConfig {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        toml::from_str(text).map_err(|error| explain(text, &error, &[]))
    }
}

macro_rules! as_toml {
    ($($name:ty),*) => {$(
        /// Prints its keys as TOML.
        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(&toml::to_string(self).unwrap_or_default())
            }
        }
    )*};
}

as_toml!(QueryConfig, AlertConfig);

fn tables<'a, 'i>(root: &'a DeTable<'i>, list: &str) -> &'a [Spanned<DeValue<'i>>] {
    root.get(list).and_then(|list| list.get_ref().as_array()).map_or(&[], |list| list)
}

fn read_query(text: &str, value: &Spanned<DeValue<'_>>) -> Result<QueryConfig, ConfigError> {
    let fail = |error| explain(text, &error, &COMMON_KEYS);
    let Some(mut table) = value.get_ref().as_table().cloned() else {
        return Err(
            ConfigError::new("each query is a [[query]] table").at(text, Some(value.span().start))
        );
    };
    let keys = |table| Deserializer::from(Spanned::new(value.span(), table));
    let common = CommonKeys::deserialize(keys(table.clone())).map_err(|error| {
        misspelt_common_key(text, &table, &error).unwrap_or_else(|| fail(error))
    })?;
    for key in COMMON_KEYS {
        table.remove(key);
    }
    let question = Question::read(common.kind, keys(table)).map_err(fail)?;
    let CommonKeys { name, filter, list, heartbeat, min_interval, .. } = common;
    Ok(QueryConfig { name, question, filter, list, heartbeat, min_interval, is_confined: false })
}

/// A misspelt `name` or `kind` shows as a missing one, so this looks for a key that is one slip away.
fn misspelt_common_key(
    text: &str,
    table: &DeTable<'_>,
    error: &toml::de::Error,
) -> Option<ConfigError> {
    let is_missing = |known: &&str| error.message() == format!("missing field `{known}`");
    let known = COMMON_KEYS.into_iter().find(is_missing)?;
    let typo = table
        .keys()
        .find(|key| strsim::damerau_levenshtein(&key.get_ref().to_lowercase(), known) <= 1)?;
    Some(unknown_key(typo.get_ref(), known).at(text, Some(typo.span().start)))
}

/// Where a key is written, or else its table.
fn locate(root: &DeTable<'_>, table: &Table, key: &str) -> Option<usize> {
    let table = match table {
        Table::Named(name) => root.get(*name)?,
        Table::Listed(list, name) => tables(root, list).iter().rfind(|query| {
            query.get_ref().get("name").and_then(|name| name.get_ref().as_str()) == Some(name)
        })?,
    };
    Some(table.get_ref().get(key).unwrap_or(table).span().start)
}

/// Puts serde's complaint in a config's terms. It lists the known keys only in its text.
fn explain(text: &str, error: &toml::de::Error, also_known: &[&str]) -> ConfigError {
    let message = error.message();
    let offset = error.span().map(|span| span.start);
    let mut quoted = message.split('`').skip(1).step_by(2);
    if message.starts_with("unknown field")
        && let Some(key) = quoted.next()
        && let Some(known) = nearest(key, quoted.chain(also_known.iter().copied()))
    {
        return unknown_key(key, known).at(text, offset);
    }
    let message =
        message.replace("missing field", "missing key").replace("unknown variant", "unknown value");
    let before = offset.and_then(|offset| text.get(..offset)?.rsplit('\n').next());
    match before.and_then(|line| line.split_once('=')) {
        Some((key, _)) => ConfigError::new(format!("`{}`: {message}", key.trim())),
        None => ConfigError::new(message),
    }
    .at(text, offset)
}

fn nearest<'a>(key: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let likeness = |known: &&str| strsim::jaro_winkler(&key.to_lowercase(), known);
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

fn unknown_key(key: &str, known: &str) -> ConfigError {
    ConfigError::new(format!("unknown key `{key}`; the nearest known key is `{known}`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const QUERY: &str = "[[query]]\nname = \"a\"\nkind = \"nearest\"\ntarget = \"x\"\n";

    fn complaint(text: &str) -> String {
        text.parse::<Config>().unwrap_err().to_string()
    }

    #[test]
    fn an_unknown_key_names_its_line_and_the_nearest_known_one() {
        for (text, line, typo, known) in [
            (format!("{QUERY}windw = \"5m\""), 5, "windw", "window"),
            (format!("{QUERY}hartbeat = \"5m\""), 5, "hartbeat", "heartbeat"),
            (QUERY.replace("name", "nmae"), 2, "nmae", "name"),
            ("[input]\nstale = \"1m\"".into(), 2, "stale", "stale_after"),
            ("[kafak]".into(), 1, "kafak", "kafka"),
        ] {
            let expected = format!("unknown key `{typo}`; the nearest known key is `{known}`");
            assert_eq!(complaint(&text), format!("line {line}: {expected}"));
        }
    }

    #[test]
    fn a_bad_value_names_its_line_and_key() {
        for (keys, expected) in [
            ("k = 0", "line 5: query \"a\": `k` must be from 1"),
            ("k = -1", "line 5: `k`: invalid value"),
            ("tick = \"0s\"", "`tick` must be above 0"),
            ("window = 5", "line 5: `window`: invalid type: integer `5`, expected a duration"),
            ("within = nan", "`within` must be 0 or more"),
            ("at = [1, 2]", "`at` cannot be used with `target`"),
            ("min_overlap = \"6m\"", "`min_overlap` must fit"),
            ("aggregate = \"avg\"", "unknown value `avg`, expected one of `max`"),
            ("algorithm = \"xtr\"\naggregate = \"mean\"", "line 6: query \"a\": `aggregate`"),
            ("algorithm = \"hrz\"\naggregate = \"mean\"", "cannot be \"mean\""),
            (QUERY, "line 6: query \"a\": `name` is used by an earlier query"),
            ("[input]\nmax_speed = \"of\"", "or \"off\""),
        ] {
            let found = complaint(&format!("{QUERY}{keys}"));
            assert!(found.contains(expected), "{found}");
        }
    }

    #[test]
    fn a_config_reads_back_as_it_is_written() {
        let config: Config = format!("{QUERY}[input]\nmax_speed = \"off\"").parse().unwrap();
        assert_eq!(config.input.max_speed, None);
        assert_eq!(toml::to_string(&config).unwrap().parse(), Ok(config));
    }
}
