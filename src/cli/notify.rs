use std::path::PathBuf;

use anyhow::ensure;
use tokio::task::spawn_blocking;

use super::terminal;
use crate::{Config, Id, notify::send_test_alert, runtime::join};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The config file
    #[arg(short, long, value_name = "FILE", global = true, default_value = "monitor.toml")]
    config: PathBuf,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Send a test alert to each receiver, and say which took it
    Test {
        /// Try only these receivers
        #[arg(value_name = "NAME")]
        names: Vec<String>,
    },
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let Action::Test { names } = args.action;
    let config = Config::load(&args.config)?;
    let mut names = Vec::from_iter(names.into_iter().map(Id::from));
    if names.is_empty() {
        names = config.notify.receiver_names();
    }
    ensure!(!names.is_empty(), "{} has no receiver under [notify]", args.config.display());
    let count = names.len();
    let failed = join(spawn_blocking(move || try_each(&config, &names))).await;
    ensure!(failed == 0, "{failed} of {count} receivers did not take the test alert");
    Ok(())
}

/// Returns how many failed.
fn try_each(config: &Config, names: &[Id]) -> usize {
    let mut failed = 0;
    for name in names {
        match send_test_alert(config, name) {
            Ok(()) => terminal::say(format_args!("{name}: delivered")),
            Err(error) => {
                terminal::say(format_args!("{name}: failed: {error}"));
                failed += 1;
            }
        }
    }
    failed
}
