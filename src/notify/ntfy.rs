//! ntfy, which pushes a topic's messages to the phones that subscribe to it.

use std::collections::BTreeMap;

use serde_json::json;

use super::{
    digest::Digest,
    notice::Notice,
    receiver::{Batching, Receiver},
};
use crate::{
    config::{Expanded, NtfyReceiver, Severity},
    runtime::http::{Endpoint, Failure},
};

/// In bytes. ntfy does not show a longer one as a message.
const LARGEST_MESSAGE: usize = 4_096;
const LONGEST_TOPIC: usize = 64;

pub(super) struct Ntfy {
    endpoint: Endpoint,
    /// On a public server, it is all that keeps others from reading.
    topic: String,
}

impl Ntfy {
    pub fn new(config: &NtfyReceiver) -> Result<Self, String> {
        let topic = Expanded::new(&config.topic)?.text;
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        if !(1..=LONGEST_TOPIC).contains(&topic.len()) || !topic.bytes().all(is_allowed) {
            return Err("`topic` must be 1 to 64 letters, digits, `-` and `_`".into());
        }
        // A topic's own URL would take the JSON as the text of the message, and answer 200.
        if Expanded::new(&config.url)?.text.trim_end_matches('/').ends_with(&format!("/{topic}")) {
            return Err("`url` must be the server's, without the topic".into());
        }
        let login =
            config.token.iter().map(|token| ("authorization".into(), format!("Bearer {token}")));
        let endpoint = Endpoint::new(&config.url)?.with_headers(&BTreeMap::from_iter(login))?;
        Ok(Self { endpoint, topic })
    }

    fn message(&self, digest: &Digest<'_>) -> String {
        // A tag that names an emoji is shown as that.
        let (priority, tag) = match digest.severity {
            Some(Severity::Critical) => (5, "rotating_light"),
            Some(Severity::Warning) => (4, "warning"),
            Some(Severity::Info) => (3, "loudspeaker"),
            None => (2, "heavy_check_mark"),
        };
        let mut message = json!({
            "topic": self.topic,
            "title": digest.title,
            "message": digest.plain_text(),
            "priority": priority,
            "tags": [tag],
        });
        if let [line] = &digest.lines[..]
            && let Some(link) = line.link
        {
            message["click"] = json!(link);
        }
        message.to_string()
    }
}

impl Receiver for Ntfy {
    fn batching(&self) -> Batching {
        Batching::Digest
    }

    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure> {
        let body = Digest::render_within(notices, LARGEST_MESSAGE, |digest| self.message(digest));
        self.endpoint.post("", &body)
    }
}
