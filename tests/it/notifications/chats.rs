//! What chat services and ntfy are sent. The expected shapes are from their documentation.

use serde_json::{Value, json};

use super::{LINK, SECRET, SENTENCE, requests};
use crate::{http::Request, support::assert_contains};

const NTFY: &str = "kind = 'ntfy'\ntopic = 'vans'\ntoken = '${SECRET}'";

#[track_caller]
fn only_request(ships: usize, keys: &str) -> Request {
    let [request] = requests(ships, keys).try_into().unwrap();
    request
}

#[test]
fn slack_gets_names_as_plain_text() {
    let body = only_request(1, "kind = 'slack'").body;
    let escaped = SENTENCE.replace('&', "&amp;").replace("<!here>", "&lt;!here&gt;");
    assert_eq!(body["text"], format!("Critical: arrival. {escaped}"));
    assert_eq!(body["mrkdwn"], false);
    let text = json!({ "type": "plain_text", "text": escaped, "emoji": false });
    assert_eq!(body["blocks"][1], json!({ "type": "section", "text": text }));
    let link = format!("<{}|Map>", LINK.replace('&', "&amp;"));
    assert_eq!(body["blocks"][2]["elements"][0]["text"], link);
}

#[test]
fn discord_is_allowed_no_mention_and_no_markup_of_a_name() {
    let request = only_request(1, "kind = 'discord'");
    assert_eq!(request.line, "POST /?wait=true");
    assert_eq!(request.body["allowed_mentions"], json!({ "parse": [] }));
    let content = request.body["content"].as_str().unwrap();
    assert_contains(
        content,
        "**Critical: arrival**\n\\@everyone \\<!here\\> \\*a\\* \\[b\\](c) & é",
    );
    assert_contains(content, &format!("CEST. [Map](<{LINK}>)"));
}

#[test]
fn teams_gets_a_card_whose_text_is_not_markdown() {
    let body = only_request(1, "kind = 'teams'").body;
    let attachment = &body["attachments"][0];
    assert_eq!(body["type"], "message");
    assert_eq!(attachment["contentType"], "application/vnd.microsoft.card.adaptive");
    let runs = &attachment["content"]["body"][1]["inlines"];
    assert_eq!(runs[0], json!({ "type": "TextRun", "text": SENTENCE }));
    assert_eq!(runs[1]["selectAction"], json!({ "type": "Action.OpenUrl", "url": LINK }));
}

#[test]
fn ntfy_gets_a_priority_and_a_link_to_tap() {
    let request = only_request(1, NTFY);
    assert_eq!(request.header("authorization"), Some(&*format!("Bearer {SECRET}")));
    let expected = json!({
        "topic": "vans", "title": "Critical: arrival", "message": format!("{SENTENCE}\n{LINK}"),
        "priority": 5, "tags": ["rotating_light"], "click": LINK,
    });
    assert_eq!((&*request.line, request.body), ("POST /", expected));
}

#[test]
fn a_burst_is_one_digest_within_each_services_limits() {
    type Fits = fn(&Value) -> bool;
    let fits: [(_, Fits); _] = [
        ("kind = 'slack'", |body| body["blocks"].as_array().unwrap().len() <= 50),
        ("kind = 'discord'", |body| body["content"].as_str().unwrap().chars().count() <= 2_000),
        ("kind = 'teams'", |body| body.to_string().len() <= 28_000),
        (NTFY, |body| body["message"].as_str().unwrap().len() <= 4_096),
    ];
    for (keys, fits) in fits {
        let body = only_request(200, keys).body;
        assert!(fits(&body), "{body}");
        assert_contains(&body.to_string(), "Critical: 200 alerts, 200 firing and 0 resolved");
        assert_contains(&body.to_string(), " arrival firing.");
    }
}
