//! A replay of the real binary at full speed, with and without browsers' event streams.

use std::{
    io::{self, BufRead, BufReader, Write},
    net::TcpStream,
    path::Path,
    time::Instant,
};

use crate::measure::{at_least, figure, trailwatch};

const QUERIES: &str = "query = [
    { name = 'crowd', kind = 'hotspot', width = 500, height = 500 },
    { name = 'escort', kind = 'nearest', target = 'convoy-0-0', heartbeat = '5s' },
    { name = 'pairs', kind = 'nearest', target = '*', k = 1, window = '1m', tick = '30s' },
]";

/// Its seconds, and the bytes that the streams were sent.
fn replay(folder: &Path, streams: usize) -> (f64, u64) {
    let began = Instant::now();
    let mut child =
        trailwatch(folder, "replay feed.csv --config monitor.toml --listen 0").spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address =
        log.find_map(|line| Some(line.split_once("http://")?.1.replace('/', ""))).unwrap();
    let attach = |_| {
        let mut stream = TcpStream::connect(&address).unwrap();
        write!(stream, "GET /api/events HTTP/1.1\r\nhost: {address}\r\n\r\n").unwrap();
        std::thread::spawn(move || io::copy(&mut stream, &mut io::sink()).unwrap_or_default())
    };
    let readers: Vec<_> = (0..streams).map(attach).collect();
    log.find(|line| line.contains("The feed has ended")).unwrap();
    let seconds = began.elapsed().as_secs_f64();
    child.kill().and_then(|()| child.wait()).unwrap();
    (seconds, readers.into_iter().map(|reader| reader.join().unwrap()).sum())
}

pub fn streams() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("monitor.toml"), QUERIES).unwrap();
    let simulate = "simulate --objects 2000 --duration 60m --output feed.csv";
    assert!(trailwatch(folder.path(), simulate).status().unwrap().success());
    let runs = [(); 3].map(|()| [0, 20].map(|streams| replay(folder.path(), streams)));
    let [alone, watched] =
        [0, 1].map(|side| runs.iter().map(|run| run[side].0).fold(f64::INFINITY, f64::min));
    figure("sent to 20 streams", runs[0][1].1 as f64 / 1e6, "MB");
    at_least("throughput kept with 20 streams", 100.0 * alone / watched, 90.0, "%");
}
