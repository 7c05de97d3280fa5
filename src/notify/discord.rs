//! Discord's webhooks.

use serde_json::json;

use super::{
    digest::Digest,
    notice::Notice,
    receiver::{Batching, Receiver},
};
use crate::{
    config::ChatReceiver,
    runtime::http::{Endpoint, Failure},
};

/// Discord counts units of UTF-16, of which a text never has more than it has bytes.
const LONGEST_CONTENT: usize = 2_000;
/// Keeps each link to the map from growing into a preview.
const SUPPRESS_EMBEDS: u32 = 1 << 2;

pub(super) struct Discord(Endpoint);

impl Discord {
    pub fn new(config: &ChatReceiver) -> Result<Self, String> {
        Endpoint::new(&config.url).map(Self)
    }
}

impl Receiver for Discord {
    fn batching(&self) -> Batching {
        Batching::Digest
    }

    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure> {
        let message = json!({
            "content": Digest::render_within(notices, LONGEST_CONTENT, content),
            "allowed_mentions": { "parse": [] },
            "flags": SUPPRESS_EMBEDS,
        });
        // Without `wait`, a message that is not saved gets a success all the same.
        self.0.post("?wait=true", &message.to_string())
    }
}

fn content(digest: &Digest<'_>) -> String {
    let mut lines = vec![format!("**{}**", escape(&digest.title))];
    for line in &digest.lines {
        let link = line.link.map(|link| format!(" [Map](<{link}>)"));
        lines.push(escape(&line.text) + &link.unwrap_or_default());
    }
    lines.extend(digest.remainder.as_deref().map(escape));
    lines.join("\n")
}

/// For one line. An escaped `/` keeps a name from becoming a link.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        let starts_a_list = escaped.is_empty() && character == '-';
        if starts_a_list || "\\*_~`|<>[]#@/".contains(character) {
            escaped.push('\\');
        }
        escaped.push(character);
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Severity;

    #[test]
    fn the_longest_texts_fit_even_when_all_is_escaped() {
        let notice = || {
            let link = Some("x".repeat(400));
            Notice { link, ..Notice::example(&"*".repeat(999), Severity::Info, &"*".repeat(400)) }
        };
        for count in [1, 2, 50] {
            let notices = Vec::from_iter(std::iter::repeat_with(notice).take(count));
            let content = Digest::render_within(&notices, LONGEST_CONTENT, content);
            assert!(content.encode_utf16().count() <= LONGEST_CONTENT);
        }
    }
}
