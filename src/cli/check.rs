use std::path::PathBuf;

use serde::Serialize;

use crate::{Config, Engine, config::Expanded, connect::Sources, notify::check_receiver};

use super::terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The config file
    #[arg(value_name = "FILE", default_value = "monitor.toml")]
    file: PathBuf,
    /// The same, as the other commands take it
    #[arg(short, long, value_name = "FILE", conflicts_with = "file")]
    config: Option<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let path = args.config.unwrap_or(args.file);
    let config = Config::load(&path)?;
    Engine::new(&config).map_err(|error| error.within(&path))?;
    for source in &config.sources {
        if has_its_variables(source.name(), source)? {
            Sources::check(&config, source)?;
        }
    }
    for (name, receiver) in &config.notify.receivers {
        if has_its_variables(name, receiver)? {
            check_receiver(&config.notify, name)?;
        }
    }
    let queries = config.queries.len();
    let alerts = config.alerts.len();
    terminal::say(format_args!(
        "{} is sound. Queries: {queries}. Alerts: {alerts}.",
        path.display()
    ));
    for delay in config.describe_delays() {
        terminal::say(format_args!("The {delay}."));
    }
    Ok(())
}

/// A config is often checked away from its secrets, so their lack is only a warning.
fn has_its_variables(name: &str, table: &impl Serialize) -> anyhow::Result<bool> {
    let expanded = Expanded::new(&serde_json::to_string(table)?);
    if let Err(why) = &expanded {
        tracing::warn!("{name:?} is not checked, since {why}");
    }
    Ok(expanded.is_ok())
}
