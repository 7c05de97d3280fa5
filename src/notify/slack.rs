//! Slack's incoming webhooks.
//!
//! A message may have 50 blocks, and a text 3,000 characters. A digest's lines keep within both.

use serde_json::{Value, json};

use super::{
    digest::{Digest, LINES_ON_A_SCREEN},
    notice::Notice,
    receiver::{Batching, Receiver},
};
use crate::{
    config::ChatReceiver,
    runtime::http::{Endpoint, Failure},
};

pub(super) struct Slack(Endpoint);

impl Slack {
    pub fn new(config: &ChatReceiver) -> Result<Self, String> {
        Endpoint::new(&config.url).map(Self)
    }
}

impl Receiver for Slack {
    fn batching(&self) -> Batching {
        Batching::Digest
    }

    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure> {
        self.0.post("", &message(&Digest::new(notices, LINES_ON_A_SCREEN)).to_string())
    }
}

/// Slack's markup has no way to escape `*` or `_`, so users' text goes only where there is none.
fn message(digest: &Digest<'_>) -> Value {
    let section = |text: &str| {
        let text = json!({ "type": "plain_text", "text": escape(text), "emoji": false });
        json!({ "type": "section", "text": text })
    };
    let mut blocks = vec![section(&digest.title)];
    for line in &digest.lines {
        blocks.push(section(&line.text));
        if let Some(link) = line.link {
            let text = format!("<{}|Map>", escape(link));
            let link = json!({ "type": "mrkdwn", "text": text, "verbatim": true });
            blocks.push(json!({ "type": "context", "elements": [link] }));
        }
    }
    blocks.extend(digest.remainder.as_deref().map(section));
    // This is what a phone's notification shows.
    let preview = match &digest.lines[..] {
        [line] => format!("{}. {}", digest.title, line.text),
        _ => digest.title.clone(),
    };
    json!({ "text": escape(&preview), "mrkdwn": false, "unfurl_links": false, "blocks": blocks })
}

/// Mentions and links are written between `<` and `>`.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
