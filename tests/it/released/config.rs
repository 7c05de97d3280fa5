//! Config keys and their values, in files and as they are stored. An unknown key is an error, so
//! text that parses has had every key read.

use serde_json::{Value, json};
use trailwatch::{AlertConfig, Config, QueryConfig};

use super::documents;

#[test]
fn every_key_outside_the_queries_is_read() {
    for text in documents("configs.txt") {
        if let Err(error) = text.parse::<Config>() {
            panic!("{error}, in:\n{text}");
        }
        assert!(format!("{text}\nunheard_of = []").parse::<Config>().is_err(), "{text}");
    }
}

#[test]
fn every_stored_query_is_read_as_text_as_json_and_in_a_config() {
    for text in documents("stored-queries.txt") {
        let stored: QueryConfig = text.parse().unwrap_or_else(|error| panic!("{error}:\n{text}"));
        assert!(format!("unheard_of = 1\n{text}").parse::<QueryConfig>().is_err(), "{text}");

        let keys: Value = toml::from_str(&text).unwrap();
        assert_eq!(QueryConfig::from_json(keys.clone()).unwrap().question, stored.question);

        let file = json!({ "network": { "osm": "city.osm" }, "query": [keys] });
        let config: Config = toml::to_string(&file).unwrap().parse().unwrap();
        assert_eq!(config.queries, [stored]);
    }
}

#[test]
fn every_stored_alert_is_read() {
    for text in documents("stored-alerts.txt") {
        if let Err(error) = text.parse::<AlertConfig>() {
            panic!("{error}, in:\n{text}");
        }
        assert!(format!("unheard_of = 1\n{text}").parse::<AlertConfig>().is_err(), "{text}");
    }
}
