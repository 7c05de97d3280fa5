//! A client for the binary's server, and servers for it to call.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    process::Command,
    sync::mpsc,
};

use serde_json::Value;

use crate::{broker::PATIENCE, process::Process};

/// The binary, listening on loopback.
pub struct Site {
    pub process: Process,
    pub address: String,
}

impl Site {
    pub fn start(command: Command) -> Self {
        let process = Process::start(command);
        Self { address: process.wait_for("http://").trim_end_matches('/').into(), process }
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

/// Listens on loopback, and returns its URL. It fails its first requests, and gives the path and the
/// body of each other to `answer`, for a status and a body.
pub fn serve(
    failures: usize,
    answer: impl Fn(&str, Value) -> (u16, Value) + Send + 'static,
) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for (number, stream) in listener.incoming().enumerate() {
            let mut stream = BufReader::new(stream.unwrap());
            let lines = stream.by_ref().lines().map(Result::unwrap);
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let length = head.iter().find_map(|line| {
                line.to_lowercase().strip_prefix("content-length: ")?.parse().ok()
            });
            let body =
                length.map(|length| serde_json::from_reader(stream.by_ref().take(length)).unwrap());
            let (status, body) = match number < failures {
                true => (503, Value::Null),
                false => answer(head[0].split(' ').nth(1).unwrap(), body.unwrap_or_default()),
            };
            let _ =
                write!(stream.get_mut(), "HTTP/1.1 {status} -\r\nconnection: close\r\n\r\n{body}");
        }
    });
    url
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
