//! The command line: a file for each command, and what they share.

mod check;
mod completions;
mod dashboard;
mod demo;
mod feed_args;
mod feed_profile;
mod field_profile;
mod fix_table;
mod init;
mod inspect;
mod listen_args;
mod matched_trips;
mod matching;
mod notify;
mod output;
mod playback;
mod progress_log;
mod publish;
mod query;
mod repair;
mod replay;
mod run;
mod serve;
mod simulate;
mod terminal;
mod visits;

use std::{
    io::{self, Write},
    process::ExitCode,
};

use crate::runtime;
use clap::{CommandFactory, Parser};

const CONFIG_SCHEMA: &[u8] = include_bytes!("../../streams/config.schema.json");

/// Watches moving things: keeps standing queries up to date over a stream of GPS fixes, and
/// publishes the answers that change.
#[derive(Debug, Parser)]
#[command(name = "trailwatch", version)]
enum Command {
    /// Monitor a simulated city; needs no files, broker or network
    Demo(demo::Args),
    /// Monitor a recorded feed, and print the records
    Replay(Box<replay::Args>),
    /// Show a feed's format, columns, time span, area, objects, sampling, rejects and fields
    Inspect(inspect::Args),
    /// Write a commented config that suits a feed
    Init(init::Args),
    /// Check a config, and the files that it names
    Check(check::Args),
    /// Monitor live fixes from HTTP, MQTT, URLs or sockets; needs no Kafka
    Serve(serve::Args),
    /// Monitor a Kafka topic, and write the records to another
    Run(run::Args),
    /// Serve the dashboard from a service's output topics
    Dashboard(dashboard::Args),
    /// Send a recorded feed, or a config's live sources, to a Kafka topic
    Publish(publish::Args),
    /// Add, remove and list the queries of a running service
    Query(query::Args),
    /// Try the receivers of alerts
    Notify(notify::Args),
    /// Put right a service's watermark, or let it go on after a topic was lost
    Repair(repair::Args),
    /// Match a feed's trips to the roads, and write their paths as GeoJSON
    Match(matching::Args),
    /// Write the feed of a simulated city
    Simulate(simulate::Args),
    /// Print the JSON Schema of the config, for editors
    Schema,
    /// Print a shell's completion script
    Completions(completions::Args),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let command = Command::parse();
    terminal::start_logging();
    crate::feed::hide_caught_panics();
    match execute(command) {
        Err(error) if !is_closed_pipe(&error) => {
            terminal::say(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

fn execute(command: Command) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
    runtime.block_on(async {
        match command {
            Command::Demo(args) => demo::run(args).await,
            Command::Replay(args) => replay::run(*args).await,
            Command::Inspect(args) => inspect::run(args).await,
            Command::Init(args) => init::run(args).await,
            Command::Check(args) => check::run(args),
            Command::Serve(args) => serve::run(args).await,
            Command::Run(args) => run::run(args).await,
            Command::Dashboard(args) => dashboard::run(args).await,
            Command::Publish(args) => publish::run(args).await,
            Command::Query(args) => query::run(args).await,
            Command::Notify(args) => notify::run(args).await,
            Command::Repair(args) => repair::run(args).await,
            Command::Match(args) => matching::run(args).await,
            Command::Simulate(args) => simulate::run(&args),
            Command::Schema => Ok(io::stdout().write_all(CONFIG_SCHEMA)?),
            Command::Completions(args) => completions::run(&args, Command::command()),
        }
    })
}

/// A reader such as `head` that has seen enough is no failure.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let io_error = if let Some(runtime::Error::Output(error)) = error.downcast_ref() {
        Some(error)
    } else if let Some(csv::ErrorKind::Io(error)) = error.downcast_ref().map(csv::Error::kind) {
        Some(error)
    } else {
        error.downcast_ref::<io::Error>()
    };
    io_error.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
