//! The keys of each kind of receiver. Their values may name variables of the environment, so they
//! are checked only when the receiver starts.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// One `[notify.receivers.NAME]` table.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(tag = "kind", rename_all = "lowercase")]
#[non_exhaustive]
pub enum ReceiverConfig {
    /// Each alert is posted as JSON.
    Webhook(WebhookReceiver),
    /// A Prometheus Alertmanager.
    Alertmanager(AlertmanagerReceiver),
    /// A Slack channel's incoming webhook.
    Slack(ChatReceiver),
    /// A Microsoft Teams workflow's webhook.
    Teams(ChatReceiver),
    /// A Discord channel's webhook.
    Discord(ChatReceiver),
    /// A topic of ntfy, which pushes to phones.
    Ntfy(NtfyReceiver),
    /// Email over SMTP.
    Email(EmailReceiver),
    /// Each alert is published as JSON to an MQTT broker.
    Mqtt(MqttReceiver),
}

/// A receiver with `kind = "webhook"`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct WebhookReceiver {
    /// Where to post.
    pub url: String,
    /// They are added to each request.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, String>,
    /// The key that signs each request, as Standard Webhooks describes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
}

/// A receiver with `kind = "alertmanager"`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AlertmanagerReceiver {
    /// Its base URL.
    pub url: String,
    /// They are added to each request.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub headers: BTreeMap<String, String>,
}

/// A receiver with `kind = "slack"`, `"teams"` or `"discord"`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ChatReceiver {
    /// The URL that the service gave for the channel.
    pub url: String,
}

/// A receiver with `kind = "ntfy"`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NtfyReceiver {
    /// The server, such as `https://ntfy.sh`, without the topic.
    pub url: String,
    /// The topic that phones subscribe to.
    pub topic: String,
    /// An access token, for a topic that is protected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
}

/// A receiver with `kind = "email"`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct EmailReceiver {
    /// The SMTP server.
    pub host: String,
    /// By default the usual one for `tls`: 587, 465 or 25.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub port: Option<u16>,
    /// How the connection is encrypted.
    #[serde(default)]
    pub tls: SmtpTls,
    /// Who to log in as.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    /// That user's password.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub password: Option<String>,
    /// The sender, such as `Fleet <fleet@example.org>`.
    pub from: String,
    /// The recipients.
    pub to: Vec<String>,
}

/// How a connection to an SMTP server is encrypted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SmtpTls {
    /// After the greeting. Nothing is sent to a server that does not offer it.
    #[default]
    StartTls,
    /// From the first byte.
    Implicit,
    /// Not at all, for a relay that needs no login.
    Off,
}

/// A receiver with `kind = "mqtt"`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MqttReceiver {
    /// The broker, as `mqtt://host:1883` or `mqtts://host:8883`.
    pub url: String,
    /// The topic to publish to.
    pub topic: String,
    /// Who to log in as.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<String>,
    /// That user's password.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub password: Option<String>,
}
