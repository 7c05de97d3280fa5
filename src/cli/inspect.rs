use std::io::Write;

use crate::Config;

use super::{
    feed_args::FeedArgs,
    feed_profile::{FeedProfile, inspect},
    field_profile::FieldProfile,
    fix_table::FixTable,
    terminal,
};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    feed: FeedArgs,
    /// Print the usable fixes and their fields as CSV instead
    #[arg(long)]
    fixes: bool,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut config = args.feed.config()?;
    config.input.reads_spare_fields = true;
    let mut source = args.feed.source(&config)?;
    let progress = source.progress();
    if args.fixes {
        let table = terminal::with_progress_bar(progress, FixTable::read(&config, source)).await?;
        return table.print();
    }
    let fields = FieldProfile::watch(&mut source);
    let profile = terminal::with_progress_bar(progress, inspect(&config, source)).await?;
    Ok(write!(std::io::stdout(), "{profile}\n{fields}")?)
}

pub async fn profile(feed: &FeedArgs, config: &Config) -> anyhow::Result<FeedProfile> {
    let source = feed.source(config)?;
    Ok(terminal::with_progress_bar(source.progress(), inspect(config, source)).await?)
}
