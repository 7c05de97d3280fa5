//! The `mqtt` source, against a real broker.

use std::{net::TcpStream, process::Command};

use serde_json::{Value, json};
use trailwatch::Timestamp;

use super::{EVERYONE, SERVE, now_millis, start, wait_for_ids, wait_for_source};
use crate::{
    http::{free_address, program},
    process::{Process, eventually},
    support::{Sandbox, assert_contains},
};

const PASSWORD: &str = "horse-staple";

/// It wants a password, and has a plain port and one for TLS.
struct Broker {
    sandbox: Sandbox,
    addresses: [String; 2],
}

impl Broker {
    fn prepare() -> Option<Self> {
        program("mosquitto").and(program("mosquitto_pub")).and(program("openssl"))?;
        let broker = Self { sandbox: Sandbox::new(), addresses: [free_address(), free_address()] };
        broker.run("mosquitto_passwd", &format!("-b -c passwords watcher {PASSWORD}"), &[]);
        let certificate = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out certificate.pem \
            -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
        broker.run("openssl", certificate, &[]);
        let [plain, tls] = [0, 1].map(|index| broker.port(index));
        // Started as root, it would otherwise become a user that cannot read the sandbox.
        let config = format!(
            "user root\npassword_file passwords\npersistence true\nlistener {plain} 127.0.0.1\n\
             listener {tls} 127.0.0.1\ncertfile certificate.pem\nkeyfile key.pem\n"
        );
        broker.sandbox.write("mosquitto.conf", config);
        Some(broker)
    }

    fn port(&self, index: usize) -> &str {
        self.addresses[index].rsplit_once(':').unwrap().1
    }

    fn command(&self, name: &str, arguments: &str) -> Command {
        let mut command = program(name).unwrap();
        command.args(arguments.split_whitespace()).current_dir(self.sandbox.path(""));
        command
    }

    fn run(&self, name: &str, arguments: &str, more: &[&str]) {
        let output = self.command(name, arguments).args(more).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }

    fn start(&self) -> Process {
        let process = Process::start(self.command("mosquitto", "-c mosquitto.conf"));
        process.wait_for(" running");
        eventually(|| TcpStream::connect(&self.addresses[0]).ok());
        process
    }

    fn publish(&self, options: &str, message: &Value) {
        let login = format!("-h 127.0.0.1 -p {} -u watcher -P {PASSWORD} -q 1", self.port(0));
        self.run("mosquitto_pub", &format!("{login} {options} -m"), &[&message.to_string()]);
    }

    /// `serve`, in the broker's own sandbox.
    fn serve(&self, url: &str, keys: &str, password: &str) -> Command {
        let source =
            "[[source]]\nname = 'broker'\nkind = 'mqtt'\nuser = 'watcher'\npassword = '${SECRET}'";
        let config = format!("{EVERYONE}{source}\nurl = '{url}'\n{keys}");
        self.sandbox.write("monitor.toml", config.replace("'2s'", "'5s'"));
        let mut command = self.sandbox.command(SERVE);
        command.env("SECRET", password).env("SSL_CERT_FILE", self.sandbox.path("certificate.pem"));
        command
    }
}

fn position_now() -> Value {
    json!({ "time": now_millis(), "lon": 10, "lat": 50 })
}

#[test]
fn nothing_is_lost_while_either_end_is_away() {
    let Some(broker) = Broker::prepare() else { return };
    let running = broker.start();
    broker.publish("-t fleet/retained/at -r", &position_now());
    let url = format!("mqtt://{}", broker.addresses[0]);
    let command = || broker.serve(&url, "topics = ['fleet/+/at']\nid_levels = [2]", PASSWORD);
    let site = start(command());
    wait_for_source(&site, "up");
    broker.publish("-t fleet/a/at", &position_now());
    wait_for_ids(&site, &["a"]);

    running.terminate();
    wait_for_source(&site, "down");
    assert_contains(&site.send("GET /metrics", &[], "").1, "source_up{source=\"broker\"} 0");
    let _running = broker.start();
    wait_for_source(&site, "up");
    broker.publish("-t fleet/b/at -r", &position_now());
    wait_for_ids(&site, &["a", "b"]);

    // By the time that the service is back, this fix is later than `lateness`.
    drop(site);
    broker.publish("-t fleet/c/at", &position_now());
    std::thread::sleep(std::time::Duration::from_secs(6));
    let site = start(command());
    wait_for_ids(&site, &["a", "b", "c"]);
    assert_eq!(wait_for_source(&site, "up")["fixes"], 1);

    // A message that is too large must be acknowledged, or it would come for ever.
    broker.sandbox.write("large", vec![b' '; 17 << 20]);
    let login = format!("-h 127.0.0.1 -p {} -u watcher -P {PASSWORD}", broker.port(0));
    broker.run("mosquitto_pub", &format!("{login} -q 1 -t fleet/large/at -f large"), &[]);
    site.process.wait_for("the message is over 16 MiB");
    broker.publish("-t fleet/d/at", &position_now());
    wait_for_ids(&site, &["a", "b", "c", "d"]);
}

#[test]
fn owntracks_and_helsinki_come_over_tls_and_a_wrong_password_is_told() {
    let Some(broker) = Broker::prepare() else { return };
    let _running = broker.start();
    let url = format!("mqtts://{}", broker.addresses[1]);
    let topics = "topics = ['owntracks/#', '/hfp/v2/journey/#']";
    let site = start(broker.serve(&url, topics, "wrong-password"));
    assert_contains(wait_for_source(&site, "down")["error"].as_str().unwrap(), "NotAuthorized");
    assert!(!site.process.terminate().stderr.contains("wrong-password"));

    let site = start(broker.serve(&url, topics, PASSWORD));
    wait_for_source(&site, "up");
    let phone = json!({ "_type": "location", "tid": "k", "tst": now_millis() / 1_000, "lat": 50, "lon": 10 });
    broker.publish("-t owntracks/kim/phone", &phone);
    let time = Timestamp::from_millis(now_millis() as i64);
    let tram = json!({ "VP": { "oper": 40, "veh": 412, "tst": time, "lat": 50.0, "long": 10.0 } });
    broker.publish("-t /hfp/v2/journey/ongoing/vp/tram/0040/00412", &tram);
    wait_for_ids(&site, &["40/412", "kim/phone"]);
}
