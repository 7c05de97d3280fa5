use std::io::Write;

use crate::Config;

use super::{
    feed::FeedArgs,
    feed_profile::{Profile, inspect},
    terminal,
};

pub async fn run(feed: FeedArgs) -> anyhow::Result<()> {
    Ok(writeln!(std::io::stdout(), "{}", profile(&feed, &feed.config()?).await?)?)
}

pub async fn profile(feed: &FeedArgs, config: &Config) -> anyhow::Result<Profile> {
    let source = feed.source(config)?;
    Ok(terminal::show(source.progress(), inspect(config, source)).await?)
}
