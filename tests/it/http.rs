//! A client for the binary's server, and servers for it to call.

use std::{
    collections::BTreeMap,
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    process::Command,
    sync::mpsc,
};

use serde_json::Value;

use crate::{
    broker::PATIENCE,
    process::{Process, eventually},
    support::skip,
};

/// The binary, or another server, listening on loopback.
pub struct Site {
    pub process: Process,
    pub address: String,
}

impl Site {
    pub fn start(command: Command) -> Self {
        let process = Process::start(command);
        Self { address: process.wait_for("http://").trim_end_matches('/').into(), process }
    }

    /// Another server, once it listens at this address.
    pub fn start_at(command: Command, address: String) -> Self {
        let process = Process::start(command);
        // Connecting proves nothing: a child that another test is forking may hold the port's probe.
        eventually(|| {
            let mut stream = TcpStream::connect(&address).ok()?;
            stream.write_all(b"GET / HTTP/1.0\r\n\r\n").ok()?;
            stream.read_exact(&mut [0]).ok()
        });
        Self { process, address }
    }

    /// HTTP/1.0, so that the body is not in chunks. `headers` replace the usual ones.
    pub fn open(
        &self,
        request: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> BufReader<TcpStream> {
        let length = body.len().to_string();
        let usual = [
            ("host", &*self.address),
            ("content-type", "application/json"),
            ("content-length", &length),
        ];
        let usual = usual.iter().filter(|(name, _)| headers.iter().all(|(own, _)| own != name));
        let headers: String =
            usual.chain(headers).map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        // A server may answer a body that is too large before it has all of it.
        let _ = stream.write_all(format!("{request} HTTP/1.0\r\n{headers}\r\n{body}").as_bytes());
        BufReader::new(stream)
    }

    /// The status and the body.
    pub fn send(&self, request: &str, headers: &[(&str, &str)], body: &str) -> (u16, String) {
        let mut response = Vec::new();
        let _ = self.open(request, headers, body).read_to_end(&mut response);
        let response = String::from_utf8(response).unwrap();
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
    }

    pub fn post(&self, path: &str, body: &Value) -> (u16, String) {
        self.send(&format!("POST {path}"), &[], &body.to_string())
    }

    pub fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.send(&format!("GET {path}"), &[], "").1).unwrap()
    }
}

/// What a server of these tests was sent.
#[derive(Debug, Clone)]
pub struct Request {
    /// The method and the target, such as `POST /hook`.
    pub line: String,
    /// By their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: Value,
}

impl Request {
    fn read(stream: &TcpStream) -> Self {
        let mut stream = BufReader::new(stream);
        let lines = stream.by_ref().lines().map(Result::unwrap);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let pairs = head[1..].iter().map(|line| line.split_once(": ").unwrap());
        let headers: BTreeMap<_, _> =
            pairs.map(|(name, value)| (name.to_lowercase(), value.to_owned())).collect();
        let body = match headers.get("content-length") {
            Some(length) => serde_json::from_reader(stream.take(length.parse().unwrap())).unwrap(),
            None => Value::Null,
        };
        Self { line: head[0].rsplit_once(' ').unwrap().0.into(), headers, body }
    }

    pub fn target(&self) -> &str {
        self.line.split_once(' ').unwrap().1
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }
}

/// Listens on loopback, and returns its URL. `answer` writes each response, one after another.
pub fn serve_raw(mut answer: impl FnMut(Request, TcpStream) + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            let stream = stream.unwrap();
            answer(Request::read(&stream), stream);
        }
    });
    url
}

/// Listens on loopback, and returns its URL. It fails its first requests, and gives the path and the
/// body of each other to `answer`, for a status and a body.
pub fn serve(
    mut failures: usize,
    answer: impl Fn(&str, Value) -> (u16, Value) + Send + 'static,
) -> String {
    serve_raw(move |request, mut stream| {
        let (status, body) = match failures {
            0 => answer(request.target(), request.body.clone()),
            _ => (503, Value::Null),
        };
        failures = failures.saturating_sub(1);
        let _ = write!(stream, "HTTP/1.1 {status} -\r\nconnection: close\r\n\r\n{body}");
    })
}

/// A server for notifications. Returns its URL, and each path and body that it has taken.
pub fn receiver(failures: usize) -> (String, mpsc::Receiver<(String, Value)>) {
    let (sender, taken) = mpsc::channel();
    let take = move |path: &str, body| {
        let _ = sender.send((path.into(), body));
        (200, Value::Null)
    };
    (serve(failures, take), taken)
}

/// An address of loopback for a program that cannot choose its own port.
pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

/// A command for a program of the system's. Without it a test is skipped, except in CI.
pub fn program(name: &str) -> Option<Command> {
    // Debian keeps servers in a folder that only root has in its path.
    let path = std::env::var("PATH").unwrap_or_default() + ":/usr/sbin";
    let mut places = std::env::split_paths(&path).map(|folder| folder.join(name));
    let found = places.find(|place| place.is_file());
    found.map(Command::new).or_else(|| skip(&format!("{name} is not installed")))
}
