use std::path::{Path, PathBuf};

use crate::{
    Crs, Span, Timestamp,
    sim::{City, Scenario},
};
use anyhow::{Context, ensure};

use super::output::create;

/// Enough for a top five to have something to choose from.
pub const BUS_ROUTES: usize = 24;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// How many vehicles; the city grows with them
    #[arg(long, default_value_t = 1_000, value_parser = clap::value_parser!(u32).range(1..=20_000_000))]
    objects: u32,
    /// How long the feed lasts
    #[arg(long, default_value_t = Scenario::default().duration)]
    duration: Span,
    /// How often each vehicle reports
    #[arg(long, default_value_t = Scenario::default().interval)]
    interval: Span,
    /// The time of the first fix; rush hours peak at 08:15 and 17:45 UTC
    #[arg(long, default_value_t = Scenario::default().start)]
    start: Timestamp,
    /// The most that a fix is off, in metres
    #[arg(long, default_value_t = Scenario::default().noise)]
    noise: f64,
    /// As hard as a real feed: fixes at 1 to 120 times --interval, off by 5 to 50 times --noise, with
    /// parked vehicles and crowded ranks
    #[arg(long)]
    harsh: bool,
    /// The same seed gives the same feed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Write x and y in metres
    #[arg(long)]
    planar: bool,
    /// Write the feed here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also write the city's streets and bus routes into this folder, as CSV files
    #[arg(long, value_name = "FOLDER")]
    city: Option<PathBuf>,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    ensure!(args.interval > Span::ZERO, "--interval must be above 0");
    ensure!((0.0..=1e4).contains(&args.noise), "--noise must be from 0 to 10,000 metres");
    let scenario = Scenario {
        seed: args.seed,
        objects: args.objects as usize,
        noise: args.noise,
        start: args.start,
        duration: args.duration,
        interval: args.interval,
        crs: if args.planar { Crs::Planar } else { Crs::Wgs84 },
        harsh: args.harsh,
    };
    let [east, north] = scenario.crs.axes();
    if let Some(folder) = &args.city {
        write_city(&scenario.city(), folder, [east, north])?;
    }
    let rows = scenario.traffic().map(|fix| (fix.id, fix.time, fix.position, fix.trip));
    write_table(args.output.as_deref(), &["id", "time", east, north, "trip"], rows)
}

fn write_city(city: &City, folder: &Path, [east, north]: [&str; 2]) -> anyhow::Result<()> {
    let roads = city.roads();
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot create {}", folder.display()))?;
    write_table(
        Some(&folder.join("nodes.csv")),
        &["id", east, north],
        roads.nodes.iter().enumerate(),
    )?;
    write_table(
        Some(&folder.join("edges.csv")),
        &["from", "to"],
        roads.edges.iter().map(|(ends, _)| ends),
    )?;
    let routes = city.routes(BUS_ROUTES);
    let stops = routes
        .iter()
        .flat_map(|route| route.stops.iter().map(|stop| (&route.id, &route.name, *stop)));
    write_table(Some(&folder.join("routes.csv")), &["route", "route_name", east, north], stops)
}

fn write_table(
    path: Option<&Path>,
    header: &[&str],
    rows: impl Iterator<Item: serde::Serialize>,
) -> anyhow::Result<()> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(create(path)?);
    writer.write_record(header)?;
    for row in rows {
        writer.serialize(row)?;
    }
    Ok(writer.flush()?)
}
