use std::io::{self, IsTerminal};

use crate::{
    Branch, Config, QueryConfig, Routes, Sites, Span, pipeline::Source, query::Site, sim::Scenario,
};

use super::{
    feed::positive,
    listen::ListenArgs,
    output::{Format, OutputArgs},
    playback::Playback,
};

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
    let mut config: Config = include_str!("demo.toml").parse()?;
    let mut chargers = Sites::default();
    (chargers.k, chargers.detour, chargers.margin) = (Some(4), 400.0, 0.05);
    config.queries.push(QueryConfig::new("chargers", chargers));
    let mut scenario = Scenario::default();
    (scenario.seed, scenario.objects, scenario.duration) = (args.seed, 2_000, args.duration);
    config.network = Some(scenario.city().roads().into());
    config.queries.push(QueryConfig::new("buses", Routes::new(scenario.city().routes(24))));
    let sites = |name: &str, step| {
        let junctions =
            scenario.city().roads().nodes.into_iter().enumerate().skip(step / 2).step_by(step);
        Vec::from_iter(junctions.map(|(number, at)| Site::new(format!("{name}-{number}"), at)))
    };
    let mut depot = Branch::new(sites("depot", 601), sites("plot", 37));
    depot.k = 2;
    config.queries.push(QueryConfig::new("depot", depot));
    // So that the charts move even while a ranking stands.
    config.queries.iter_mut().for_each(|query| query.heartbeat = Some(Span::from_secs(30)));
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
        server: Some(args.listen.bind_anyway().await?),
        lingers: for_people || args.listen.is_given(),
        checkpoint: None,
        report: None,
        rejects: None,
    };
    playback.run(Source::from_fixes(scenario.traffic())).await
}
