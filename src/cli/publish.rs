use crate::kafka;

use super::{feed_args::FeedArgs, terminal};

#[derive(Debug, clap::Args)]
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
    let source = args.feed.source(&config)?;
    terminal::run_and_summarize(source.progress(), kafka::publish(&config, source)).await.map(drop)
}
