use std::{
    io::{self, BufWriter, Write},
    path::PathBuf,
    sync::mpsc,
};

use serde::Serialize;

use super::{
    feed_args::FeedArgs,
    matched_trips::{MatchedTrip, match_trips},
    output, terminal,
};
use crate::model::{Id, Position, Timestamp};

/// Lets matching go on while the output is busy, in bounded memory.
const QUEUED_TRIPS: usize = 256;
/// The size of a pipe on Linux, so that one write can fill it.
const BUFFER_BYTES: usize = 64 << 10;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    feed: FeedArgs,
    /// An OpenStreetMap file, in place of the config's [network]
    #[arg(long, value_name = "FILE")]
    osm: Option<PathBuf>,
    /// Write the GeoJSON here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut config = args.feed.config()?;
    if let Some(path) = &args.osm {
        let network = config.network.get_or_insert_default();
        network.osm = Some(std::path::absolute(path)?);
        network.nodes = None;
        network.edges = None;
    }
    output::refuse_overwriting(args.output.as_deref(), args.feed.inputs().chain(&args.osm))?;
    let source = args.feed.source(&config)?;
    let out = BufWriter::with_capacity(BUFFER_BYTES, output::create(args.output.as_deref())?);
    let (sender, trips) = mpsc::sync_channel(QUEUED_TRIPS);
    let writing = tokio::task::spawn_blocking(move || write(trips, out));
    let each = move |trip| {
        // A writer that has failed says why below.
        let _ = sender.send(trip);
    };
    terminal::run_and_summarize(source.progress(), match_trips(&config, source, each)).await?;
    let TripCounts { on_the_map, off_the_map } = writing.await??;
    terminal::say(format_args!("matched {on_the_map} trips; {off_the_map} lie off the map"));
    Ok(())
}

#[derive(Default)]
struct TripCounts {
    on_the_map: u64,
    off_the_map: u64,
}

fn write(trips: mpsc::Receiver<MatchedTrip>, mut out: impl Write) -> io::Result<TripCounts> {
    let mut counts = TripCounts::default();
    let mut separator = "";
    write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
    for trip in trips {
        writeln!(out, "{separator}")?;
        serde_json::to_writer(&mut out, &Feature::new(&trip))?;
        separator = ",";
        if trip.runs.is_empty() {
            counts.off_the_map += 1;
        } else {
            counts.on_the_map += 1;
        }
    }
    writeln!(out, "\n]}}")?;
    out.flush()?;
    Ok(counts)
}

#[derive(Serialize)]
#[serde(tag = "type")]
struct Feature<'a> {
    id: &'a Id,
    properties: Properties<'a>,
    geometry: Option<MultiLineString>,
}

#[derive(Serialize)]
struct Properties<'a> {
    object: &'a Id,
    start: Timestamp,
    end: Timestamp,
    fixes: usize,
    nodes: Vec<Vec<&'a Id>>,
}

#[derive(Serialize)]
#[serde(tag = "type")]
struct MultiLineString {
    coordinates: Vec<Vec<Position>>,
}

impl<'a> Feature<'a> {
    fn new(trip: &'a MatchedTrip) -> Self {
        let mut coordinates = Vec::new();
        let mut nodes = Vec::new();
        for run in &trip.runs {
            let (ids, mut line): (Vec<_>, Vec<_>) = run.iter().map(|(id, at)| (id, *at)).unzip();
            // A line needs two positions.
            if let [only] = line[..] {
                line.push(only);
            }
            coordinates.push(line);
            nodes.push(ids);
        }
        let (start, end) = trip.span;
        Self {
            id: &trip.id,
            properties: Properties { object: &trip.object, start, end, fixes: trip.fixes, nodes },
            geometry: (!trip.runs.is_empty()).then_some(MultiLineString { coordinates }),
        }
    }
}
