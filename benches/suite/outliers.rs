//! The paper's data: 10,000 objects over 1,200 cells, in clusters that each make 80% of their visits
//! to their own 20% of the cells. One in a hundred has spurious visits.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use metrics_util::debugging::{DebugValue, DebuggingRecorder};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use trailwatch::{Config, Engine, Fix, Id, Outliers, Span, Timestamp, query::outliers::Algorithm};

use crate::measure::{at_least, at_most, best_of, figure};

const OBJECTS: usize = 10_000;
const CELLS: usize = 1_200;
const VISITS: usize = 1_000;

const DISTANCE: f64 = 0.055;

/// Also returns each object's dense pattern.
fn engine() -> (Engine, Vec<[f32; CELLS]>) {
    let mut dense = vec![[0.0; CELLS]; OBJECTS];
    let config: Config = "input = { crs = 'planar', max_speed = 'off', stale_after = '1m' }\ntrips = { window = '365d' }".parse().unwrap();
    let (mut rng, mut engine, mut time) =
        (Pcg64Mcg::seed_from_u64(1), Engine::new(&config).unwrap(), Timestamp::from_millis(0));
    let clusters = [(); 20].map(|()| {
        let mut cells = Vec::from_iter(0..CELLS);
        cells.shuffle(&mut rng);
        cells
    });
    for (number, shares) in dense.iter_mut().enumerate() {
        let (cells, odd) =
            (&clusters[rng.random_range(0..20)], [(); 10].map(|()| rng.random_range(0..CELLS)));
        let mut fix = Fix::new(format!("{number:05}"), time, [0.0; 2]);
        fix.trip_end = Some(time + Span::from_secs(VISITS as i64));
        for _ in 0..VISITS {
            let cell = match number % 100 == 0 && rng.random_ratio(1, 5) {
                true => odd[rng.random_range(0..odd.len())],
                false if rng.random_ratio(4, 5) => cells[rng.random_range(0..CELLS / 5)],
                false => cells[rng.random_range(CELLS / 5..CELLS)],
            };
            shares[cell] += 1.0 / VISITS as f32;
            time = time + Span::from_secs(1);
            (fix.time, fix.position) =
                (time, [cell % 40, cell / 40].map(|line| line as f64 * 1e3 + 500.0));
            engine.push(&fix, &mut Vec::new()).unwrap();
        }
    }
    engine.advance(time + Span::from_hours(1), &mut Vec::new());
    (engine, dense)
}

/// Vectorised, in blocks that stay in the cache, and on every core.
fn all_pairs(dense: &[[f32; CELLS]]) -> Vec<Id> {
    let peers = Vec::from_iter(dense.iter().map(|_| AtomicUsize::new(0)));
    (0..dense.len()).into_par_iter().step_by(64).with_max_len(1).for_each(|block| {
        let partners = |one: usize| (block..one.min(block + 64)).map(move |other| [one, other]);
        for pair in (block..dense.len()).flat_map(partners) {
            let ([one, other], mut sums) =
                (pair.map(|object| dense[object].as_chunks::<16>().0), [0f32; 16]);
            for (a, b) in one.iter().zip(other) {
                sums = std::array::from_fn(|lane| sums[lane] + (a[lane] - b[lane]).powi(2));
            }
            if f64::from(sums.iter().sum::<f32>()) <= DISTANCE.powi(2) {
                pair.iter().for_each(|object| _ = peers[*object].fetch_add(1, Relaxed));
            }
        }
    });
    (0..dense.len())
        .filter(|number| peers[*number].load(Relaxed) < 3)
        .map(|number| format!("{number:05}").into())
        .collect()
}

pub fn paper() {
    let (mut engine, dense) = engine();
    let exact = (all_pairs(&dense), best_of(3, || all_pairs(&dense)));
    let mut ask = |algorithm| {
        let (mut settings, recorder) = (Outliers::default(), DebuggingRecorder::new());
        (settings.algorithm, settings.distance) = (algorithm, DISTANCE);
        // The first question builds the patterns, which a standing query keeps.
        let records =
            metrics::with_local_recorder(&recorder, || engine.ask(settings.clone()).unwrap());
        let seconds = best_of(3, || engine.ask(settings.clone()).unwrap());
        let gauges = recorder.snapshotter().snapshot().into_vec();
        let Some((.., DebugValue::Gauge(bytes))) =
            gauges.iter().find(|(key, ..)| key.key().name() == "trailwatch_pattern_bytes")
        else {
            panic!("the patterns are not measured")
        };
        (Vec::<Id>::from_iter(records[0].ids().cloned()), seconds, bytes.0)
    };
    let [auto, lsh] = [Algorithm::Auto, Algorithm::Lsh].map(&mut ask);
    assert_eq!(auto.0, exact.0);
    let both = lsh.0.iter().filter(|id| exact.0.contains(id)).count() as f64;
    figure("outliers, of 100 planted", exact.0.len() as f64, "");
    figure("all pairs", exact.1, "s");
    figure("auto against all pairs", exact.1 / auto.1, "times");
    at_least("lsh against all pairs", exact.1 / lsh.1, 10.0, "times");
    at_least("its F-measure", 2.0 * both / (lsh.0.len() + exact.0.len()) as f64, 0.98, "");
    at_most(
        "its patterns against dense vectors of 64-bit shares",
        lsh.2 / (OBJECTS * CELLS * 8) as f64,
        0.25,
        "times",
    );
}
