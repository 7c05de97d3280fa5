//! Runs the tokio pipeline into a closure, over the files named or else a simulated city, and
//! reports pairs of objects that have travelled together for two minutes.
//!
//! `cargo run --example pipeline [FEED...]`

use std::path::PathBuf;

use trailwatch::{
    Config, Record,
    pipeline::{Source, monitor},
    sim::Scenario,
};

const CONFIG: &str = r#"
[[query]]
name = "together"
kind = "nearest"
target = "*"
k = 1
tick = "10s"
window = "2m"
min_overlap = "2m"
within = 100
"#;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let config: Config = CONFIG.parse()?;
    let feeds: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let source = if feeds.is_empty() {
        Source::from_fixes(Scenario::default().traffic())
    } else {
        Source::files(&feeds, &config)?
    };
    let report = |record: &Record| {
        if let (Some(target), [companion]) = (&record.target, &record.entered[..]) {
            println!("{} {target} is with {companion}", record.time);
        }
    };
    println!("{}", monitor(&config, source, report).await?);
    Ok(())
}
