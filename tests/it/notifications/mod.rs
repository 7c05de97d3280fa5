//! Named receivers, through the real binary.

mod chats;
mod email;
mod mqtt;
mod restarts;

use std::{io::Write, net::TcpStream, process::Command, sync::mpsc};

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::hmac;
use serde_json::json;
use trailwatch::Config;

use crate::{
    http::{Request, serve_raw},
    process::{Process, eventually},
    support::{Outcome, Sandbox, assert_contains},
};

/// A name that would ping, link or format in one service or another.
const NAME: &str = "@everyone <!here> *a* [b](c) & é";
const SENTENCE: &str = "@everyone <!here> *a* [b](c) & é (ship-0) entered Pier (p), \
                        at 50.00000 N 10.00000 E, on Mon 3 Jun at 10:00:10 CEST.";
const LINK: &str =
    "https://www.openstreetmap.org/?mlat=50.00000&mlon=10.00000#map=16/50.00000/10.00000";
/// What `${SECRET}` holds.
const SECRET: &str = "s3cret-word";
const REPLAY: &str = "replay feed.csv --config monitor.toml";

/// A feed in which this many ships enter a zone at once, and a critical rule on that. `more`
/// continues the rule.
fn port(ships: usize, more: &str) -> Sandbox {
    let mut feed = "id,name,time,lon,lat\n".to_owned();
    for (second, lat) in [(0, 50.001), (10, 50.0), (20, 50.0)] {
        for ship in 0..ships {
            feed += &format!("ship-{ship},{NAME},2024-06-03T08:00:{second:02}Z,10.0,{lat}\n");
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", feed).write("docks.csv", "id,name,lon,lat\np,Pier,10.0,50.0\n");
    let config = "
        [input]
        timezone = 'Europe/Berlin'
        [[query]]
        name = 'docks'
        kind = 'zones'
        zones = 'docks.csv'
        radius = 50
        [[alert]]
        name = 'arrival'
        query = 'docks'
        enters = '*'
        severity = 'critical'
    ";
    sandbox.write("monitor.toml", format!("{config}\n{more}"));
    sandbox
}

/// Runs a command with `${SECRET}` set, which must not be logged.
#[track_caller]
fn run(mut command: Command) -> Outcome {
    command.env("SECRET", SECRET).env("RUST_LOG", "trace");
    let outcome = Outcome::from(command.output().unwrap());
    assert!(!outcome.stderr.contains(SECRET), "{}", outcome.stderr);
    outcome
}

/// A server's URL, and the requests that it has answered with a 200.
fn server(status: impl Fn() -> u16 + Send + 'static) -> (String, mpsc::Receiver<Request>) {
    let (sender, taken) = mpsc::channel();
    let url = serve_raw(move |request, mut stream| {
        let status = status();
        if status == 200 {
            let _ = sender.send(request);
        }
        let _ = write!(stream, "HTTP/1.1 {status} -\r\nconnection: close\r\n\r\n");
    });
    (url, taken)
}

/// What a receiver with these keys, and a `url`, is sent when this many ships arrive.
#[track_caller]
fn requests(ships: usize, keys: &str) -> Vec<Request> {
    let (url, taken) = server(|| 200);
    let sandbox = port(ships, &format!("[notify.receivers.crew]\nurl = '{url}'\n{keys}"));
    let outcome = run(sandbox.command(REPLAY));
    assert!(outcome.success, "{}", outcome.stderr);
    taken.try_iter().collect()
}

/// Starts a server that does not speak HTTP, and waits until it listens.
fn start_server(command: Command, address: &str) -> Process {
    let process = Process::start(command);
    eventually(|| TcpStream::connect(address).ok());
    process
}

#[test]
fn a_webhook_gets_its_headers_a_signature_and_a_key_for_each_alert() {
    let keys = "kind = 'webhook'\nsecret = '${SECRET}'\nheaders = { X-Api-Key = 'key ${SECRET}' }";
    let [first, second] = &requests(2, keys)[..] else { panic!("expected two") };
    let body = &first.body;
    assert_eq!([&body["message"], &body["link"], &body["severity"]], [SENTENCE, LINK, "critical"]);
    assert_eq!(body["alert"]["id"], "ship-0");
    assert_eq!(first.header("x-api-key"), Some(&*format!("key {SECRET}")));

    let [id, time, signature] =
        ["webhook-id", "webhook-timestamp", "webhook-signature"].map(|name| &first.headers[name]);
    let tag = BASE64_STANDARD.decode(signature.strip_prefix("v1,").unwrap()).unwrap();
    let key = hmac::Key::new(hmac::HMAC_SHA256, SECRET.as_bytes());
    hmac::verify(&key, format!("{id}.{time}.{body}").as_bytes(), &tag).unwrap();
    assert_eq!(first.header("idempotency-key"), Some(id.as_str()));
    assert_ne!(second.header("idempotency-key"), Some(id.as_str()));
    assert_eq!(requests(2, keys)[0].header("idempotency-key"), Some(id.as_str()));
}

#[test]
fn a_rule_goes_to_the_receivers_that_it_names_or_else_to_all() {
    let [(pager, paged), (log, logged)] = [(); 2].map(|()| server(|| 200));
    let more = format!(
        "receivers = ['pager', 'pager']
         [[alert]]
         name = 'busy'
         query = 'docks'
         above = 0
         [[alert]]
         name = 'unsent'
         query = 'docks'
         above = 0
         receivers = []
         [notify]
         webhook = '{log}'
         receivers.pager = {{ kind = 'webhook', url = '{pager}' }}"
    );
    port(1, &more).run(REPLAY);
    let rules = |taken: mpsc::Receiver<Request>| {
        json!(Vec::from_iter(taken.try_iter().map(|request| request.body["query"].clone())))
    };
    assert_eq!([rules(paged), rules(logged)], [json!(["arrival", "busy"]), json!(["busy"])]);
}

#[test]
fn the_test_command_tries_each_receiver_and_says_which_failed() {
    let [(good, taken), (bad, _)] = [200, 403].map(|status| server(move || status));
    let more = format!(
        "[notify.receivers]
         bad = {{ kind = 'slack', url = '{bad}/${{SECRET}}' }}
         broken = {{ kind = 'slack', url = '${{TRAILWATCH_UNSET}}' }}
         good = {{ kind = 'discord', url = '{good}' }}"
    );
    let sandbox = port(0, &more);
    let outcome = run(sandbox.command("notify test"));
    outcome.assert_says("bad: failed: http status: 403").assert_says("good: delivered");
    outcome.assert_says("notify.receivers.broken: the environment has no variable");
    assert!(!outcome.assert_says("2 of 3 receivers").success);
    assert_contains(&taken.try_recv().unwrap().body.to_string(), "This is a test");
    sandbox.run("notify test good");
    assert_contains(&port(0, "").fail("notify test"), "has no receiver");
}

#[test]
fn a_config_that_cannot_work_is_refused() {
    for (more, words) in [
        ("receivers = ['crw']", "`receivers` has \"crw\", which [notify] does not"),
        ("[notify.receivers.a]\nkind = 'pigeon'", "unknown value `pigeon`"),
        ("[notify.receivers.a]\nkind = 'slack'", "missing key `url`"),
        ("[notify.receivers.a]\nkind = 'slack'\nulr = ''", "the nearest known key is `url`"),
        ("[notify]\nwebhook = ''\nreceivers.webhook = { kind = 'slack', url = '' }", "as `notify."),
        ("[notify]\ntimezone = 'Mars'", "`timezone` is not a zone"),
        ("[notify]\nmap_url = 'maps'", "`map_url` must be"),
    ] {
        let error = port(0, more).read("monitor.toml").parse::<Config>().unwrap_err();
        assert_contains(&error.to_string(), words);
    }
    let email = "kind = 'email'\nhost = 'localhost'\nfrom = 'a@example.org'";
    for (keys, words) in [
        ("kind = 'ntfy'\nurl = 'http://localhost/vans'\ntopic = 'vans'", "without the topic"),
        ("kind = 'mqtt'\nurl = 'mqtt://localhost'\ntopic = 'a/#'", "must be one topic"),
        ("kind = 'webhook'\nurl = 'http://localhost'\nsecret = 'whsec_!'", "not base64"),
        (&format!("{email}\nto = ['nobody']"), "`to` is not like"),
        (
            &format!("{email}\nto = ['b@example.org']\ntls = 'off'\nuser = 'u'\npassword = 'p'"),
            "clear",
        ),
    ] {
        let error = port(1, &format!("receivers = []\n[notify.receivers.a]\n{keys}")).fail(REPLAY);
        assert_contains(&error, "notify.receivers.a: ");
        assert_contains(&error, words);
    }
}
