//! A million objects, and how each kind's time and memory grow with its job.

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::json;
use trailwatch::{
    Branch, Config, Hotspot, Nearest, Outliers, QueryConfig, Routes, Search, Sites, Span,
    pipeline::Source,
    query::{Question, Site},
    sim::{City, Scenario},
};

use crate::{
    feeds::{as_csv, replay, replay_file},
    measure::{at_least, best_of, figure, memory, memory_at_most, timed},
};

/// Names the kind and the size that a process of [`growth`] is to measure.
const CASE: &str = "TRAILWATCH_BENCH_CASE";
const KINDS: [&str; 7] = ["nearest", "hotspot", "routes", "sites", "branch", "search", "outliers"];
const USUAL: usize = 3_000;

fn scenario(objects: usize, minutes: i64) -> Scenario {
    let mut scenario = Scenario::default();
    (scenario.objects, scenario.interval) = (objects, Span::from_secs(10));
    scenario.duration = Span::from_mins(minutes);
    scenario
}

fn config(questions: impl IntoIterator<Item = Question>) -> Config {
    let mut config = Config::default();
    config.input.origin = Some(City::CENTRE);
    let query = |(question, number): (_, u32)| QueryConfig::new(format!("q{number}"), question);
    config.queries.extend(questions.into_iter().zip(0..).map(query));
    config
}

fn taxis(count: usize) -> impl Iterator<Item = Question> {
    (0..count).map(|group| Nearest::to(format!("taxi-{}", group * 50 + 20)).into())
}

/// Through the pipeline to JSON Lines. The simulator shares the two cores, and counts towards both
/// the time and the memory.
pub fn million() {
    let scenario = scenario(1_000_000, 8);
    let config = config(taxis(1_000).chain([Hotspot::new(600.0, 600.0).into()]));
    let (source, mut seconds) = (Source::from_fixes(scenario.traffic()), 0.0);
    let summary = timed(&mut seconds, || replay(&config, source));
    assert_eq!(summary.accepted, 48_000_000);
    figure("records", summary.published as f64, "");
    at_least("against real time", scenario.duration.seconds() / seconds, 1.0, "times");
    memory_at_most(4_000.0);
}

pub fn growth() {
    if let Ok(case) = std::env::var(CASE) {
        let (kind, objects, feed): (String, _, PathBuf) = serde_json::from_str(&case).unwrap();
        return run_case(&kind, objects, &feed);
    }
    let feeds =
        [USUAL, 10 * USUAL].map(|objects| (objects, as_csv(scenario(objects, 30).traffic())));
    for kind in KINDS {
        let [small, large] = feeds.each_ref().map(|(objects, feed)| {
            let (mut command, case) = (
                Command::new(std::env::current_exe().unwrap()),
                json!([kind, objects, feed.path()]),
            );
            command.args(["--only", "scale-growth"]).env(CASE, case.to_string());
            serde_json::from_slice::<[f64; 2]>(&command.output().unwrap().stdout).unwrap()
        });
        for (what, place) in [("s", 0), ("MB", 1)] {
            let both = format!("{kind}: {:.2} and {:.2} {what}", small[place], large[place]);
            figure(&both, large[place] / small[place], "times");
        }
    }
}

/// Half an hour of a city whose streets, routes, sites and targets grow with its fleet. Prints the
/// replay's seconds and its peak memory.
fn run_case(kind: &str, objects: usize, feed: &Path) {
    let (scenario, roads) = (scenario(objects, 30), scenario(objects, 30).city().roads());
    let sites = |step| {
        let junctions = roads.nodes.iter().enumerate().skip(step / 2).step_by(step);
        Vec::from_iter(junctions.map(|(number, at)| Site::new(number.to_string(), *at)))
    };
    let mut config = config(match kind {
        "nearest" => taxis(objects / 100).collect(),
        "hotspot" => vec![Hotspot::new(600.0, 600.0).into()],
        "routes" => vec![Routes::new(scenario.city().routes(objects / 100)).into()],
        "sites" => vec![Sites::default().into()],
        "branch" => vec![Branch::new(sites(301), sites(37)).into()],
        "search" => vec![Search::new(vec![City::CENTRE, [10.01, 50.0], [10.02, 50.01]]).into()],
        _ => vec![Outliers::default().into()],
    });
    config.network = matches!(kind, "sites" | "branch").then(|| roads.into());
    let seconds = best_of(1, || assert!(replay_file(&config, feed).published > 1));
    println!("[{seconds}, {}]", memory("VmHWM:").unwrap_or_default());
}
