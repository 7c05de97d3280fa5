//! The `[[source]]` tables. `${NAME}` in a URL, a header, a user or a password is taken from the
//! environment.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::model::{Id, Invalid, Span, ensure};

/// One `[[source]]` table: somewhere that `serve` or `publish` gets live fixes from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(tag = "kind", rename_all = "lowercase")]
#[non_exhaustive]
pub enum SourceConfig {
    /// Topics of an MQTT broker.
    Mqtt(MqttSource),
    /// A URL that is fetched again and again.
    Poll(PollSource),
    /// NMEA and AIS sentences over TCP.
    Tcp(SocketSource),
    /// NMEA and AIS sentences over UDP.
    Udp(SocketSource),
}

/// A source of the kind `"mqtt"`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MqttSource {
    /// What the log, the status and the metrics call it.
    pub name: Id,
    /// `mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS.
    pub url: String,
    /// What to subscribe to. They may have the wildcards `+` and `#`.
    pub topics: Vec<String>,
    /// The levels of a message's topic, counted from 1, that make its id. By default the message has it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub id_levels: Vec<usize>,
    /// What the broker keeps the session under. By default `trailwatch-` and the name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id: Option<String>,
    /// Who to log in as.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    /// That user's password.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub password: Option<String>,
}

/// A source of the kind `"poll"`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PollSource {
    /// What the log, the status and the metrics call it.
    pub name: Id,
    /// Where GTFS-realtime, GBFS, SIRI, GeoJSON, JSON or CSV is.
    pub url: String,
    /// How often to fetch it.
    pub every: Span,
    /// Headers to send, such as an API key.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, String>,
}

impl Default for PollSource {
    fn default() -> Self {
        let every = Span::from_secs(10);
        Self { name: Id::default(), url: String::new(), every, headers: BTreeMap::new() }
    }
}

/// A source of the kind `"tcp"` or `"udp"`. It has one of `connect` and `listen`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SocketSource {
    /// What the log, the status and the metrics call it. It is also the id of the receiver's own fixes.
    pub name: Id,
    /// The `HOST:PORT` of a TCP server.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connect: Option<String>,
    /// The `ADDRESS:PORT` to listen at. Whoever can reach it can send fixes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub listen: Option<String>,
}

impl SourceConfig {
    /// That of the source which `serve` always has.
    pub(crate) const HTTP_NAME: &str = "http";

    /// What the log, the status and the metrics call it.
    pub fn name(&self) -> &Id {
        match self {
            Self::Mqtt(source) => &source.name,
            Self::Poll(source) => &source.name,
            Self::Tcp(source) | Self::Udp(source) => &source.name,
        }
    }

    pub(super) fn check(&self) -> Result<(), Invalid> {
        ensure(!self.name().is_empty(), "name", "is needed")?;
        ensure(self.name().as_str() != Self::HTTP_NAME, "name", "is that of POST /api/fixes")?;
        match self {
            Self::Mqtt(source) => source.check(),
            Self::Poll(source) => {
                ensure(!source.url.is_empty(), "url", "is needed")?;
                ensure(source.every >= Span::from_millis(100), "every", "must be 100ms or more")
            }
            Self::Tcp(source) => source.check(),
            Self::Udp(source) => {
                ensure(source.connect.is_none(), "connect", "is only for TCP; use `listen`")?;
                source.check()
            }
        }
    }
}

impl MqttSource {
    fn check(&self) -> Result<(), Invalid> {
        ensure(!self.url.is_empty(), "url", "is needed")?;
        ensure(!self.topics.is_empty(), "topics", "is needed: a list such as [\"vans/+\"]")?;
        ensure(
            self.topics.iter().all(|topic| rumqttc::valid_filter(topic)),
            "topics",
            "may have `+` only as a whole level, and `#` only as the last",
        )?;
        ensure(!self.id_levels.contains(&0), "id_levels", "are counted from 1")?;
        ensure(self.client_id.as_deref() != Some(""), "client_id", "must not be empty")
    }
}

impl SocketSource {
    fn check(&self) -> Result<(), Invalid> {
        let (key, address) = match (&self.connect, &self.listen) {
            (Some(address), None) => ("connect", address),
            (None, Some(address)) => ("listen", address),
            _ => return Err(Invalid::new("listen", "or `connect` is needed, and only one")),
        };
        let has_both = |(host, port): (&str, &str)| !host.is_empty() && port.parse::<u16>().is_ok();
        let is_sound = address.rsplit_once(':').is_some_and(has_both);
        ensure(is_sound, key, "must be a host and a port, such as \"127.0.0.1:10110\"")
    }
}
