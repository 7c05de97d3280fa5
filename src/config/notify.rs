use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::ReceiverConfig;
use crate::{
    model::{Id, Invalid, Span, ensure},
    table::Locale,
};

/// With a longer one, a single alert might not fit a chat message.
const LONGEST_MAP_URL: usize = 300;
/// Alerts that wait for a digest must still be news when it goes.
const LONGEST_DIGEST_INTERVAL: Span = Span::from_hours(12);

/// The `[notify]` table: where alerts are sent besides their topic. `${NAME}` in a receiver's
/// settings is taken from the environment.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NotifyConfig {
    /// A URL that each alert record is posted to as JSON. Rules know it as `"webhook"`.
    pub webhook: Option<String>,
    /// The base URL of a Prometheus Alertmanager. Rules know it as `"alertmanager"`.
    pub alertmanager: Option<String>,
    /// The zone of the times in messages. By default `input.timezone`, or else the machine's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timezone: Option<String>,
    /// The link in messages, in which `{lat}` and `{lon}` are filled in. `""` leaves it out.
    pub map_url: String,
    /// The least time between two messages to people. Alerts that come meanwhile share the next.
    pub digest_interval: Span,
    /// `[notify.receivers.NAME]`: receivers that rules choose by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub receivers: BTreeMap<String, ReceiverConfig>,
}

impl Default for NotifyConfig {
    fn default() -> Self {
        Self {
            webhook: None,
            alertmanager: None,
            timezone: None,
            map_url: "https://www.openstreetmap.org/?mlat={lat}&mlon={lon}#map=16/{lat}/{lon}"
                .into(),
            digest_interval: Span::from_secs(10),
            receivers: BTreeMap::new(),
        }
    }
}

impl NotifyConfig {
    /// The names that a rule may choose from.
    pub(crate) fn receiver_names(&self) -> Vec<Id> {
        let named = self.receivers.keys().map(String::as_str);
        self.receivers_given_by_url().chain(named).map(Id::from).collect()
    }

    fn receivers_given_by_url(&self) -> impl Iterator<Item = &str> {
        let keys = [("webhook", &self.webhook), ("alertmanager", &self.alertmanager)];
        keys.into_iter().filter(|(_, url)| url.is_some()).map(|(key, _)| key)
    }

    pub(crate) fn zone(&self) -> Result<Option<TimeZone>, Invalid> {
        Ok(Locale::new(self.timezone.as_deref(), None)?.zone)
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        self.zone()?;
        if let Some(key) =
            self.receivers_given_by_url().find(|key| self.receivers.contains_key(*key))
        {
            return Err(Invalid::new("receivers", format!("has {key:?}, as `notify.{key}` does")));
        }
        let url = &self.map_url;
        let is_a_link = ["http://", "https://"].iter().any(|scheme| url.starts_with(scheme))
            && url.bytes().all(|byte| byte.is_ascii_graphic() && !b"<>|\"".contains(&byte));
        ensure(
            url.is_empty() || (is_a_link && url.len() <= LONGEST_MAP_URL),
            "map_url",
            "must be a percent-encoded http or https URL of at most 300 characters, or empty",
        )?;
        ensure(
            (Span::ZERO..=LONGEST_DIGEST_INTERVAL).contains(&self.digest_interval),
            "digest_interval",
            "must be from 0s to 12h",
        )
    }
}
