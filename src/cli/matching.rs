use std::{
    cell::OnceCell,
    io::{self, BufWriter, Write},
    path::PathBuf,
    sync::{Arc, mpsc},
};

use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

use super::{
    feed_args::FeedArgs,
    matched_trips::{MatchedTrip, match_trips},
    output, terminal,
};
use crate::{
    model::{Id, Timestamp},
    roads::{Network, Node},
};

/// Lets matching go on while the output is busy, in bounded memory.
const QUEUED_BATCHES: usize = 4;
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
    let (sender, trips) = mpsc::sync_channel(QUEUED_BATCHES);
    let writing = tokio::task::spawn_blocking(move || write(trips, out));
    let each = move |network: &Arc<Network>, trips| {
        // A writer that has failed says why below.
        let _ = sender.send((Arc::clone(network), trips));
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

fn write(
    batches: mpsc::Receiver<(Arc<Network>, Vec<MatchedTrip>)>,
    mut out: impl Write,
) -> io::Result<TripCounts> {
    let mut counts = TripCounts::default();
    let mut separator = "";
    let mut nodes = Vec::new();
    write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
    for (network, trips) in batches {
        nodes.resize_with(network.nodes.len(), OnceCell::new);
        let node = |node: Node| nodes[node as usize].get_or_init(|| NodeJson::new(&network, node));
        for trip in &trips {
            writeln!(out, "{separator}")?;
            serde_json::to_writer(&mut out, &Feature::new(trip, node))?;
            separator = ",";
            if trip.runs.is_empty() {
                counts.off_the_map += 1;
            } else {
                counts.on_the_map += 1;
            }
        }
    }
    writeln!(out, "\n]}}")?;
    out.flush()?;
    Ok(counts)
}

/// Many trips pass each node, so it is encoded only once.
struct NodeJson {
    id: Box<RawValue>,
    position: Box<RawValue>,
}

impl NodeJson {
    fn new(network: &Network, node: Node) -> Self {
        let node = &network.nodes[node as usize];
        Self {
            id: to_raw_value(&node.id).expect("an id is text"),
            position: to_raw_value(&node.position).expect("a position is two numbers"),
        }
    }
}

#[derive(Serialize)]
#[serde(tag = "type")]
struct Feature<'a> {
    id: &'a Id,
    properties: Properties<'a>,
    geometry: Option<MultiLineString<'a>>,
}

#[derive(Serialize)]
struct Properties<'a> {
    object: &'a Id,
    start: Timestamp,
    end: Timestamp,
    fixes: usize,
    nodes: Vec<Vec<&'a RawValue>>,
}

#[derive(Serialize)]
#[serde(tag = "type")]
struct MultiLineString<'a> {
    coordinates: Vec<Vec<&'a RawValue>>,
}

impl<'a> Feature<'a> {
    fn new(trip: &'a MatchedTrip, node: impl Fn(Node) -> &'a NodeJson) -> Self {
        let mut coordinates = Vec::new();
        let mut nodes = Vec::new();
        for run in &trip.runs {
            let passed = run.iter().map(|index| node(*index));
            let (ids, mut line): (Vec<_>, Vec<_>) =
                passed.map(|node| (&*node.id, &*node.position)).unzip();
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
