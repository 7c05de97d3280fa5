use std::path::PathBuf;

use anyhow::ensure;
use trailwatch::{
    Config,
    pipeline::{self, KafkaSink, Source},
};

use super::terminal;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The config file
    #[arg(short, long, value_name = "FILE")]
    config: PathBuf,
    /// Stop at the end of the input topic, as a replay does
    #[arg(long)]
    until_end: bool,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let config = Config::load(&args.config)?;
    ensure!(!config.queries.is_empty(), "{} has no [[query]]", args.config.display());
    let sink = KafkaSink::connect(&config.kafka).await?;
    let source = Source::kafka(&config, args.until_end).await?.until(termination()?);
    terminal::follow(source.progress(), pipeline::monitor(&config, source, sink)).await
}

/// Completes at the first SIGINT or SIGTERM. A second one ends the process at once.
fn termination() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let mut signals = {
        use tokio::signal::unix::{SignalKind, signal};
        use tokio_stream::wrappers::SignalStream;
        SignalStream::new(signal(SignalKind::interrupt())?)
            .merge(SignalStream::new(signal(SignalKind::terminate())?))
    };
    #[cfg(windows)]
    let mut signals = tokio_stream::wrappers::CtrlCStream::new(tokio::signal::windows::ctrl_c()?);
    use tokio_stream::StreamExt;
    Ok(async move {
        signals.next().await;
        tracing::info!("stopping");
        tokio::spawn(async move {
            signals.next().await;
            std::process::exit(130);
        });
    })
}
