//! A broker of its own behind a proxy on loopback, which delays or cuts the link. The benchmarks use
//! this file too.

use std::{
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    process::Command,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
        mpsc,
    },
    thread,
    time::{Duration, Instant},
};

use tempfile::TempDir;

/// Below the ports that the system hands out, and apart from those of other tests' brokers.
const FIRST_PORT: u16 = 24_000;
/// `start.sh` takes this many, and the last is the listener for a proxy.
const PORTS: u16 = 4;

pub struct SlowLink {
    /// The broker's address with no proxy.
    pub direct: String,
    pub proxied: String,
    link: Arc<Link>,
    port: u16,
    proxy_port: u16,
    state: TempDir,
}

#[derive(Default)]
struct Link {
    one_way_micros: AtomicU64,
    is_cut: AtomicBool,
}

impl SlowLink {
    pub fn start() -> Self {
        let is_free = |port: u16| TcpListener::bind(("127.0.0.1", port)).is_ok();
        let mut candidates = (FIRST_PORT..).step_by(PORTS.into());
        let port = candidates.find(|port| (*port..port + PORTS).all(is_free)).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy_port = listener.local_addr().unwrap().port();
        let slow_link = Self {
            direct: format!("127.0.0.1:{port}"),
            proxied: format!("127.0.0.1:{proxy_port}"),
            link: Arc::default(),
            port,
            proxy_port,
            state: TempDir::new().unwrap(),
        };
        slow_link.run_script("start.sh");
        let link = Arc::clone(&slow_link.link);
        thread::spawn(move || accept(&listener, port + PORTS - 1, &link));
        slow_link
    }

    pub fn set_round_trip(&self, round_trip: Duration) {
        self.link.one_way_micros.store(round_trip.as_micros() as u64 / 2, Relaxed);
    }

    /// While the link is cut, each connection is closed as soon as it is used.
    pub fn set_cut(&self, is_cut: bool) {
        self.link.is_cut.store(is_cut, Relaxed);
    }

    fn run_script(&self, script: &str) {
        let output = Command::new(format!("{}/streams/kafka/{script}", env!("CARGO_MANIFEST_DIR")))
            .env("KAFKA_PORT", self.port.to_string())
            .env("KAFKA_PROXY_PORT", self.proxy_port.to_string())
            .env("KAFKA_STATE", self.state.path())
            .output()
            .unwrap();
        assert!(output.status.success() || thread::panicking(), "{output:?}");
    }
}

impl Drop for SlowLink {
    fn drop(&mut self) {
        self.run_script("stop.sh");
    }
}

fn accept(listener: &TcpListener, broker_port: u16, link: &Arc<Link>) {
    for client in listener.incoming().flatten() {
        if let Ok(broker) = TcpStream::connect(("127.0.0.1", broker_port)) {
            forward(client.try_clone().unwrap(), broker.try_clone().unwrap(), Arc::clone(link));
            forward(broker, client, Arc::clone(link));
        }
    }
}

/// One thread reads and another writes, so that the delay does not limit the bandwidth.
fn forward(mut from: TcpStream, mut to: TcpStream, link: Arc<Link>) {
    let (sender, in_flight) = mpsc::channel::<(Instant, Vec<u8>)>();
    let _ = to.set_nodelay(true);
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            let due = Instant::now() + Duration::from_micros(link.one_way_micros.load(Relaxed));
            if link.is_cut.load(Relaxed) || sender.send((due, buffer[..count].to_vec())).is_err() {
                break;
            }
        }
    });
    thread::spawn(move || {
        for (due, bytes) in in_flight {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            if to.write_all(&bytes).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
