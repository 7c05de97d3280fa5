//! TOPS on a map of the paper's size: 270,000 nodes, all of them candidates, k = 5 and τ = 800 m.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use trailwatch::{
    Engine, Fix, QueryConfig, Record, Sites, Span, Timestamp, config::RoadGraph,
    query::sites::Algorithm,
};

use crate::{
    dijkstra::Dijkstra,
    inputs::trips_config,
    report::{Row, grouped},
    streets::{self, JUNCTIONS, SIDE},
    timing::{RUNS, Stopwatch, median, time},
};

const WINDOW_MINUTES: usize = 40;
/// As many as the paper has.
const TRIPS: usize = 120_000;
const DETOUR_METRES: f64 = 800.0;
const LONGEST_TRIP_MILLIMETRES: u64 = 10_000_000;
/// This many trips share a start, and so one search of the generator's.
const TRIPS_PER_START: usize = 10;
/// Short enough for a trip to end in the minute in which it starts.
const FIX_INTERVAL: Span = Span::from_millis(500);
/// How many trips come after those that fill the window. It is a whole number of minutes.
const REPLACED_TRIPS: usize = 6_000;
/// After those, a standing query gets one minute to fill its caches, and the next is timed.
const STANDING_MINUTES: usize = 2;

/// The junctions that a trip passes.
type Trip = Vec<usize>;

/// Searches from a start that is likelier in the middle. Returns the junctions that a trip from
/// there can reach, nearest first.
fn search_from_random_start(dijkstra: &mut Dijkstra, rng: &mut Pcg64Mcg) -> Vec<usize> {
    let mut line = || (0..3).map(|_| rng.random_range(0..SIDE)).sum::<usize>() / 3;
    let mut reached = Vec::new();
    while reached.is_empty() {
        let column = line();
        let row = line();
        dijkstra.search(row * SIDE + column, |node, distance| {
            if node < JUNCTIONS && distance > 0 {
                reached.push(node);
            }
            distance < LONGEST_TRIP_MILLIMETRES
        });
    }
    reached
}

fn shortest_paths(dijkstra: &mut Dijkstra, count: usize, seed: u64) -> Vec<Trip> {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let mut trips = Vec::new();
    let mut reached = Vec::new();
    for number in 0..count {
        if number.is_multiple_of(TRIPS_PER_START) {
            reached = search_from_random_start(dijkstra, &mut rng);
        }
        // Squaring makes up for there being more far junctions than near ones.
        let end = reached[(rng.random::<f64>().powi(2) * reached.len() as f64) as usize];
        let path = dijkstra.path_to(end);
        trips.push(path.iter().copied().filter(|node| *node < JUNCTIONS).collect());
    }
    trips
}

/// Each minute's trips: enough for a window that holds `trips`, and [`REPLACED_TRIPS`] more.
fn generate_minutes(graph: &RoadGraph, trips: usize) -> Vec<Vec<Trip>> {
    let per_minute = trips / WINDOW_MINUTES;
    let minutes = (0..(trips + REPLACED_TRIPS) / per_minute + STANDING_MINUTES).into_par_iter();
    let generate = |dijkstra: &mut Dijkstra, minute: usize| {
        shortest_paths(dijkstra, per_minute, minute as u64)
    };
    minutes.map_init(|| Dijkstra::planar(graph), generate).collect()
}

/// An engine that is given trips a minute at a time.
struct TripWindow<'a> {
    graph: &'a RoadGraph,
    minutes: &'a [Vec<Trip>],
    engine: Engine,
    minute: usize,
}

/// What it took to move the window on.
struct Sliding {
    seconds_per_trip: f64,
    fixes_per_second: f64,
}

impl<'a> TripWindow<'a> {
    /// A full window. None of its trips is matched to the roads until a question is asked.
    fn filled(graph: &'a RoadGraph, minutes: &'a [Vec<Trip>]) -> Self {
        let mut config = trips_config(WINDOW_MINUTES as i64);
        config.network = Some(graph.clone().into());
        let mut window = Self { graph, minutes, engine: Engine::new(&config).unwrap(), minute: 0 };
        for _ in 0..WINDOW_MINUTES {
            window.push_trips();
            window.end_minute();
        }
        window
    }

    fn now(&self) -> Timestamp {
        Timestamp::from_millis(0) + Span::from_mins(self.minute as i64)
    }

    /// Pushes a minute's trips, with a fix at each junction. Returns how many fixes.
    fn push_trips(&mut self) -> usize {
        let mut fixes = Vec::new();
        for (number, trip) in self.minutes[self.minute].iter().enumerate() {
            for (node, count) in trip.iter().zip(1..) {
                let id = format!("{}-{number}", self.minute);
                let time = self.now() + FIX_INTERVAL * count;
                let mut fix = Fix::new(id, time, self.graph.nodes[*node]);
                fix.trip_end = Some(self.now() + FIX_INTERVAL * trip.len() as i64);
                fixes.push(fix);
            }
        }
        fixes.sort_by_key(|fix| fix.time);
        for fix in &fixes {
            self.engine.push(fix, &mut Vec::new()).unwrap();
        }
        fixes.len()
    }

    /// The minute's trips enter the window, and the oldest minute's leave.
    fn end_minute(&mut self) -> Vec<Record> {
        let mut records = Vec::new();
        self.minute += 1;
        self.engine.advance(self.now(), &mut records);
        records
    }

    /// The answer, and its seconds.
    fn ask(&mut self, algorithm: Algorithm) -> (Record, f64) {
        time(|| self.engine.ask(settings(algorithm)).unwrap().remove(0))
    }

    /// The seconds that a standing query needs to follow one minute's change of the window.
    fn refresh(mut self, algorithm: Algorithm) -> f64 {
        let mut query = QueryConfig::new("sites", settings(algorithm));
        query.heartbeat = Some(Span::from_mins(1));
        self.engine.set_query(&query, &mut Vec::new()).unwrap();
        self.push_trips();
        self.end_minute();
        self.push_trips();
        let (records, seconds) = time(|| self.end_minute());
        assert_eq!(records.last().unwrap().trips, Some(TRIPS as u64));
        seconds
    }

    /// Replaces old trips with new ones, in whatever indexes earlier questions have built.
    fn slide(&mut self) -> Sliding {
        let mut stopwatch = Stopwatch::default();
        let mut fixes = 0;
        while self.minute < self.minutes.len() - STANDING_MINUTES {
            fixes += self.push_trips();
            stopwatch.time(|| self.end_minute());
        }
        Sliding {
            seconds_per_trip: stopwatch.seconds / REPLACED_TRIPS as f64,
            fixes_per_second: fixes as f64 / stopwatch.seconds,
        }
    }
}

fn settings(algorithm: Algorithm) -> Sites {
    let mut settings = Sites::default();
    settings.algorithm = algorithm;
    settings.detour = DETOUR_METRES;
    settings
}

/// A new engine's first answer and its seconds, and the seconds of a later refresh.
struct Outcome {
    answer: Record,
    first: f64,
    sliding: Sliding,
    refresh: f64,
}

fn measure(graph: &RoadGraph, minutes: &[Vec<Trip>], algorithm: Algorithm) -> Outcome {
    let mut window = TripWindow::filled(graph, minutes);
    let (answer, first) = window.ask(algorithm);
    assert_eq!(answer.trips, Some(TRIPS as u64));
    let sliding = window.slide();
    Outcome { answer, first, sliding, refresh: window.refresh(algorithm) }
}

pub fn algorithms() {
    let graph = streets::city();
    let minutes = generate_minutes(&graph, TRIPS);
    let netclus = measure(&graph, &minutes, Algorithm::Netclus);
    let large = &netclus.sliding;
    // Before greedy runs, which needs more.
    Row::peak_memory("Peak memory of `netclus`").at_most(1_000.0).print();
    Row::new("Matching and indexing new trips", large.fixes_per_second, " fixes/s").print();

    let quieter_minutes = generate_minutes(&graph, TRIPS / 10);
    let mut window = TripWindow::filled(&graph, &quieter_minutes);
    window.ask(Algorithm::Netclus);
    let small = window.slide();
    drop(window);
    let label = "Replacing a trip among 120,000 against among 12,000";
    Row::slowdown(label, large.seconds_per_trip, small.seconds_per_trip).print();

    let greedy = measure(&graph, &minutes, Algorithm::Greedy);
    Row::speedup("First answer: `netclus` against `greedy`", netclus.first, greedy.first)
        .at_least(36.0)
        .print();
    Row::speedup("Refresh: `netclus` against `greedy`", netclus.refresh, greedy.refresh)
        .at_least(36.0)
        .print();
    // Neither is exact, so they need not choose the same sites.
    let ours = netclus.answer.covered.unwrap();
    let theirs = greedy.answer.covered.unwrap();
    Row::new("Trips served: `netclus` against `greedy`", 100.0 * ours as f64 / theirs as f64, "%")
        .detail(format!("{} against {}", grouped(ours), grouped(theirs)))
        .at_least(97.0)
        .print();
}

/// Clustering needs a search out from each node and one back, as far as twice the clusters' radius.
/// It is timed as a question to an engine with no trips, which has clusters only of another size.
pub fn clusters() {
    /// Of the level that [`DETOUR_METRES`] uses: the smallest radius, grown five times by 1 + γ.
    const RADIUS_MILLIMETRES: u64 = 164_130;
    let graph = streets::city();
    let mut dijkstra = Dijkstra::planar(&graph);
    let no_trips = vec![Vec::new(); WINDOW_MINUTES];
    let mut first_questions = Vec::new();
    let mut clustering = Vec::new();
    let mut searching = Vec::new();
    for _ in 0..RUNS {
        let mut window = TripWindow::filled(&graph, &no_trips);
        // An engine that has never had a fix answers nothing.
        let fix = Fix::new("a", window.now() + FIX_INTERVAL, [0.0; 2]);
        window.engine.push(&fix, &mut Vec::new()).unwrap();
        // The first question also builds the map's hierarchy.
        let mut shorter = settings(Algorithm::Netclus);
        shorter.detour /= 4.0;
        first_questions.push(time(|| window.engine.ask(shorter).unwrap()).1);
        clustering.push(window.ask(Algorithm::Netclus).1);
        let ((), seconds) = time(|| {
            for node in 0..graph.nodes.len() {
                // The roads are two-way, so the search back is the search out again.
                for _ in 0..2 {
                    dijkstra.search(node, |_, distance| distance <= 2 * RADIUS_MILLIMETRES);
                }
            }
        });
        searching.push(seconds);
    }
    Row::new("The first question on the map, with no trips", median(&first_questions), " s")
        .print();
    let label = "Clustering the map against its searches alone";
    Row::slowdown(label, median(&clustering), median(&searching)).at_most(5.0).print();
}
