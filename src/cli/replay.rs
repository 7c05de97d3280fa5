use anyhow::ensure;
use trailwatch::{Nearest, QueryConfig};

use super::{
    feed::FeedArgs,
    output::{Format, OutputArgs},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    feed: FeedArgs,
    /// Follow the ten objects that stay nearest to this one; needs no config
    #[arg(long, value_name = "ID")]
    nearest: Vec<String>,
    #[command(flatten)]
    output: OutputArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut config = args.feed.config()?;
    for target in &args.nearest {
        let name =
            if args.nearest.len() == 1 { "nearest".into() } else { format!("nearest-{target}") };
        config.queries.push(QueryConfig::new(name, Nearest::to(target.as_str())));
    }
    ensure!(
        !config.queries.is_empty(),
        "there is no query: give --nearest ID, or a --config with a [[query]]"
    );
    config.check()?;
    args.output.spare(args.feed.feeds.iter().chain(&args.feed.config))?;
    args.output.monitor(&config, args.feed.source(&config)?, Format::Json).await
}
