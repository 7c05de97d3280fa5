//! Email to a real SMTP server: aiosmtpd, with Python's parser behind it.

use serde_json::Value;

use super::{LINK, REPLAY, SECRET, SENTENCE, port, run, start_server};
use crate::{
    http::{free_address, program},
    process::Process,
    support::{Outcome, Sandbox, assert_contains},
};

const HANDLER: &str = r#"
import base64, email, email.policy, json, os
from aiosmtpd.smtp import AuthResult

class Inbox:
    async def auth_PLAIN(self, server, args):
        password = base64.b64decode(args[1]).split(b"\0")[2].decode()
        return AuthResult(success=password == os.environ["SECRET"], handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        with open("inbox.jsonl", "a") as inbox:
            print(json.dumps({
                "to": envelope.rcpt_tos,
                "has_logged_in": bool(session.authenticated),
                "headers": {name: str(value) for name, value in message.items()},
                "text": message.get_content().replace("\r\n", "\n").strip(),
            }), file=inbox)
        return "250 OK"
"#;

struct SmtpServer {
    _process: Process,
    folder: Sandbox,
    port: String,
}

impl SmtpServer {
    /// The options may name `server.pem` and `server.key`.
    fn start(options: &str) -> Option<Self> {
        let mut command = program("aiosmtpd")?;
        let folder = Sandbox::new();
        folder.write("inbox.py", HANDLER).write("inbox.jsonl", "");
        let signed = "-subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
                      -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
        for arguments in ["-subj /CN=private -keyout ca.key -out ca.pem", signed] {
            let mut openssl = program("openssl")?;
            openssl.args("req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(' '));
            openssl.args(arguments.split(' ')).current_dir(folder.path(""));
            assert!(openssl.output().unwrap().status.success());
        }
        let address = free_address();
        command.args(["--nosetuid", "--class", "inbox.Inbox", "--listen", &address]);
        command.args(options.split_whitespace()).current_dir(folder.path(""));
        command.env("PYTHONPATH", folder.path("")).env("SECRET", SECRET);
        let port = address.rsplit_once(':').unwrap().1.into();
        Some(Self { _process: start_server(command, &address), folder, port })
    }

    /// Runs a command with an email receiver that has these keys too.
    fn run(&self, ships: usize, keys: &str, arguments: &str) -> Outcome {
        let receiver = format!(
            "[notify.receivers.mail]\nkind = 'email'\nhost = '127.0.0.1'\nport = {}\n\
             from = 'Fleet <fleet@example.org>'\n{keys}",
            self.port
        );
        let sandbox = port(ships, &receiver);
        let mut command = sandbox.command(arguments);
        command.env("SSL_CERT_FILE", self.folder.path("ca.pem"));
        run(command)
    }

    fn inbox(&self) -> Vec<Value> {
        let lines = self.folder.read("inbox.jsonl");
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

#[test]
fn an_alert_is_mailed_after_starttls_and_a_login() {
    let Some(server) = SmtpServer::start("--tlscert server.pem --tlskey server.key") else {
        return;
    };
    let keys = "to = ['a@example.org', 'Bé <b@example.org>']\nuser = 'fleet'";
    server.run(1, &format!("{keys}\npassword = '${{SECRET}}'"), REPLAY);
    let refused = server.run(0, &format!("{keys}\npassword = 'not ${{SECRET}}'"), "notify test");
    assert!(!refused.assert_says("535").success);

    let [mail] = server.inbox().try_into().unwrap();
    assert_eq!(mail["to"], serde_json::json!(["a@example.org", "b@example.org"]));
    assert_eq!(mail["has_logged_in"], true);
    assert_eq!(mail["headers"]["Subject"], format!("Critical: arrival. {SENTENCE}"));
    assert_eq!(mail["text"], format!("{SENTENCE}\n{LINK}"));
    assert!(mail["headers"]["Message-ID"].is_string() && mail["headers"]["Date"].is_string());
}

#[test]
fn a_burst_is_one_mail_that_lists_every_alert() {
    let Some(server) = SmtpServer::start("--smtpscert server.pem --smtpskey server.key") else {
        return;
    };
    server.run(200, "to = ['a@example.org']\ntls = 'implicit'", REPLAY);
    let [mail] = server.inbox().try_into().unwrap();
    assert_contains(mail["headers"]["Subject"].as_str().unwrap(), "200 alerts");
    assert_eq!(mail["text"].as_str().unwrap().matches("entered Pier").count(), 200);
}

#[test]
fn nothing_goes_in_the_clear_unless_the_config_says_so() {
    let Some(server) = SmtpServer::start("") else { return };
    server.run(0, "to = ['a@example.org']", "notify test").assert_says("STARTTLS");
    let bounced = server.run(1, "to = ['gone@example.org']\ntls = 'off'", REPLAY);
    bounced.assert_says("No such user; it is given up");
    assert_eq!(server.inbox().len(), 0);
    server.run(0, "to = ['a@example.org']\ntls = 'off'", "notify test").assert_says("delivered");
    assert_eq!(server.inbox().len(), 1);
}
