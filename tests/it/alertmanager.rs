//! Alerts from the service to a real Alertmanager, and on to its own receiver.

use std::sync::mpsc::Receiver;

use serde_json::{Value, json};

use crate::{
    alerts::{boat, harbour},
    broker::{PATIENCE, Topics},
    http::{Site, free_address, program, receiver},
    process::Process,
    support::Sandbox,
};

struct Alertmanager {
    site: Site,
    notifications: Receiver<(String, Value)>,
    _folder: Sandbox,
}

impl Alertmanager {
    /// It starts with no memory of any alert.
    fn start(address: &str) -> Option<Self> {
        let mut command = program("prometheus-alertmanager")?;
        let (url, notifications) = receiver(0);
        let config = json!({
            "route": { "receiver": "test", "group_wait": "0s", "group_interval": "100ms" },
            "receivers": [{ "name": "test", "webhook_configs": [{ "url": url }] }],
        });
        let folder = Sandbox::new();
        folder.write("config.yml", config.to_string());
        command.current_dir(folder.path("")).arg(format!("--web.listen-address={address}"));
        command.args(["--config.file=config.yml", "--storage.path=.", "--cluster.listen-address="]);
        Some(Self { site: Site::start_at(command, address.into()), notifications, _folder: folder })
    }

    /// Waits for its next notification, which must be of one alert.
    #[track_caller]
    fn next_alert(&self) -> Value {
        let (_, notification) = self.notifications.recv_timeout(PATIENCE).unwrap();
        let [alert] = &notification["alerts"].as_array().unwrap()[..] else {
            panic!("expected one alert in {notification}");
        };
        alert.clone()
    }
}

#[test]
fn an_alert_fires_is_told_again_after_a_restart_and_is_resolved() {
    let Some(topics) = Topics::new("alertmanager") else { return };
    let address = free_address();
    let Some(first) = Alertmanager::start(&address) else { return };
    let kafka = "mode = 'regions'\nregions = ['north']\nsession_timeout = '1500ms'";
    let sandbox =
        harbour(&[], &format!("alertmanager = 'http://{address}/'{}{kafka}", topics.table()));
    let start = || Process::start(sandbox.command("run --config monitor.toml"));
    // Each stay outlasts the lateness that the service waits for.
    let fixes = boat(&[[90.0; 5], [300.0; 5]].concat());
    let mut stays = fixes.chunks(50).map(|stay| {
        stay.iter().map(|fix| {
            let [x, y] = fix.position;
            (0, json!({ "id": fix.id, "time": fix.time, "x": x, "y": y }).to_string())
        })
    });

    topics.send(stays.next().unwrap());
    let service = start();
    let firing = first.next_alert();
    assert_eq!(firing["status"], "firing");
    let labels = json!({ "alertname": "intruder", "query": "guard", "region": "north" });
    assert_eq!(firing["labels"], labels);
    service.terminate();

    drop(first);
    let second = Alertmanager::start(&address).unwrap();
    let service = start();
    let reminded = second.next_alert();
    for key in ["status", "labels", "annotations"] {
        assert_eq!(reminded[key], firing[key]);
    }

    topics.send(stays.next().unwrap());
    let resolved = second.next_alert();
    assert_eq!(resolved["status"], "resolved");
    assert_eq!([&resolved["labels"], &resolved["startsAt"]], [&labels, &reminded["startsAt"]]);
    assert_eq!(second.site.json("/api/v2/alerts"), json!([]));
    assert!(!service.terminate().stderr.contains("did not take"));
}

/// A replay sends an alert's changes within a millisecond of each other.
#[test]
fn the_last_of_quick_changes_stands() {
    let address = free_address();
    let Some(alertmanager) = Alertmanager::start(&address) else { return };
    for (last_distance, firing) in [(90.0, 1), (300.0, 0)] {
        let distances = [[90.0, 300.0].repeat(20), vec![last_distance]].concat();
        let sandbox = harbour(&distances, &format!("alertmanager = 'http://{address}'"));
        let outcome = sandbox.run("replay feed.csv --config monitor.toml");
        assert!(!outcome.stderr.contains("did not take"), "{}", outcome.stderr);
        assert_eq!(alertmanager.site.json("/api/v2/alerts").as_array().unwrap().len(), firing);
    }
}

#[test]
fn a_named_alertmanager_gets_the_severity_as_a_label() {
    let address = free_address();
    let Some(alertmanager) = Alertmanager::start(&address) else { return };
    let receiver = format!("receivers.ops = {{ kind = 'alertmanager', url = 'http://{address}' }}");
    let sandbox = harbour(&[90.0], &receiver);
    let config = sandbox.read("monitor.toml").replace("below", "severity = 'critical'\nbelow");
    sandbox.write("monitor.toml", config).run("replay feed.csv --config monitor.toml");
    let labels = json!({ "alertname": "intruder", "query": "guard", "severity": "critical" });
    assert_eq!(alertmanager.next_alert()["labels"], labels);
    sandbox.run("notify test").assert_says("ops: delivered");
    assert_eq!(alertmanager.site.json("/api/v2/alerts").as_array().unwrap().len(), 2);
}
