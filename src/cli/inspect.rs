use std::io::Write;

use crate::Config;

use super::{
    feed_args::FeedArgs,
    feed_profile::{FeedProfile, inspect},
    terminal,
};

pub async fn run(feed: FeedArgs) -> anyhow::Result<()> {
    Ok(writeln!(std::io::stdout(), "{}", profile(&feed, &feed.config()?).await?)?)
}

pub async fn profile(feed: &FeedArgs, config: &Config) -> anyhow::Result<FeedProfile> {
    let source = feed.source(config)?;
    Ok(terminal::with_progress_bar(source.progress(), inspect(config, source)).await?)
}
