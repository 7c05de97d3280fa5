use std::path::{Path, PathBuf};

use crate::{
    Condition, Config, Hotspot, Nearest, QueryConfig, Zones, pipeline::Source,
    query::zones::suggest_id_property,
};
use anyhow::ensure;
use tokio_stream::StreamExt;

use super::{
    feed_args::FeedArgs,
    listen_args::ListenArgs,
    output::{Format, OutputArgs, refuse_overwriting},
    playback::Playback,
    visits,
};

/// `inspect` lists them all.
const MOST_FORMATS_LOGGED: usize = 10;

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
    /// Follow who is inside each area of this GeoJSON, KML, KMZ, shapefile or CSV; needs no config
    #[arg(long, value_name = "FILE")]
    zones: Option<PathBuf>,
    /// With --nearest, --hotspot or --zones, count only fixes that meet this condition, such as "sog >= 2"
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    filter: Option<Condition>,
    #[command(flatten)]
    output: OutputArgs,
    /// Write each rejected row here, with its place and cause, as JSON Lines
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,
    /// Write a CSV row here for each visit to a zone, and for each spell in a status
    #[arg(long, value_name = "FILE")]
    visits: Option<PathBuf>,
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
    if let Some(path) = &args.zones {
        config.queries.push(QueryConfig::new("zones", zones_in(path, &config)?));
    }
    ensure!(
        args.filter.is_none() || config.queries.len() > from_file,
        "--where goes with --nearest, --hotspot or --zones; in a config, give the query a `where`"
    );
    for query in &mut config.queries[from_file..] {
        query.filter.clone_from(&args.filter);
    }
    ensure!(
        !config.queries.is_empty() || args.listen.is_given(),
        "there is no query: give --nearest ID, --hotspot 500x500, --zones FILE, or a --config with a [[query]]"
    );
    config.input.keep_rows = args.rejects.is_some();
    config.input.reads_spare_fields = args.listen.is_given();
    config.check()?;
    if args.visits.is_some() {
        visits::check(&config)?;
    }
    let reference_files =
        Vec::from_iter(config.paths().iter().map(|path| config.folder.join(path)));
    let inputs = || args.feed.inputs().chain(&reference_files);
    args.output.refuse_overwriting(inputs())?;
    let other_outputs = [&args.rejects, &args.report, &args.visits];
    args.output.refuse_sharing(other_outputs)?;
    for output in other_outputs {
        refuse_overwriting(output.as_deref(), inputs())?;
    }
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
        visits: args.visits,
    };
    playback.run(logging_formats(args.feed.unpaced(&config)?)).await
}

/// Logs the formats and their columns before the first fixes, by when they are all known.
fn logging_formats(mut source: Source) -> Source {
    let mut unlogged = Some(source.progress());
    source.batches = Box::pin(source.batches.map(move |batch| {
        let has_fixes = batch.as_ref().is_ok_and(|batch| !batch.fixes.is_empty());
        if let Some(progress) = unlogged.take_if(|_| has_fixes) {
            for format in progress.formats().keys().take(MOST_FORMATS_LOGGED) {
                tracing::info!("reading {format}");
            }
        }
        batch
    }));
    source
}

/// A flag has no `id_property`, so one is chosen for a file that needs it.
fn zones_in(path: &Path, config: &Config) -> anyhow::Result<Zones> {
    // A config's paths start from its own folder, and a flag's from the current one.
    let is_elsewhere = !config.folder.as_os_str().is_empty();
    let path = if is_elsewhere { std::path::absolute(path)? } else { path.into() };
    let id_property = suggest_id_property(&path, &config.setup()?.files);
    if let Some(property) = &id_property {
        tracing::warn!(
            "the zones have no `id` or `name`, so {property:?} is taken as their id. A config can name another as `id_property`"
        );
    }
    Ok(Zones { id_property, ..Zones::new(path) })
}

fn rectangle(text: &str) -> Result<Hotspot, &'static str> {
    let (width, height) = text.split_once(['x', 'X', '×']).unwrap_or((text, text));
    let sides = width.trim().parse().ok().zip(height.trim().parse().ok());
    sides.map(|(width, height)| Hotspot::new(width, height)).ok_or("expected metres, as in 500x300")
}
