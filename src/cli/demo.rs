use std::io::{self, IsTerminal};

use crate::{
    Branch, Config, QueryConfig, Routes, Sites, Span,
    pipeline::Source,
    query::Site,
    sim::{City, Scenario},
};

use super::{
    feed_args::positive,
    listen_args::ListenArgs,
    output::{Format, OutputArgs},
    playback::Playback,
    simulate::BUS_ROUTES,
};

/// Enough to look like a city, and few enough to keep up at 60 times real time.
const VEHICLES: usize = 2_000;
/// One junction in this many has a depot, or a plot for sale. Prime steps do not line up with the
/// rows of the street grid.
const JUNCTIONS_PER_DEPOT: usize = 601;
const JUNCTIONS_PER_PLOT: usize = 37;
/// So that the charts move even while a ranking stands.
const HEARTBEAT: Span = Span::from_secs(30);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Go this many times as fast as real time
    #[arg(long, value_name = "FACTOR", default_value = "60", value_parser = positive)]
    speed: f64,
    /// How much of the morning to simulate
    #[arg(long, default_value = "45m")]
    duration: Span,
    /// Another seed gives another city
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    listen: ListenArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let scenario = Scenario {
        seed: args.seed,
        objects: VEHICLES,
        duration: args.duration,
        ..Scenario::default()
    };
    let config = config_for(&scenario)?;
    tracing::info!(
        "watching {} simulated vehicles for {} of a rush hour, at {} times real time",
        scenario.objects,
        scenario.duration,
        args.speed
    );
    let for_people = args.output.is_stdout() && io::stdout().is_terminal();
    let playback = Playback {
        config: &config,
        output: &args.output,
        default_format: if for_people { Format::Text } else { Format::Json },
        speed: Some(args.speed),
        server: Some(args.listen.bind_or_default().await?),
        lingers: for_people || args.listen.is_given(),
        checkpoint: None,
        report: None,
        rejects: None,
        visits: None,
    };
    playback.run(Source::from_fixes(scenario.traffic())).await
}

/// The queries of `demo.toml`, and those that need the city's streets.
fn config_for(scenario: &Scenario) -> anyhow::Result<Config> {
    let city = scenario.city();
    let mut config: Config = include_str!("demo.toml").parse()?;
    config.network = Some(city.roads().into());
    let chargers = Sites { k: Some(4), detour: 400.0, margin: 0.05, ..Sites::default() };
    let depots = sites_at_junctions(&city, "depot", JUNCTIONS_PER_DEPOT);
    let plots = sites_at_junctions(&city, "plot", JUNCTIONS_PER_PLOT);
    config.queries.extend([
        QueryConfig::new("chargers", chargers),
        QueryConfig::new("buses", Routes::new(city.routes(BUS_ROUTES))),
        QueryConfig::new("depot", Branch { k: 2, ..Branch::new(depots, plots) }),
    ]);
    for query in &mut config.queries {
        query.heartbeat = Some(HEARTBEAT);
    }
    Ok(config)
}

fn sites_at_junctions(city: &City, name: &str, step: usize) -> Vec<Site> {
    let junctions = city.roads().nodes.into_iter().enumerate().skip(step / 2).step_by(step);
    junctions.map(|(number, at)| Site::new(format!("{name}-{number}"), at)).collect()
}
