use std::{future::pending, path::PathBuf, time::Duration};

use crate::{
    Config,
    pipeline::{Control, Service, follow},
    source::Progress,
    web::{Controls, LatestAnswers, register_kafka_series, register_service_series},
};

use super::{listen_args::ListenArgs, terminal};

/// So that an outage of the brokers does not fill the log.
const FOLLOW_RETRY_PAUSE: Duration = Duration::from_secs(5);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The config file
    #[arg(short, long, value_name = "FILE")]
    config: PathBuf,
    /// Stop at the end of the input topic, as a replay does
    #[arg(long)]
    until_end: bool,
    #[command(flatten)]
    listen: ListenArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let config = Config::load(&args.config)?;
    let service = Service::new(&config, args.until_end);
    if let Some(server) = args.listen.bind().await? {
        register_service_series(&config);
        register_kafka_series();
        let control = Some(Control::new(&config)?);
        let controls = Controls { engines: service.handle(), control, ..Controls::default() };
        tokio::spawn(follow_topics(server.serve(&config, controls), config));
    }
    terminal::run_and_summarize(Progress::default(), service.run(terminal::termination()?)).await?;
    Ok(())
}

/// From the topics, so that the dashboard shows only what is committed, and shows it for every region.
async fn follow_topics(latest: LatestAnswers, config: Config) {
    while let Err(error) = follow(&config, latest.clone(), pending()).await {
        tracing::warn!("the dashboard is behind: {error}");
        tokio::time::sleep(FOLLOW_RETRY_PAUSE).await;
    }
}
