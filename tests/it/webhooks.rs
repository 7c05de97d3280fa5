//! Webhooks against servers that answer as real ones do.

use std::{
    io::{self, Write},
    net::TcpStream,
    sync::mpsc::{self, Receiver},
    time::Duration,
};

use crate::{
    alerts::harbour,
    http::{Request, Site, program, serve_raw},
    nginx::start_nginx,
    support::{Outcome, Sandbox},
};

/// The user `me@fleet` and the password `p/w:é`, for a URL and for a header.
const USER_INFO: &str = "me%40fleet:p%2Fw%3A%C3%A9";
const BASIC: &str = "Basic bWVAZmxlZXQ6cC93OsOp";

/// Replays a feed in which one alert fires and is resolved. The variables are its whole environment.
fn notify(url: &str, variables: &[(&str, &str)]) -> Outcome {
    let sandbox = harbour(&[300.0, 90.0, 300.0], &format!("webhook = '{url}'"));
    let mut command = sandbox.command("replay feed.csv --config monitor.toml");
    command.env_clear().env("RUST_LOG", "trace").envs(variables.iter().copied());
    let outcome = Outcome::from(command.output().unwrap());
    for secret in ["fleet:", "me%40", "me@", "p%2Fw", "p/w", &BASIC[6..], "/hook"] {
        assert!(!outcome.stderr.contains(secret), "{}", outcome.stderr);
    }
    outcome
}

fn with_password(url: &str) -> String {
    url.replace("://", &format!("://{USER_INFO}@"))
}

/// A server's URL and its requests. `answer` gives a status, which headers may follow.
fn server(answer: impl Fn(&Request) -> String + Send + 'static) -> (String, Receiver<Request>) {
    let (sender, requests) = mpsc::channel();
    let url = serve_raw(move |request, mut stream| {
        let head = answer(&request);
        let _ = sender.send(request);
        let _ = write!(stream, "HTTP/1.1 {head}\r\nconnection: close\r\ncontent-length: 0\r\n\r\n");
    });
    (url, requests)
}

fn accepting() -> (String, Receiver<Request>) {
    server(|_| "200 OK".into())
}

/// Expects both alerts, once each, and returns the request of the second.
#[track_caller]
fn assert_delivered(requests: impl Iterator<Item = Request>, line: &str) -> Request {
    let requests = Vec::from_iter(requests);
    let found = requests.iter().map(|request| (&*request.line, request.body["reason"].as_str()));
    assert_eq!(Vec::from_iter(found), [(line, Some("firing")), (line, Some("resolved"))]);
    requests[1].clone()
}

#[test]
fn a_200_is_success_whatever_its_body() {
    let bodies: [fn(&mut TcpStream) -> io::Result<()>; _] = [
        |stream| stream.write_all(b"\r\n\xff\xfe"),
        |stream| stream.write_all(b"content-length: 100\r\n\r\ncut short"),
        |stream| stream.write_all(b"transfer-encoding: chunked\r\n\r\nno chunk\r\n"),
        |stream| loop {
            stream.write_all(&b"\r\n".repeat(1 << 16))?;
        },
        |stream| loop {
            stream.write_all(b"\r\n")?;
            std::thread::sleep(Duration::from_millis(10));
        },
    ];
    for write_body in bodies {
        let (sender, requests) = mpsc::channel();
        let url = serve_raw(move |request, mut stream| {
            let _ = sender.send(request);
            let _ = stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-type: text/plain\r\n");
            let _ = write_body(&mut stream);
        });
        let outcome = notify(&format!("{url}/hook"), &[]);
        assert_delivered(requests.try_iter(), "POST /hook");
        assert!(!outcome.stderr.contains("did not take"), "{}", outcome.stderr);
    }
}

#[test]
fn retry_after_is_waited_for_within_a_bound() {
    let (url, requests) = server(|_| "429 -\r\nretry-after: Fri, 01 Jan 2100 00:00:00 GMT".into());
    notify(&with_password(&url), &[]).assert_says("429; next try in 300s");
    assert_eq!(requests.try_iter().count(), 1);
}

#[test]
fn a_moved_webhook_gets_the_same_post_and_only_its_own_origin_gets_the_password() {
    for status in [301, 307, 308] {
        let (elsewhere, arrived) = accepting();
        let (url, passed) = server(move |request| match request.target() {
            "/old/hook" => format!("{status} -\r\nlocation: ../new/hook"),
            _ => format!("{status} -\r\nlocation: {elsewhere}/hook"),
        });
        notify(&format!("{}/old/hook", with_password(&url)), &[]);
        let moved = passed.try_iter().filter(|request| request.target() != "/old/hook");
        assert_eq!(assert_delivered(moved, "POST /new/hook").header("authorization"), Some(BASIC));
        let last = assert_delivered(arrived.try_iter(), "POST /hook");
        assert_eq!(last.header("content-type"), Some("application/json"));
        assert_eq!(last.header("authorization"), None);
    }
}

#[test]
fn a_redirect_that_cannot_carry_the_alert_is_a_failure_that_is_logged() {
    for (head, requests_for_each, words) in [
        ("302 -\r\nlocation: /login", 1, "a 302 redirect is not followed"),
        ("303 -\r\nlocation: /login", 1, "a 303 redirect is not followed"),
        ("308 -", 1, "no usable Location"),
        ("308 -\r\nlocation: /hook", 6, "more than 5 times; it is given up"),
    ] {
        let (url, requests) = server(move |_| head.into());
        notify(&format!("{}/hook", with_password(&url)), &[]).assert_says(words);
        let lines = Vec::from_iter(requests.try_iter().map(|request| request.line));
        assert_eq!(lines, vec!["POST /hook"; 2 * requests_for_each]);
    }
}

#[test]
fn plain_http_takes_its_own_proxy_and_loopback_takes_none() {
    let (proxy, proxied) = accepting();
    let (secure_proxy, tunnelled) = accepting();
    let proxy = with_password(&proxy);
    let variables = [("http_proxy", proxy.as_str()), ("HTTPS_PROXY", &secure_proxy)];
    // Only the proxy is ever told of this name.
    notify("http://hooks.test:81/hook?a=b", &variables);
    let request = assert_delivered(proxied.try_iter(), "POST http://hooks.test:81/hook?a=b");
    let headers = ["host", "proxy-authorization", "authorization"].map(|name| request.header(name));
    assert_eq!(headers, [Some("hooks.test:81"), Some(BASIC), None]);

    let (url, requests) = accepting();
    notify(&format!("{url}/hook"), &variables);
    assert_delivered(requests.try_iter(), "POST /hook");
    assert_eq!(proxied.try_iter().chain(tunnelled.try_iter()).count(), 0);
}

/// nginx with a certificate from a private authority, in front of a server that takes alerts.
struct SecureServer {
    nginx: Site,
    folder: Sandbox,
    requests: Receiver<Request>,
}

impl SecureServer {
    fn start() -> Option<Self> {
        let folder = Sandbox::new();
        let signed = "-subj /CN=server -keyout server.key -out server.pem -CA trusted/ca.pem \
                      -CAkey ca.key -addext basicConstraints=CA:FALSE \
                      -addext subjectAltName=IP:127.0.0.1,DNS:hooks.test";
        std::fs::create_dir(folder.path("trusted")).unwrap();
        for arguments in [
            "-subj /CN=other -keyout other.key -out other.pem",
            "-subj /CN=private -keyout ca.key -out trusted/ca.pem",
            signed,
        ] {
            let mut openssl = program("openssl")?;
            openssl.args("req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(' '));
            openssl.args(arguments.split(' ')).current_dir(folder.path(""));
            let made = Outcome::from(openssl.output().unwrap());
            assert!(made.success, "{}", made.stderr);
        }
        let (plain, requests) = accepting();
        let server = format!(
            "ssl; ssl_certificate server.pem; ssl_certificate_key server.key;
             location /hook {{ proxy_pass {plain}; }}
             location /downgrade {{ return 308 {plain}/hook; }}"
        );
        Some(Self { nginx: start_nginx(&folder, &server)?, folder, requests })
    }

    fn file(&self, name: &str) -> String {
        self.folder.path(name).display().to_string()
    }
}

#[test]
fn a_private_authority_is_trusted_once_it_is_named() {
    let Some(server) = SecureServer::start() else { return };
    let url = format!("https://{USER_INFO}@{}/hook", server.nginx.address);
    notify(&url, &[("SSL_CERT_FILE", &server.file("other.pem"))]).assert_says("UnknownIssuer");
    let refused = notify(&url, &[("SSL_CERT_FILE", &server.file("absent.pem"))]);
    assert!(!refused.assert_says("notify.webhook: https needs certificate authorities").success);
    assert_eq!(server.requests.try_iter().count(), 0);

    for (variable, name) in [("SSL_CERT_FILE", "trusted/ca.pem"), ("SSL_CERT_DIR", "trusted")] {
        notify(&url, &[(variable, &server.file(name))]);
        let request = assert_delivered(server.requests.try_iter(), "POST /hook");
        assert_eq!(request.header("authorization"), Some(BASIC));
    }
}

#[test]
fn https_is_never_left_for_http() {
    let Some(server) = SecureServer::start() else { return };
    let url = format!("https://{}/downgrade", server.nginx.address);
    notify(&url, &[("SSL_CERT_DIR", &server.file("trusted"))]).assert_says("from https to http");
    assert_eq!(server.requests.try_iter().count(), 0);
}

#[test]
fn https_goes_through_its_proxy_in_a_tunnel() {
    let Some(server) = SecureServer::start() else { return };
    let address = server.nginx.address.clone();
    let (sender, tunnels) = mpsc::channel();
    let proxy = serve_raw(move |request, mut client| {
        let _ = sender.send(request);
        let nginx = TcpStream::connect(&address).unwrap();
        client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
        for (from, to) in [(&client, &nginx), (&nginx, &client)] {
            let [mut from, mut to] = [from, to].map(|stream| stream.try_clone().unwrap());
            std::thread::spawn(move || io::copy(&mut from, &mut to));
        }
    });
    let variables =
        [("HTTPS_PROXY", &*with_password(&proxy)), ("SSL_CERT_DIR", &server.file("trusted"))];
    notify("https://hooks.test/hook", &variables);
    let request = assert_delivered(server.requests.try_iter(), "POST /hook");
    assert_eq!(request.header("proxy-authorization"), None);
    let tunnel = tunnels.try_recv().unwrap();
    assert_eq!(tunnel.line, "CONNECT hooks.test:443");
    assert_eq!(tunnel.header("proxy-authorization"), Some(BASIC));
}
