use std::path::PathBuf;

use anyhow::ensure;

use super::terminal;
use crate::{
    Config, Timestamp,
    local::{ControlLog, StateFolder},
    pipeline::Control,
    runtime::wall_clock,
    service::{ControlMessage, Repair},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The service's config file
    #[arg(short, long, value_name = "FILE", global = true, default_value = "monitor.toml")]
    config: PathBuf,
    /// Repair `serve` in this folder, in place of a service on Kafka. Stop it first
    #[arg(long, value_name = "DIR", global = true)]
    state: Option<PathBuf>,
    #[command(subcommand)]
    fault: Fault,
}

#[derive(Debug, clap::Subcommand)]
enum Fault {
    /// Set back a watermark that a wrong clock has carried into the future
    Watermark {
        /// Set it back to this time, such as 2026-03-01T08:00:00Z. By default it goes to the present
        /// less input.lateness, and only if it is in the future
        #[arg(long, value_name = "TIME")]
        to: Option<Timestamp>,
    },
    /// Go on from what the input topic holds now, after it was made again or lost messages
    Input,
    /// Go on with a control topic that was made again, and keep the queries
    Control,
    /// Start afresh, with `seq` from 1, after the stored state was lost
    State,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let (repair, effect) = match args.fault {
        Fault::Watermark { to } => {
            (Repair::Watermark { to }, "The service logs what it does, now or when it starts.")
        }
        Fault::Input => (Repair::Input, "Start the service."),
        Fault::Control => (Repair::Control, "Start the service."),
        Fault::State => {
            (Repair::State { asked_at: wall_clock() }, "Start the service within an hour.")
        }
    };
    if let Some(path) = &args.state {
        ensure!(StateFolder::has_state(path), "{} has no state of `serve`", path.display());
        let ControlMessage { key, body, .. } = ControlMessage::repairing(&repair);
        let folder = StateFolder::lock(path)?;
        ControlLog::open(&folder)?.append(&key, &body)?;
        terminal::say(format_args!("The repair is in the state folder. {effect}"));
        return Ok(());
    }
    Control::new(&Config::load(&args.config)?)?.repair(&repair).await?;
    terminal::say(format_args!("The repair is in the control topic. {effect}"));
    Ok(())
}
