//! What users of a release rely on is still there. `docs/compatibility.md` has the promises.

mod commands;
mod config;
pub mod dump;
mod metrics;
mod recording;
mod records;
mod routes;

use std::path::{Path, PathBuf};

use crate::support::Sandbox;

pub fn version_1() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1")
}

/// A sandbox with the feed and the city of a release's fixtures, and one of its configs as
/// `monitor.toml`.
pub fn sandbox(fixtures: &Path, config: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["feed.csv", "city/nodes.csv", "city/edges.csv", "city/routes.csv"] {
        sandbox.write(name, std::fs::read(fixtures.join(name)).unwrap());
    }
    sandbox.write("monitor.toml", std::fs::read(fixtures.join(config)).unwrap());
    sandbox
}

/// Version 1 had no `min_extent`, so its records count trips of any size.
pub fn keep_short_trips(sandbox: &Sandbox) {
    let config = sandbox.read("monitor.toml").replace("[trips]\n", "[trips]\nmin_extent = 0\n");
    sandbox.write("monitor.toml", config);
}

/// The entries of a list in `surface/`, without its comments.
fn entries(list: &str, separator: &str) -> Vec<String> {
    let text = std::fs::read_to_string(version_1().join("surface").join(list)).unwrap();
    let lines = Vec::from_iter(text.lines().filter(|line| !line.starts_with('#')));
    let entries = Vec::from_iter(lines.join("\n").split(separator).map(String::from));
    assert!(entries.iter().all(|entry| !entry.trim().is_empty()), "{list} has an empty entry");
    entries
}

fn lines(list: &str) -> Vec<String> {
    entries(list, "\n")
}

/// For lists whose entries take several lines.
fn documents(list: &str) -> Vec<String> {
    entries(list, "\n---\n")
}
