use std::{
    io::{self, BufWriter, Write},
    path::PathBuf,
    sync::mpsc,
};

use serde_json::json;

use super::{
    feed::FeedArgs,
    matched_trips::{MatchedTrip, match_trips},
    output, terminal,
};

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
        (network.osm, network.nodes, network.edges) =
            (Some(std::path::absolute(path)?), None, None);
    }
    output::spare(args.output.as_deref(), args.feed.inputs().chain(&args.osm))?;
    let (source, out) = (args.feed.source(&config)?, output::create(args.output.as_deref())?);
    let (sender, trips) = mpsc::sync_channel(256);
    let writing =
        tokio::task::spawn_blocking(move || write(trips.into_iter(), BufWriter::new(out)));
    // A writer that has failed says why below.
    let each = move |trip| _ = sender.send(trip);
    terminal::follow(source.progress(), match_trips(&config, source, each)).await?;
    let [on, off] = writing.await??;
    terminal::say(format_args!("matched {on} trips; {off} lie off the map"));
    Ok(())
}

/// Returns how many trips were on the map, and off it.
fn write(trips: impl Iterator<Item = MatchedTrip>, mut out: impl Write) -> io::Result<[u64; 2]> {
    let mut counts = [0; 2];
    write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
    for trip in trips {
        // A line needs two positions.
        let lines = trip.runs.iter().map(|run| {
            run.iter().chain(&run[..usize::from(run.len() == 1)]).map(|node| node.1).collect()
        });
        let geometry =
            json!({ "type": "MultiLineString", "coordinates": lines.collect::<Vec<Vec<_>>>() });
        let nodes: Vec<Vec<_>> =
            trip.runs.iter().map(|run| run.iter().map(|node| &node.0).collect()).collect();
        let feature = json!({
            "type": "Feature",
            "id": trip.id,
            "properties": { "object": trip.object, "start": trip.span.0, "end": trip.span.1, "fixes": trip.fixes, "nodes": nodes },
            "geometry": (!trip.runs.is_empty()).then_some(geometry),
        });
        write!(out, "{}\n{feature}", if counts == [0; 2] { "" } else { "," })?;
        counts[usize::from(trip.runs.is_empty())] += 1;
    }
    writeln!(out, "\n]}}")?;
    out.flush().map(|()| counts)
}
