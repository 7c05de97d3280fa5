//! The dashboard behind a real nginx.

use std::io::BufRead;

use serde_json::json;

use crate::{
    alerts::harbour,
    docs,
    http::{Site, free_address, program},
    process::eventually,
    support::{Sandbox, assert_contains},
};

const TOKEN: &str = "sixteen-or-more-letters";
const PARAMS: &str = "include /etc/nginx/proxy_params;";

/// Runs nginx in this folder. `server` continues its `listen` line.
pub fn start_nginx(folder: &Sandbox, server: &str) -> Option<Site> {
    let mut command = program("nginx")?;
    let address = free_address();
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path temporary;"))
        .concat();
    // One process, so that ending it leaves no worker behind.
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
         http {{ access_log off; gzip on; {temporary} server {{ listen {address} {server} }} }}"
    );
    folder.write("nginx.conf", config);
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path(""));
    Some(Site::start_at(command, address))
}

/// Uses the dashboard as a browser would that knows nginx as `maps.test`. `location` passes requests
/// for `prefix` on to 127.0.0.1:8080.
fn assert_works_behind(location: &str, prefix: &str) {
    // The boat lies still, so too little is ever sent to fill a buffer of nginx's.
    let sandbox = harbour(&[300.0; 60], "");
    let mut command = sandbox.command(
        "replay feed.csv --config monitor.toml --speed 2 --listen 0 --allow-host maps.test",
    );
    command.env("TRAILWATCH_TOKEN", TOKEN);
    let site = Site::start(command);
    let server = format!("; {}", location.replace("127.0.0.1:8080", &site.address));
    let Some(nginx) = start_nginx(&sandbox, &server) else { return };

    let host = nginx.address.replace("127.0.0.1", "maps.test");
    let own_origin = format!("http://{host}");
    let bearer = format!("bEARER {TOKEN}");
    let usual = [("host", host.as_str()), ("authorization", &bearer)];
    let send = |method: &str, path: &str, headers: &[(&str, &str)], body: &str| {
        nginx.send(&format!("{method} {prefix}{path}"), &[&usual, headers].concat(), body)
    };
    eventually(|| (send("GET", "readyz", &[], "").0 == 200).then_some(()));
    assert_contains(&send("GET", "", &[], "").1, r#"src="live.js""#);
    for path in ["live.js", "style.css", "api/status", "api/scene", "api/roads", "metrics"] {
        assert_eq!(send("GET", path, &[], "").0, 200, "{path}");
    }
    assert_eq!(nginx.send(&format!("GET {prefix}api/status"), &usual[..1], "").0, 401);

    let write = |headers: &[(&str, &str)]| send("POST", "api/replay", headers, "{}").0;
    assert_eq!(write(&[("origin", &own_origin)]), 204);
    assert_eq!(write(&[("origin", "https://alias.test"), ("sec-fetch-site", "same-origin")]), 204);
    for origin in ["http://other.test", "http://maps.test.other.test", "http://localhost:1", "null"]
    {
        assert_eq!(write(&[("origin", origin)]), 403, "{origin}");
    }
    for verdict in ["cross-site", "same-site"] {
        assert_eq!(write(&[("origin", "https://maps.test:1"), ("sec-fetch-site", verdict)]), 403);
    }

    let mut events = nginx.open(&format!("GET {prefix}api/events"), &usual, "").lines();
    let mut wait_for = |text: &str| assert!(events.any(|line| line.unwrap().contains(text)));
    wait_for("event: reset");
    let query = json!({ "name": "near 22/é", "kind": "nearest", "at": [0, 0] }).to_string();
    assert_eq!(send("POST", "api/queries", &[("origin", &own_origin)], &query).0, 201);
    wait_for("near 22/é");
    let path = "api/queries/near%2022%2F%C3%A9";
    assert_eq!(send("DELETE", path, &[("origin", &own_origin)], "").0, 204);
    wait_for(r#""reason":"removed""#);
}

#[test]
fn a_bare_proxy_pass_at_the_root() {
    assert_works_behind("location / { proxy_pass http://127.0.0.1:8080; }", "/");
}

#[test]
fn a_bare_proxy_pass_under_a_prefix() {
    assert_works_behind("location /a/b/ { proxy_pass http://127.0.0.1:8080/; }", "/a/b/");
}

#[test]
fn debians_proxy_params_at_the_root() {
    assert_works_behind(
        &format!("location / {{ proxy_pass http://127.0.0.1:8080; {PARAMS} }}"),
        "/",
    );
}

#[test]
fn the_manuals_block_with_debians_proxy_params_under_a_prefix() {
    let page = docs::read("docs/dashboard.md");
    let block = page.split_once("```nginx\n").unwrap().1.split_once("```").unwrap().0;
    assert_contains(block, PARAMS);
    assert_works_behind(block, "/trailwatch/");
}

#[test]
fn ports_are_compared_where_they_are_known() {
    let sandbox = harbour(&[300.0], "");
    let site = Site::start(sandbox.command(
        "replay feed.csv --config monitor.toml --listen 0 --allow-host a.test --allow-host b.test:81",
    ));
    for (host, origin, status) in [
        ("a.test:81", "http://a.test:81", 204),
        ("a.test:81", "http://a.test:82", 403),
        ("b.test", "http://b.test:81", 204),
        ("127.0.0.1:1", "http://b.test:81", 204),
        ("127.0.0.1:1", "http://b.test:82", 403),
    ] {
        let found = site.send("POST /api/replay", &[("host", host), ("origin", origin)], "{}").0;
        assert_eq!(found, status, "{host} {origin}");
    }
}
