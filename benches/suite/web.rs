//! A replay of the real binary at full speed, with and without browsers' event streams.

use std::{
    io::{self, BufRead, BufReader, Write},
    net::TcpStream,
    path::Path,
    thread::JoinHandle,
    time::Instant,
};

use crate::{
    report::Row,
    run::trailwatch,
    timing::{RUNS, median},
};

const STREAMS: usize = 20;
const QUERIES: &str = "query = [
    { name = 'crowd', kind = 'hotspot', width = 500, height = 500 },
    { name = 'escort', kind = 'nearest', target = 'convoy-0-0', heartbeat = '5s' },
    { name = 'pairs', kind = 'nearest', target = '*', k = 1, window = '1m', tick = '30s' },
]";

/// Reads an event stream until the server goes. The thread returns the response's status line.
fn read_events(address: &str) -> JoinHandle<String> {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "GET /api/events HTTP/1.1\r\nhost: {address}\r\n\r\n").unwrap();
    std::thread::spawn(move || {
        let mut response = BufReader::new(stream);
        let mut status = String::new();
        response.read_line(&mut status).unwrap();
        // The server is killed, which may end the stream with an error.
        _ = io::copy(&mut response, &mut io::sink());
        status
    })
}

fn replay_seconds(folder: &Path, streams: usize) -> f64 {
    let began = Instant::now();
    let mut child =
        trailwatch(folder, "replay feed.csv --config monitor.toml --listen 0").spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address =
        log.find_map(|line| Some(line.split_once("http://")?.1.replace('/', ""))).unwrap();
    let readers: Vec<_> = (0..streams).map(|_| read_events(&address)).collect();
    log.find(|line| line.contains("The feed has ended")).unwrap();
    let seconds = began.elapsed().as_secs_f64();
    child.kill().unwrap();
    child.wait().unwrap();
    for reader in readers {
        assert_eq!(reader.join().unwrap().trim_end(), "HTTP/1.1 200 OK");
    }
    seconds
}

pub fn streams() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("monitor.toml"), QUERIES).unwrap();
    let simulate = "simulate --objects 2000 --duration 60m --output feed.csv";
    assert!(trailwatch(folder.path(), simulate).status().unwrap().success());
    let mut alone = Vec::new();
    let mut watched = Vec::new();
    for _ in 0..RUNS {
        alone.push(replay_seconds(folder.path(), 0));
        watched.push(replay_seconds(folder.path(), STREAMS));
    }
    let label = "A replay with 20 event streams open against none";
    Row::speedup(label, median(&watched), median(&alone)).at_least(0.9).print();
}
