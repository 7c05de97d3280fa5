//! TOPS at the paper's size: 270,000 nodes, all of them candidates, 120,000 trips, k = 5 and τ = 800 m.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::{
    Config, Engine, Fix, Sites, Span, Timestamp, config::RoadGraph, query::sites::Algorithm,
};

use crate::{
    measure::{at_least, at_most, best_of, figure, memory_at_most, timed},
    streets::{self, Dijkstra, SIDE},
};

/// The window holds this many steps of trips.
const STEPS: i64 = 40;
const TRIPS: usize = 120_000;
/// Inc-Greedy is timed on this many trips, and its time scaled up.
const FEWER: usize = 4_000;

struct Rig {
    graph: RoadGraph,
    dijkstra: Dijkstra,
    engine: Engine,
    step: i64,
    fixes: usize,
    /// Seconds spent sliding the window.
    sliding: f64,
}

impl Rig {
    fn new() -> Self {
        let graph = streets::city();
        let mut config: Config = format!("[input]\ncrs = 'planar'\nmax_speed = 'off'\nstale_after = '1m'\n[trips]\nwindow = '{STEPS}m'").parse().unwrap();
        config.network = Some(graph.clone().into());
        Self {
            dijkstra: Dijkstra::planar(&graph),
            graph,
            engine: Engine::new(&config).unwrap(),
            step: 0,
            fixes: 0,
            sliding: 0.0,
        }
    }

    /// Adds shortest paths of up to 10 km, likelier in the middle, with a fix at each junction.
    fn step(&mut self, trips: usize) {
        let (mut rng, mut fixes) = (Pcg64Mcg::seed_from_u64(self.step as u64), Vec::new());
        let (start, mut reached) =
            (Timestamp::from_millis(0) + Span::from_mins(self.step), Vec::new());
        for number in 0..trips {
            if number % 10 == 0 {
                reached.clear();
            }
            while reached.is_empty() {
                let [column, row] =
                    [(); 2].map(|()| (0..3).map(|_| rng.random_range(0..SIDE)).sum::<usize>() / 3);
                self.dijkstra.run(&[(row * SIDE + column, 0)], |node, distance| {
                    reached.extend(Some(node).filter(|node| *node < SIDE * SIDE && distance > 0));
                    distance < 10_000_000
                });
            }
            // Nodes are in order of distance, and there are more of the far ones.
            let end = reached[(rng.random::<f64>().powi(2) * reached.len() as f64) as usize];
            let back = std::iter::successors(Some(end), |node| {
                Some(self.dijkstra.labels[*node].1 as usize).filter(|p| p != node)
            });
            let junctions: Vec<_> = back.filter(|node| *node < SIDE * SIDE).collect();
            let times = (1..).map(|fix| start + Span::from_millis(500 * fix));
            let last = times.clone().nth(junctions.len() - 1);
            for (node, time) in junctions.iter().rev().zip(times) {
                let mut fix =
                    Fix::new(format!("{}-{number}", self.step), time, self.graph.nodes[*node]);
                fix.trip_end = last;
                fixes.push(fix);
            }
        }
        fixes.sort_by_key(|fix| fix.time);
        fixes.iter().for_each(|fix| self.engine.push(fix, &mut Vec::new()).unwrap());
        (self.step, self.fixes) = (self.step + 1, self.fixes + fixes.len());
        timed(&mut self.sliding, || {
            self.engine.advance(start + Span::from_mins(1), &mut Vec::new())
        });
    }

    /// The utility, and the seconds taken.
    fn ask(&mut self, algorithm: Algorithm, detour: f64) -> (f64, f64) {
        let (mut settings, mut seconds) = (Sites::default(), 0.0);
        (settings.algorithm, settings.detour) = (algorithm, detour);
        (timed(&mut seconds, || self.engine.ask(settings)).unwrap()[0].total.unwrap(), seconds)
    }

    /// Builds the index, and then fills the window a step at a time. Returns the microseconds that
    /// it takes to add one trip and remove another.
    fn fill(&mut self, trips: usize) -> f64 {
        self.step(1);
        self.ask(Algorithm::Netclus, 800.0);
        (0..STEPS).for_each(|_| self.step(trips / STEPS as usize));
        let (before, steps) = (self.sliding, (6_000 * STEPS as usize / trips).min(STEPS as usize));
        (0..steps).for_each(|_| self.step(trips / STEPS as usize));
        (self.sliding - before) * 1e6 / (steps * trips / STEPS as usize) as f64
    }
}

pub fn paper() {
    let mut rig = Rig::new();
    let large = rig.fill(TRIPS);
    figure(
        "matching and indexing",
        rig.fixes as f64 / rig.sliding / 1e3,
        "thousand fixes a second",
    );
    figure(
        "the first answer, which finds every trip's chords",
        rig.ask(Algorithm::Netclus, 800.0).1,
        "s",
    );
    let (_, netclus) = rig.ask(Algorithm::Netclus, 800.0);
    figure("netclus, for a new query on the index", netclus, "s");
    memory_at_most(1_000.0);
    drop(rig);
    figure(
        "replacing a trip, against a tenth of the size",
        large / Rig::new().fill(TRIPS / 10),
        "times",
    );

    let mut rig = Rig::new();
    rig.fill(FEWER);
    let ((best, greedy), (found, _)) =
        (rig.ask(Algorithm::Greedy, 800.0), rig.ask(Algorithm::Netclus, 800.0));
    figure(&format!("greedy, on {FEWER} trips"), greedy, "s");
    at_least(
        "netclus against greedy, scaled to all the trips",
        greedy * (TRIPS / FEWER) as f64 / netclus,
        36.0,
        "times",
    );
    at_least(
        &format!("netclus's utility against greedy's, on {FEWER} trips"),
        100.0 * found / best,
        97.0,
        "%",
    );
}

/// A level needs a search out from each node, and one back, as far as twice its radius.
pub fn level() {
    let (mut building, mut searching) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..3 {
        let (mut rig, fix) = (Rig::new(), Fix::new("a", Timestamp::from_millis(70_000), [0.0; 2]));
        rig.step(0);
        rig.engine.push(&fix, &mut Vec::new()).unwrap();
        let [with, without] = [(); 2].map(|()| rig.ask(Algorithm::Netclus, 800.0).1);
        let limit = 2.0 * 10_000.0 * 1.75f64.powi(5);
        let mut search = |node: usize| {
            rig.dijkstra.run(&[(node / 2, 0)], |_, distance| distance as f64 <= limit)
        };
        searching =
            searching.min(best_of(1, || (0..2 * rig.graph.nodes.len()).for_each(&mut search)));
        building = building.min(with - without);
    }
    figure("one level", building, "s");
    at_most("  against its bounded searches", building / searching, 5.0, "times");
}
