//! What the manual says is so.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use trailwatch::Config;

use crate::{schemas::validate, support::Sandbox};

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// Every file under a folder of the project, or the one file.
fn files(path: impl AsRef<Path>) -> Vec<PathBuf> {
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

/// The first names of the paths in `crate::a::b` or `crate::{a::b, c::{d, e}}`.
fn roots(path: &str) -> Vec<String> {
    let (mut roots, mut depth) = (vec![String::new()], 0);
    for character in path.chars() {
        match character {
            '{' => depth += 1,
            '}' if depth > 1 => depth -= 1,
            ',' if depth == 1 => roots.push(String::new()),
            ':' | '}' | ';' | ']' | ')' if depth == 0 => break,
            '}' => break,
            _ if depth <= 1 => roots.last_mut().unwrap().push(character),
            _ => {}
        }
    }
    roots.iter().map(|root| root.split(':').next().unwrap().trim().to_owned()).collect()
}

#[test]
fn no_folder_imports_from_one_below_it() {
    assert_eq!(roots("{a::b, c::{d, e}, F};\nuse g::{h};"), ["a", "c", "F"]);
    let page = read("docs/architecture.md");
    let order = Vec::from_iter(
        page.lines().filter_map(|row| Some(row.strip_prefix("| `")?.split_once("/`")?.0)),
    );
    let folders = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").read_dir().unwrap();
    assert_eq!(
        order.len(),
        folders.filter(|entry| entry.as_ref().unwrap().path().is_dir()).count()
    );
    // The last may also use the names at the crate's root, which come from any folder.
    for (place, folder) in order.iter().enumerate().take(order.len() - 1) {
        for file in files(format!("src/{folder}")) {
            let text = read(&file);
            let code =
                String::from_iter(text.lines().filter(|line| !line.trim_start().starts_with("//")));
            for root in
                code.split("crate::").skip(1).flat_map(roots).filter(|root| !root.is_empty())
            {
                assert!(order[..=place].contains(&root.as_str()), "{file:?} uses {root}");
            }
        }
    }
}
