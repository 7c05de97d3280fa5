use std::path::PathBuf;

use super::terminal;
use crate::{Config, Timestamp, pipeline::Control, runtime::wall_clock, service::Repair};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The service's config file
    #[arg(short, long, value_name = "FILE", global = true, default_value = "monitor.toml")]
    config: PathBuf,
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
    let config = Config::load(&args.config)?;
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
    Control::new(&config)?.repair(&repair).await?;
    terminal::say(format_args!("The repair is in the control topic. {effect}"));
    Ok(())
}
