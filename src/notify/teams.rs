//! The webhook of a workflow in Microsoft Teams, which takes an Adaptive Card.

use serde_json::{Value, json};

use super::{
    digest::Digest,
    notice::Notice,
    receiver::{Batching, Receiver},
};
use crate::{
    config::{ChatReceiver, Severity},
    runtime::http::{Endpoint, Failure},
};

/// Teams refuses a message of over 28 KB.
const LARGEST_MESSAGE: usize = 28_000;

pub(super) struct Teams(Endpoint);

impl Teams {
    pub fn new(config: &ChatReceiver) -> Result<Self, String> {
        Endpoint::new(&config.url).map(Self)
    }
}

impl Receiver for Teams {
    fn batching(&self) -> Batching {
        Batching::Digest
    }

    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure> {
        self.0.post("", &Digest::render_within(notices, LARGEST_MESSAGE, message))
    }
}

/// A `TextBlock` would read users' text as Markdown, and a `TextRun` does not. A mention needs an
/// entity in the card, and there is none.
fn message(digest: &Digest<'_>) -> String {
    let paragraph = |runs: Vec<Value>| json!({ "type": "RichTextBlock", "inlines": runs });
    let run = |text: &str| json!({ "type": "TextRun", "text": text });
    let mut title = run(&digest.title);
    title["weight"] = json!("Bolder");
    title["color"] = json!(match digest.severity {
        Some(Severity::Critical) => "Attention",
        Some(Severity::Warning) => "Warning",
        Some(Severity::Info) => "Default",
        None => "Good",
    });
    let mut body = vec![paragraph(vec![title])];
    for line in &digest.lines {
        let mut runs = vec![run(&line.text)];
        if let Some(url) = line.link {
            let mut link = run(" Map");
            link["color"] = json!("Accent");
            link["selectAction"] = json!({ "type": "Action.OpenUrl", "url": url });
            runs.push(link);
        }
        body.push(paragraph(runs));
    }
    body.extend(digest.remainder.as_deref().map(|text| paragraph(vec![run(text)])));
    let card = json!({
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": body,
    });
    let attachment = json!({
        "contentType": "application/vnd.microsoft.card.adaptive",
        "contentUrl": null,
        "content": card,
    });
    json!({ "type": "message", "attachments": [attachment] }).to_string()
}
