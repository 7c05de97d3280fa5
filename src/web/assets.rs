//! The dashboard's files, embedded as they are written: there is no build step.

use axum::{Router, http::header::CONTENT_TYPE, routing::get};

macro_rules! scripts {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("assets/", $name)))),*] };
}

const PAGE: &str = include_str!("assets/index.html");
const STYLE: &str = include_str!("assets/style.css");
/// The modules of both the dashboard and a report, each after those that it imports.
const SHARED: [(&str, &str); 10] = scripts!(
    "dom.js",
    "kinds.js",
    "membership.js",
    "store.js",
    "camera.js",
    "areas.js",
    "layers.js",
    "map.js",
    "cards.js",
    "alerts.js"
);
const LIVE: [(&str, &str); 3] = scripts!("client.js", "status.js", "live.js");
const REPORT: [(&str, &str); 1] = scripts!("report.js");

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let scripts = SHARED
        .into_iter()
        .chain(LIVE)
        .map(|(name, text)| (name, "text/javascript; charset=utf-8", text));
    let others = [
        ("", "text/html; charset=utf-8", PAGE),
        ("style.css", "text/css", STYLE),
        ("openapi.json", "application/json", include_str!("../../streams/openapi.json")),
        (
            "record.schema.json",
            "application/json",
            include_str!("../../streams/record.schema.json"),
        ),
    ];
    let mut router = Router::new();
    for (name, content_type, text) in scripts.chain(others) {
        router = router.route(&format!("/{name}"), get(([(CONTENT_TYPE, content_type)], text)));
    }
    router
}

/// The page with everything inside it, and `json` for its data. The modules are joined into one, so
/// each keeps its imports on single lines and its top-level names to itself.
pub(super) fn self_contained(json: &str) -> String {
    let lines = SHARED.iter().chain(&REPORT).flat_map(|(_, text)| text.lines());
    let lines = lines.filter(|line| !line.starts_with("import "));
    let script =
        Vec::from_iter(lines.map(|line| line.strip_prefix("export ").unwrap_or(line))).join("\n");
    let policy =
        "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";
    // With no `<` in the data, no id can close the element that holds it.
    let data = json.replace('<', "\\u003c");
    PAGE.replace(
        r#"<link rel="stylesheet" href="style.css">"#,
        &format!(r#"<meta http-equiv="Content-Security-Policy" content="{policy}"><style>{STYLE}</style>"#),
    )
    .replace(
        r#"<script type="module" src="live.js"></script>"#,
        &format!(r#"<script type="application/json" id="data">{data}</script><script type="module">{script}</script>"#),
    )
}
