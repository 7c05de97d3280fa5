use anyhow::ensure;
use trailwatch::{Hotspot, Nearest, QueryConfig};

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
    /// Follow the rectangle of this many metres that covers the most objects; needs no config
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = rectangle, allow_hyphen_values = true)]
    hotspot: Option<Hotspot>,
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
    config.queries.extend(args.hotspot.map(|hotspot| QueryConfig::new("hotspot", hotspot)));
    ensure!(
        !config.queries.is_empty(),
        "there is no query: give --nearest ID, --hotspot 500x500, or a --config with a [[query]]"
    );
    config.check()?;
    args.output.spare(args.feed.inputs())?;
    args.output.monitor(&config, args.feed.source(&config)?, Format::Json).await
}

fn rectangle(text: &str) -> Result<Hotspot, &'static str> {
    let (width, height) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    let sides = width.trim().parse().ok().zip(height.trim().parse().ok());
    sides.map(|(width, height)| Hotspot::new(width, height)).ok_or("expected metres, as in 500x300")
}
