use std::sync::{Arc, Mutex};

use anyhow::ensure;
use tokio::task::spawn_blocking;

use crate::{
    config::Config,
    connect::{Destination, SourceStatus, Sources},
    driver::{EarlyRejects, Summary},
    kafka::{self, FixProducer},
    model::Fix,
    runtime::{join, lock},
};

use super::{feed_args::FeedArgs, terminal};

#[derive(Debug, clap::Args)]
#[command(mut_arg("feeds", |feeds| feeds.required(false).required_unless_present("config")))]
pub struct Args {
    #[command(flatten)]
    feed: FeedArgs,
    /// The brokers [default: kafka.brokers, or localhost:9092]
    #[arg(long, value_name = "HOST:PORT")]
    brokers: Option<String>,
    /// The topic [default: kafka.input, or positions]
    #[arg(long)]
    topic: Option<String>,
    /// Send only the fields that the config needs [default: all that fit]
    #[arg(long)]
    only_needed_fields: bool,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut config = args.feed.config()?;
    config.kafka.brokers = args.brokers.unwrap_or(config.kafka.brokers);
    config.kafka.input = args.topic.unwrap_or(config.kafka.input);
    // The service may be given a query that reads any of them.
    config.input.reads_spare_fields = !args.only_needed_fields;
    if args.feed.feeds.is_empty() {
        return publish_sources(config).await;
    }
    let source = args.feed.source(&config)?;
    terminal::run_and_summarize(source.progress(), kafka::publish(&config, source)).await.map(drop)
}

/// Runs until it is told to stop.
async fn publish_sources(config: Config) -> anyhow::Result<()> {
    ensure!(!config.sources.is_empty(), "give a FEED, or a config with a [[source]]");
    let sources = Sources::prepare(&config)?;
    let producer = join(spawn_blocking(move || FixProducer::connect(&config))).await?;
    let stop = terminal::termination()?;
    let (statuses, rejects) = (sources.statuses(), EarlyRejects::default());
    sources.start(Arc::new(Mutex::new(producer)), &rejects);
    tracing::info!("sending the sources to Kafka");
    stop.await;
    let sent = statuses.iter().map(SourceStatus::fixes).sum();
    let mut summary = Summary { accepted: sent, published: sent, ..Summary::default() };
    rejects.add_to(&mut summary);
    terminal::say(summary);
    Ok(())
}

impl Destination for Mutex<FixProducer> {
    fn store(&self, fixes: &[Fix]) -> Result<(), String> {
        let mut producer = lock(self);
        let sent = fixes.iter().try_for_each(|fix| producer.send(fix));
        sent.and_then(|()| producer.flush()).map_err(|error| error.to_string())
    }
}
