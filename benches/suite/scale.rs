//! A million objects, and how each kind's time and memory grow with its job.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use trailwatch::{
    Branch, Hotspot, Nearest, Outliers, Routes, Search, Sites, Span,
    pipeline::Source,
    query::{Question, Site},
    sim::{City, Scenario},
};

use crate::{
    child_process,
    inputs::{as_csv, city_config, scenario},
    report::{Row, duration, number, peak_megabytes, print_cells},
    run::{replay, replay_file},
    timing::time,
};

const REPORT_INTERVAL: Span = Span::from_secs(10);

fn nearest_to_taxis(count: usize) -> impl Iterator<Item = Question> {
    // Of each fifty simulated vehicles, the one numbered 20 is a taxi.
    (0..count).map(|group| Nearest::to(format!("taxi-{}", group * 50 + 20)).into())
}

fn hotspot() -> Question {
    Hotspot::new(600.0, 600.0).into()
}

/// Through the pipeline to JSON Lines. The simulator shares the cores, and counts towards both the
/// time and the memory.
pub fn million() {
    let scenario = scenario(1_000_000, REPORT_INTERVAL, Span::from_mins(8));
    let config = city_config(nearest_to_taxis(1_000).chain([hotspot()]));
    let source = Source::from_fixes(scenario.traffic());
    let (summary, seconds) = time(|| replay(&config, source));
    assert_eq!(summary.accepted, 48_000_000);
    Row::against_real_time("A million vehicles", seconds, scenario.duration.seconds())
        .at_least(1.0)
        .print();
    Row::peak_memory("Peak memory for a million vehicles").at_most(4_000.0).print();
}

/// Hands a [`Case`] to a process of [`growth`], as JSON.
const CASE_VARIABLE: &str = "TRAILWATCH_BENCH_CASE";
const KINDS: [&str; 7] = ["nearest", "hotspot", "routes", "sites", "branch", "search", "outliers"];
const FLEETS: [usize; 2] = [3_000, 30_000];
const VEHICLES_PER_TARGET_OR_ROUTE: usize = 100;
/// These are primes, so that the sites do not line up along the streets.
const JUNCTIONS_PER_FACILITY: usize = 301;
const JUNCTIONS_PER_CANDIDATE: usize = 37;

/// One kind over one fleet. It needs a process of its own, to have a peak memory of its own.
#[derive(Serialize, Deserialize)]
struct Case {
    kind: String,
    vehicles: usize,
    feed: PathBuf,
}

#[derive(Serialize, Deserialize)]
struct Usage {
    seconds: f64,
    megabytes: f64,
}

fn half_hour(vehicles: usize) -> Scenario {
    scenario(vehicles, REPORT_INTERVAL, Span::from_mins(30))
}

impl Case {
    fn measure_in_child(&self) -> Usage {
        let case = serde_json::to_string(self).unwrap();
        let output = child_process("scale-growth").env(CASE_VARIABLE, case).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// The city's streets, routes, sites and targets grow with its fleet.
    fn measure(&self) -> Usage {
        let city = half_hour(self.vehicles).city();
        let roads = city.roads();
        let sites = |stride: usize| -> Vec<Site> {
            let junctions = roads.nodes.iter().enumerate().skip(stride / 2).step_by(stride);
            junctions.map(|(number, at)| Site::new(number.to_string(), *at)).collect()
        };
        let count = self.vehicles / VEHICLES_PER_TARGET_OR_ROUTE;
        let questions: Vec<Question> = match self.kind.as_str() {
            "nearest" => nearest_to_taxis(count).collect(),
            "hotspot" => vec![hotspot()],
            "routes" => vec![Routes::new(city.routes(count)).into()],
            "sites" => vec![Sites::default().into()],
            "branch" => {
                let facilities = sites(JUNCTIONS_PER_FACILITY);
                vec![Branch::new(facilities, sites(JUNCTIONS_PER_CANDIDATE)).into()]
            }
            "search" => vec![Search::new(vec![City::CENTRE, [10.01, 50.0], [10.02, 50.01]]).into()],
            "outliers" => vec![Outliers::default().into()],
            other => panic!("no such kind: {other}"),
        };
        let mut config = city_config(questions);
        if matches!(self.kind.as_str(), "sites" | "branch") {
            config.network = Some(roads.into());
        }
        let (summary, seconds) = time(|| replay_file(&config, &self.feed));
        assert!(summary.published > 1, "there are no answers");
        Usage { seconds, megabytes: peak_megabytes() }
    }
}

pub fn growth() {
    if let Ok(case) = std::env::var(CASE_VARIABLE) {
        let case: Case = serde_json::from_str(&case).unwrap();
        println!("{}", serde_json::to_string(&case.measure()).unwrap());
        return;
    }
    let feeds = FLEETS.map(|vehicles| (vehicles, as_csv(half_hour(vehicles).traffic())));
    for kind in KINDS {
        let [small, large] = feeds.each_ref().map(|(vehicles, feed)| {
            let case = Case { kind: kind.into(), vehicles: *vehicles, feed: feed.path().into() };
            case.measure_in_child()
        });
        print_cells(&[
            format!("`{kind}`"),
            format!("{} to {}", duration(small.seconds), duration(large.seconds)),
            format!("{}×", number(large.seconds / small.seconds)),
            format!("{} to {} MB", number(small.megabytes), number(large.megabytes)),
            format!("{}×", number(large.megabytes / small.megabytes)),
        ]);
    }
}
