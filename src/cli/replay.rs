use std::path::PathBuf;

use crate::{Condition, Hotspot, Nearest, QueryConfig};
use anyhow::ensure;

use super::{
    feed_args::FeedArgs,
    listen_args::ListenArgs,
    output::{Format, OutputArgs, refuse_overwriting},
    playback::Playback,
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
    /// With --nearest or --hotspot, count only fixes that meet this condition, such as "sog >= 2"
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    filter: Option<Condition>,
    #[command(flatten)]
    output: OutputArgs,
    /// Write each rejected row here, with its place and cause, as JSON Lines
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,
    /// Keep checkpoints in this folder, and go on from the newest
    #[arg(long, value_name = "DIR")]
    checkpoint: Option<PathBuf>,
    /// Write one self-contained page with the map and the timeline of answers
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    listen: ListenArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut config = args.feed.config()?;
    let from_file = config.queries.len();
    for target in &args.nearest {
        let name =
            if args.nearest.len() == 1 { "nearest".into() } else { format!("nearest-{target}") };
        config.queries.push(QueryConfig::new(name, Nearest::to(target.as_str())));
    }
    config.queries.extend(args.hotspot.map(|hotspot| QueryConfig::new("hotspot", hotspot)));
    ensure!(
        args.filter.is_none() || config.queries.len() > from_file,
        "--where goes with --nearest or --hotspot; in a config, give the query a `where`"
    );
    for query in &mut config.queries[from_file..] {
        query.filter.clone_from(&args.filter);
    }
    ensure!(
        !config.queries.is_empty() || args.listen.is_given(),
        "there is no query: give --nearest ID, --hotspot 500x500, or a --config with a [[query]]"
    );
    config.input.keep_rows = args.rejects.is_some();
    config.input.reads_spare_fields = args.listen.is_given();
    config.check()?;
    refuse_overwriting(args.rejects.as_deref(), args.feed.inputs())?;
    args.output.refuse_overwriting(args.feed.inputs())?;
    refuse_overwriting(args.report.as_deref(), args.feed.inputs())?;
    let playback = Playback {
        config: &config,
        output: &args.output,
        default_format: Format::Json,
        speed: args.feed.speed,
        server: args.listen.bind().await?,
        lingers: args.listen.is_given(),
        checkpoint: args.checkpoint,
        report: args.report,
        rejects: args.rejects,
    };
    playback.run(args.feed.unpaced(&config)?).await
}

fn rectangle(text: &str) -> Result<Hotspot, &'static str> {
    let (width, height) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    let sides = width.trim().parse().ok().zip(height.trim().parse().ok());
    sides.map(|(width, height)| Hotspot::new(width, height)).ok_or("expected metres, as in 500x300")
}
