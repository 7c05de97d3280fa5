//! `serve`, with its senders on the same machine.

use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    path::Path,
    process::{Child, Command, Stdio},
    sync::mpsc,
    thread::sleep,
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

use serde_json::{Value, json};
use tempfile::TempDir;
use trailwatch::{Fix, Span, sim::Scenario};

use crate::{
    report::{Row, duration, number},
    run::BINARY,
    timing::{median, percentile, processor_seconds_of, time},
};

/// Four circles in the middle of the simulated city.
const ZONES: &str = "[[query]]\nname = 'inside'\nkind = 'zones'\nradius = 500\nzones = [
    { id = 'a', at = [10.0, 50.0] }, { id = 'b', at = [10.02, 50.0] },
    { id = 'c', at = [10.0, 50.02] }, { id = 'd', at = [9.98, 49.99] }]\n";
const RECORDED: &str = "[input]\norigin = [10.0, 50.0]\nclock = 'feed'\n";

/// It is killed when it is dropped.
struct Server {
    process: Child,
    address: String,
}

impl Server {
    /// Returns once it is ready.
    fn start(folder: &Path) -> Self {
        let mut command = Command::new(BINARY);
        command.args("serve --config monitor.toml --state state --listen 0".split(' '));
        let mut process = command.current_dir(folder).stderr(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(process.stderr.take().unwrap()).lines().map(Result::unwrap);
        let url = log.find_map(|line| Some(line.split_once("http://")?.1.to_owned())).unwrap();
        std::thread::spawn(|| log.count());
        let server = Self { process, address: url.trim_end_matches('/').into() };
        while server.connect().ask("GET /readyz", "") != "ready\n" {
            sleep(Duration::from_millis(10));
        }
        server
    }

    fn connect(&self) -> Connection {
        Connection(BufReader::new(TcpStream::connect(&self.address).unwrap()))
    }

    fn resident_megabytes(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmRSS:")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

struct Connection(BufReader<TcpStream>);

impl Connection {
    fn ask(&mut self, request: &str, body: &str) -> String {
        let head = format!("HTTP/1.1\r\nhost: localhost\r\ncontent-length: {}", body.len());
        self.0.get_mut().write_all(format!("{request} {head}\r\n\r\n{body}").as_bytes()).unwrap();
        self.read_body()
    }

    fn read_body(&mut self) -> String {
        let mut length = 0;
        for line in (&mut self.0).lines().map(Result::unwrap).take_while(|line| !line.is_empty()) {
            if let Some(value) = line.strip_prefix("content-length: ") {
                length = value.parse().unwrap();
            }
        }
        std::io::read_to_string((&mut self.0).take(length)).unwrap()
    }

    /// Returns how many fixes were accepted.
    fn send(&mut self, fixes: &str) -> u64 {
        let reply: Value = self.ask("POST /api/fixes", fixes).parse().unwrap();
        reply["accepted"].as_u64().unwrap_or_else(|| panic!("{reply}"))
    }
}

fn folder_with(config: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("monitor.toml"), config).unwrap();
    folder
}

fn line(fix: &Fix) -> String {
    let [lon, lat] = fix.position;
    format!("{}\n", json!({ "id": fix.id, "time": fix.time.millis(), "lon": lon, "lat": lat }))
}

fn now_millis() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() as u64
}

/// Each vehicle reports every 5 s, and each batch has 1,000 fixes.
fn batches(vehicles: usize, seconds: i64) -> Vec<String> {
    let mut scenario = Scenario::default();
    scenario.objects = vehicles;
    scenario.duration = Span::from_secs(seconds);
    let fixes = Vec::from_iter(scenario.traffic());
    fixes.chunks(1_000).map(|batch| batch.iter().map(line).collect()).collect()
}

/// One sender, which waits for each reply. The engine can be only a few batches behind the last.
pub fn in_batches() {
    let batches = batches(10_000, 1_500);
    let fixes = 1_000 * batches.len() as u64;
    let folder = folder_with(&format!("{RECORDED}{ZONES}"));
    let server = Server::start(folder.path());
    let mut connection = server.connect();
    let (accepted, seconds) =
        time(|| batches.iter().map(|batch| connection.send(batch)).sum::<u64>());
    assert_eq!(accepted, fixes);
    drop(server);

    fs::write(folder.path().join("feed.jsonl"), batches.concat()).unwrap();
    let mut replay = Command::new(BINARY);
    replay.args("replay feed.jsonl --config monitor.toml --output records.jsonl".split(' '));
    let (output, replay_seconds) = time(|| replay.current_dir(&folder).output().unwrap());
    assert!(output.status.success());
    Row::new("Durable fixes in batches of 1,000", fixes as f64 / seconds, " fixes/s")
        .at_least(300_000.0)
        .print();
    Row::speedup("The same against a replay", seconds, replay_seconds).at_least(0.5).print();
}

pub fn one_by_one() {
    const CONNECTIONS: usize = 100;
    const REQUESTS_EACH: usize = 1_000;
    let folder = folder_with(ZONES);
    let server = Server::start(folder.path());
    let send_all = |sender: usize, mut connection: Connection| {
        for number in 0..REQUESTS_EACH {
            let id = format!("{sender}-{}", number % 100);
            let fix = json!({ "id": id, "time": now_millis(), "lon": 10.0, "lat": 50.0 });
            assert_eq!(connection.send(&fix.to_string()), 1);
        }
    };
    let ((), seconds) = time(|| {
        std::thread::scope(|scope| {
            for sender in 0..CONNECTIONS {
                let connection = server.connect();
                scope.spawn(move || send_all(sender, connection));
            }
        });
    });
    let rate = (CONNECTIONS * REQUESTS_EACH) as f64 / seconds;
    Row::new("Requests of one fix, over 100 connections", rate, "/s").at_least(10_000.0).print();
}

/// With no lateness, a fix that took a moment to arrive could be late. So each is dated a little ahead,
/// and the wait for that moment counts.
pub fn to_the_webhook() {
    const ALERTS: usize = 300;
    const AHEAD_MILLIS: u64 = 5;
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let folder = folder_with(&format!(
        "[input]\norigin = [10.0, 50.0]\nlateness = '0s'\n[notify]\nwebhook = 'http://{}'\n{ZONES}\
         [[alert]]\nname = 'entered'\nquery = 'inside'\nenters = '*'",
        listener.local_addr().unwrap()
    ));
    let (sender, arrivals) = mpsc::channel();
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let mut connection = Connection(BufReader::new(stream.unwrap()));
            assert!(connection.read_body().contains("firing"));
            sender.send(Instant::now()).unwrap();
            let reply = b"HTTP/1.1 204 No Content\r\nconnection: close\r\n\r\n";
            connection.0.get_mut().write_all(reply).unwrap();
        }
    });
    let server = Server::start(folder.path());
    let mut connection = server.connect();
    let mut delays = Vec::new();
    for number in 0..ALERTS {
        sleep(Duration::from_millis(number as u64 % 100));
        let fix =
            json!({ "id": number, "time": now_millis() + AHEAD_MILLIS, "lon": 10, "lat": 50 });
        let sent = Instant::now();
        assert_eq!(connection.send(&fix.to_string()), 1);
        delays.push((arrivals.recv().unwrap() - sent).as_secs_f64());
    }
    Row::new("From a request to its webhook, p99", 1e3 * percentile(&delays, 99), " ms")
        .detail(format!("median {}", duration(median(&delays))))
        .at_most(100.0)
        .print();
}

/// It has had a fix, so the wall clock is moving its watermark.
pub fn idle() {
    const WATCHED: Duration = Duration::from_secs(30);
    let folder = folder_with(&format!("input.lateness = '1s'\n{ZONES}"));
    let server = Server::start(folder.path());
    let fix = json!({ "id": "van", "time": now_millis(), "lon": 10, "lat": 50 });
    assert_eq!(server.connect().send(&fix.to_string()), 1);
    let process = server.process.id().to_string();
    let before = processor_seconds_of(&process);
    sleep(WATCHED);
    let share = (processor_seconds_of(&process) - before) / WATCHED.as_secs_f64();
    Row::new("Idle: the share of a core", 100.0 * share, "%").at_most(1.0).print();
    Row::new("Idle: memory", server.resident_megabytes(), " MB").at_most(50.0).print();
}

pub fn restart() {
    let folder = folder_with(&format!("{RECORDED}{ZONES}"));
    let server = Server::start(folder.path());
    let mut connection = server.connect();
    for batch in batches(100_000, 70) {
        connection.send(&batch);
    }
    drop(server);
    let (server, seconds) = time(|| Server::start(folder.path()));
    let status: Value = server.connect().ask("GET /api/status", "").parse().unwrap();
    assert_eq!(status["objects"], 100_000);
    Row::new("From `kill -9` to ready, with 100,000 objects", seconds, " s")
        .detail(format!("{} MB", number(server.resident_megabytes())))
        .at_most(5.0)
        .print();
}
