//! The paper's data: 10,000 objects over 1,200 cells, in clusters that each make 80% of their visits
//! to their own 20% of the cells. One object in a hundred has spurious visits.

use metrics_util::debugging::{DebugValue, DebuggingRecorder};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use trailwatch::{Engine, Fix, Id, Outliers, Span, Timestamp, query::outliers::Algorithm};

use crate::{
    inputs::trips_config,
    report::{Row, number},
    timing::median_time,
};

const OBJECTS: usize = 10_000;
const CLUSTERS: usize = 20;
const CELLS: usize = 1_200;
const COLUMNS: usize = 40;
const CELL_METRES: f64 = 1_000.0;
const FAVOURITE_CELLS: usize = CELLS / 5;
const VISITS: usize = 1_000;
const OUTLIER_ONE_IN: usize = 100;
const SPURIOUS_CELLS: usize = 10;
/// Long enough to keep every trip.
const WINDOW_MINUTES: i64 = 365 * 24 * 60;

/// Wider than a cluster, and narrower than the gap between a planted outlier and its cluster.
const DISTANCE: f64 = 0.055;
const MIN_PEERS: usize = 3;

/// The share of an object's visits that each cell has.
type DensePattern = [f32; CELLS];

fn id(object: usize) -> Id {
    format!("{object:05}").into()
}

/// An engine that holds a trip for each object, and the same trips as dense patterns.
fn generate() -> (Engine, Vec<DensePattern>) {
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let mut engine = Engine::new(&trips_config(WINDOW_MINUTES)).unwrap();
    let mut patterns = vec![[0.0; CELLS]; OBJECTS];
    let mut time = Timestamp::from_millis(0);
    // Each cluster's cells, with its favourites first.
    let mut clusters = vec![Vec::from_iter(0..CELLS); CLUSTERS];
    for cells in &mut clusters {
        cells.shuffle(&mut rng);
    }
    for (object, pattern) in patterns.iter_mut().enumerate() {
        let cells = &clusters[rng.random_range(0..CLUSTERS)];
        let spurious: [usize; SPURIOUS_CELLS] = std::array::from_fn(|_| rng.random_range(0..CELLS));
        let mut fix = Fix::new(id(object), time, [0.0; 2]);
        fix.trip_end = Some(time + Span::from_secs(VISITS as i64));
        for _ in 0..VISITS {
            let cell = if object.is_multiple_of(OUTLIER_ONE_IN) && rng.random_ratio(1, 5) {
                spurious[rng.random_range(0..SPURIOUS_CELLS)]
            } else if rng.random_ratio(4, 5) {
                cells[rng.random_range(0..FAVOURITE_CELLS)]
            } else {
                cells[rng.random_range(FAVOURITE_CELLS..CELLS)]
            };
            pattern[cell] += 1.0 / VISITS as f32;
            time = time + Span::from_secs(1);
            fix.time = time;
            fix.position =
                [cell % COLUMNS, cell / COLUMNS].map(|line| (line as f64 + 0.5) * CELL_METRES);
            engine.push(&fix, &mut Vec::new()).unwrap();
        }
    }
    engine.advance(time + Span::from_hours(1), &mut Vec::new());
    (engine, patterns)
}

fn are_peers(one: &DensePattern, other: &DensePattern) -> bool {
    /// Separate sums let the compiler use vector instructions.
    const LANES: usize = 16;
    let mut sums = [0f32; LANES];
    for (a, b) in one.as_chunks::<LANES>().0.iter().zip(other.as_chunks::<LANES>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + (a[lane] - b[lane]).powi(2));
    }
    f64::from(sums.iter().sum::<f32>()) <= DISTANCE.powi(2)
}

/// The baseline: compares each object with the others until it has [`MIN_PEERS`], on every core.
fn nested_loop(patterns: &[DensePattern]) -> Vec<Id> {
    /// This many objects share one pass over the others, which do not fit in the cache.
    const BLOCK: usize = 250;
    let outliers_of_block = |block: usize| {
        let first = block * BLOCK;
        let mut lacking_peers: Vec<usize> = (first..patterns.len()).take(BLOCK).collect();
        let mut peers = [0; BLOCK];
        for (other, pattern) in patterns.iter().enumerate() {
            lacking_peers.retain(|&object| {
                if object != other && are_peers(&patterns[object], pattern) {
                    peers[object - first] += 1;
                }
                peers[object - first] < MIN_PEERS
            });
        }
        lacking_peers
    };
    let blocks = (0..patterns.len().div_ceil(BLOCK)).into_par_iter();
    blocks.flat_map_iter(outliers_of_block).map(id).collect()
}

struct Outcome {
    outliers: Vec<Id>,
    seconds: f64,
    pattern_bytes: f64,
}

/// The baseline is handed its patterns, so the engine builds its own before the clock starts.
fn ask(engine: &mut Engine, algorithm: Algorithm) -> Outcome {
    let mut settings = Outliers::default();
    settings.algorithm = algorithm;
    settings.cell = CELL_METRES;
    settings.distance = DISTANCE;
    settings.min_peers = MIN_PEERS;
    let recorder = DebuggingRecorder::new();
    metrics::with_local_recorder(&recorder, || engine.ask(settings.clone()).unwrap());
    let gauges = recorder.snapshotter().snapshot().into_vec();
    let Some((.., DebugValue::Gauge(bytes))) =
        gauges.iter().find(|(key, ..)| key.key().name() == "trailwatch_pattern_bytes")
    else {
        panic!("the patterns are not measured")
    };
    let (records, seconds) = median_time(|| engine.ask(settings.clone()).unwrap());
    Outcome { outliers: records[0].ids().cloned().collect(), seconds, pattern_bytes: bytes.0 }
}

pub fn algorithms() {
    let (mut engine, patterns) = generate();
    let (expected, baseline) = median_time(|| nested_loop(&patterns));
    let auto = ask(&mut engine, Algorithm::Auto);
    let lsh = ask(&mut engine, Algorithm::Lsh);
    assert_eq!(auto.outliers, expected);
    // Hashing may miss a peer and never invents one, so it can only list too many.
    assert!(!expected.is_empty() && expected.iter().all(|id| lsh.outliers.contains(id)));

    Row::speedup("`auto` against a nested loop", auto.seconds, baseline).print();
    Row::speedup("`lsh` against a nested loop", lsh.seconds, baseline).at_least(10.0).print();
    let f_measure = 2.0 * expected.len() as f64 / (lsh.outliers.len() + expected.len()) as f64;
    Row::new("The F-measure of `lsh`", f_measure, "")
        .detail(format!("{} listed, {} true", lsh.outliers.len(), expected.len()))
        .at_least(0.98)
        .print();
    let ours = lsh.pattern_bytes / 1e6;
    let dense = size_of_val(patterns.as_slice()) as f64 / 1e6;
    Row::new("The size of its patterns against the loop's", 100.0 * ours / dense, "%")
        .detail(format!("{} MB against {} MB", number(ours), number(dense)))
        .at_most(25.0)
        .print();
}
