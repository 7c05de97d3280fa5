use std::path::PathBuf;

use crate::{Config, Engine};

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
