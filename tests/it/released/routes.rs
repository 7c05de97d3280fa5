//! HTTP routes, asked of a running server.

use std::io::BufRead;

use super::{lines, sandbox, version_1};
use crate::{http::Site, process::eventually};

#[test]
fn every_route_answers_its_method() {
    let sandbox = sandbox(&version_1(), "monitor.toml");
    // At this speed the feed outlasts the test, and so queries can be changed.
    let site =
        Site::start(sandbox.command("replay feed.csv --config monitor.toml --speed 1 --listen 0"));
    eventually(|| site.json("/api/status")["fixes"].as_u64().filter(|fixes| *fixes > 0));
    assert_eq!(site.send("GET /api/unheard-of", &[], "").0, 404);

    for line in lines("routes.txt") {
        let [request, body, status, media_type] =
            Vec::from_iter(line.split('|').map(str::trim))[..]
        else {
            panic!("{line:?} does not have four columns");
        };
        // Only the head is read, since an event stream has no end.
        let response = site.open(request, &[], body).lines().map(Result::unwrap);
        let head = Vec::from_iter(response.take_while(|line| !line.is_empty()));
        let content_type = head.iter().find_map(|line| line.strip_prefix("content-type: "));
        let found_type = content_type.unwrap_or_default().split(';').next().unwrap();
        assert_eq!((&head[0][9..12], found_type), (status, media_type), "{request}");
    }
}
