//! What the manual says is so.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use trailwatch::Config;

use crate::{schemas::validate, support::Sandbox};

pub fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// Every file under a folder of the project, or the one file.
pub fn files(path: impl AsRef<Path>) -> Vec<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(path);
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| files(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    text.split(start).skip(1).map(|rest| rest.split_once(end).unwrap().0).collect()
}

fn pages() -> impl Iterator<Item = PathBuf> {
    let pages = ["docs", "README.md", "streams/README.md"].into_iter().flat_map(files);
    pages.filter(|path| path.extension().is_some_and(|ending| ending == "md"))
}

fn fits_the_schema(config: &str) -> Result<(), String> {
    validate("config.schema.json", [&*toml::from_str::<Value>(config).unwrap().to_string()])
}

#[test]
fn the_configs_in_the_docs_fit_the_schema_and_typos_do_not() {
    let pages = String::from_iter(pages().map(read));
    let others = ["src/cli/demo.toml", "tests/fixtures/v1/monitor.toml"].map(read);
    let defaults = toml::to_string(&Config::default()).unwrap();
    let configs = between(&pages, "```toml\n", "```");
    assert!(configs.len() > 8);
    for config in configs.into_iter().chain(others.iter().chain([&defaults]).map(String::as_str)) {
        assert_eq!(fits_the_schema(config), Ok(()));
    }
    assert_eq!(fits_the_schema("input = { max_speed = 'off', columns = { x = 'e' } }"), Ok(()));
    for wrong in [
        "inputs = {}",
        "input = { lateness = 30 }",
        "input = { lateness = '30' }",
        "input = { max_speed = 'of' }",
        "query = [{ kind = 'nearest', target = 'a' }]",
        "query = [{ name = 'q', kind = 'nearest', target = 'a', width = 5 }]",
        "query = [{ name = 'q', kind = 'hotspot', width = 5 }]",
    ] {
        assert!(fits_the_schema(wrong).is_err() && wrong.parse::<Config>().is_err(), "{wrong}");
    }
}

#[test]
fn the_command_prints_the_schema_and_completions() {
    let sandbox = Sandbox::new();
    let schema: Value = serde_json::from_str(&sandbox.run("schema").stdout).unwrap();
    assert_eq!(schema["properties"]["input"]["properties"]["lateness"]["default"], json!("30s"));
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(
            sandbox.run(&format!("completions {shell}")).stdout.contains("until-end"),
            "{shell}"
        );
    }
}

#[test]
fn the_tutorial_raises_the_alerts_that_it_shows() {
    let (page, sandbox) = (read("docs/tutorial.md"), Sandbox::new());
    let command = |start: &str| {
        let rest = page
            .lines()
            .find_map(|line| line.strip_prefix("trailwatch ").filter(|c| c.starts_with(start)));
        sandbox.run(rest.unwrap().split('|').next().unwrap()).stdout
    };
    sandbox.write("monitor.toml", between(&page, "<<'END'\n", "END\n")[0]);
    command("simulate");
    let printed = command("replay feed.csv --config");
    let alerts = printed.split_inclusive('\n').filter(|line| line.contains("crowding"));
    assert_eq!(String::from_iter(alerts), between(&page, "```text\n", "```")[0]);
}

#[test]
fn links_lead_to_files() {
    for page in pages() {
        for link in between(&read(&page), "](", ")") {
            let file = page.with_file_name(link.split('#').next().unwrap());
            assert!(file.exists(), "{page:?} links to {link}");
        }
    }
}
