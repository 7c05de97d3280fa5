//! 17,000 trips of 19 million fixes, as the paper's Beijing has, with k = 10 and six points.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::{Engine, Fix, Position, Search, Span, Timestamp, query::search::Algorithm};

use crate::{
    inputs::trips_config,
    report::Row,
    timing::{Stopwatch, time},
};

const TRIPS: usize = 17_000;
const FIXES_PER_TRIP: usize = 1_118;
const BLOCK_METRES: f64 = 250.0;
const FIXES_PER_BLOCK: usize = 23;
const NOISE_METRES: f64 = 4.0;
/// Long enough to keep every trip.
const WINDOW_MINUTES: i64 = 365 * 24 * 60;

const QUESTIONS: usize = 20;
const POINTS: usize = 6;
const K: usize = 10;
/// How far a question's points lie from the trip that they are drawn from, along each axis.
const SCATTER_METRES: f64 = 500.0;
/// The engine rounds distances to millimetres.
const TOLERANCE_METRES: f64 = 0.01;

/// A walk of 12 km along a lattice of streets, most likely near the middle of a 40 km city.
fn random_trip(rng: &mut Pcg64Mcg) -> Vec<Position> {
    let mut at: Position = std::array::from_fn(|_| {
        let blocks: i32 = (0..4).map(|_| rng.random_range(-20..=20)).sum();
        f64::from(blocks) * BLOCK_METRES
    });
    let heading: [f64; 2] = std::array::from_fn(|_| if rng.random() { 1.0 } else { -1.0 });
    let mut axis = 0;
    let mut trip = Vec::with_capacity(FIXES_PER_TRIP);
    for fix in 0..FIXES_PER_TRIP {
        if fix.is_multiple_of(FIXES_PER_BLOCK) && rng.random_ratio(1, 3) {
            axis = 1 - axis;
        }
        at[axis] += heading[axis] * BLOCK_METRES / FIXES_PER_BLOCK as f64;
        trip.push(at.map(|metres| metres + rng.random_range(-NOISE_METRES..NOISE_METRES)));
    }
    trip
}

/// Points that someone might pass: they are spread along one trip.
fn random_points(trips: &[Vec<Position>], rng: &mut Pcg64Mcg) -> [Position; POINTS] {
    let trip = &trips[rng.random_range(0..TRIPS)];
    std::array::from_fn(|point| {
        let on_trip = trip[point * FIXES_PER_TRIP / POINTS];
        on_trip.map(|metres| metres + rng.random_range(-SCATTER_METRES..SCATTER_METRES))
    })
}

fn engine_holding(trips: &[Vec<Position>]) -> Engine {
    let mut engine = Engine::new(&trips_config(WINDOW_MINUTES)).unwrap();
    let mut now = Timestamp::from_millis(0);
    for (number, trip) in trips.iter().enumerate() {
        let mut fix = Fix::new(number.to_string(), now, trip[0]);
        fix.trip_end = Some(now + Span::from_secs(FIXES_PER_TRIP as i64));
        for position in trip {
            now = now + Span::from_secs(1);
            fix.time = now;
            fix.position = *position;
            engine.push(&fix, &mut Vec::new()).unwrap();
        }
    }
    engine.advance(now + Span::from_hours(1), &mut Vec::new());
    engine
}

/// The summed distances of the best trips, by reading every fix.
fn scan(trips: &[Vec<Position>], points: &[Position; POINTS]) -> Vec<f64> {
    let mut sums = Vec::new();
    for trip in trips {
        let mut least_squares = [f64::INFINITY; POINTS];
        for [x, y] in trip {
            for (least, point) in least_squares.iter_mut().zip(points) {
                let square = (x - point[0]).powi(2) + (y - point[1]).powi(2);
                // `f64::min` is slower, because it must look for NaN.
                *least = if square < *least { square } else { *least };
            }
        }
        sums.push(least_squares.iter().map(|square| square.sqrt()).sum::<f64>());
    }
    sums.sort_unstable_by(f64::total_cmp);
    sums.truncate(K);
    sums
}

pub fn algorithms() {
    const ALGORITHMS: [Algorithm; 4] =
        [Algorithm::Auto, Algorithm::Sra, Algorithm::Nna, Algorithm::Iknn];
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    let trips: Vec<_> = (0..TRIPS).map(|_| random_trip(&mut rng)).collect();
    let mut engine = engine_holding(&trips);
    // It builds the R-tree too, which `auto` does without.
    let mut first = Search::new(vec![[0.0; 2]]);
    first.algorithm = Algorithm::Sra;
    let (_, indexing) = time(|| engine.ask(first).unwrap());

    let mut scanning = Stopwatch::default();
    let mut stopwatches = ALGORITHMS.map(|_| Stopwatch::default());
    for _ in 0..QUESTIONS {
        let points = random_points(&trips, &mut rng);
        let expected = scanning.time(|| scan(&trips, &points));
        for (algorithm, stopwatch) in ALGORITHMS.into_iter().zip(&mut stopwatches) {
            let mut search = Search::new(points.to_vec());
            search.algorithm = algorithm;
            search.k = K;
            let items = stopwatch.time(|| engine.ask(search).unwrap()).remove(0).items;
            assert_eq!(items.len(), K);
            for (item, sum) in items.iter().zip(&expected) {
                assert!((item.value - sum).abs() < TOLERANCE_METRES, "{algorithm:?} differs");
            }
        }
    }
    let per_question = |stopwatch: Stopwatch| stopwatch.seconds / QUESTIONS as f64;
    let [auto, sra, nna, iknn] = stopwatches.map(per_question);
    Row::duration("Indexing 19 million fixes", indexing).print();
    Row::speedup("`auto` against `iknn`", auto, iknn).at_least(10.0).print();
    Row::speedup("`sra` against `iknn`", sra, iknn).print();
    Row::speedup("`nna` against `iknn`", nna, iknn).print();
    Row::speedup("`auto`, once indexed, against a scan", auto, per_question(scanning))
        .at_least(100.0)
        .print();
    Row::peak_memory("Peak memory, with the scan's copy of the trips").at_most(2_000.0).print();
}
