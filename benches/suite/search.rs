//! 17,000 trips of 19 million fixes, as the paper's Beijing has, with k = 10 and six points.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::{
    Config, Engine, Fix, Position, Search, Span, Timestamp, query::search::Algorithm,
};

use crate::measure::{at_least, figure, memory_at_most, timed};

const TRIPS: usize = 17_000;
const FIXES: usize = 1_118;

/// Walks of 12 km along a lattice of streets, most near the middle of a 40 km city.
fn trip(rng: &mut Pcg64Mcg) -> Vec<Position> {
    let mut at =
        [(); 2].map(|()| (0..4).map(|_| rng.random_range(-20..=20)).sum::<i32>() as f64 * 250.0);
    let (signs, mut axis) = ([(); 2].map(|()| if rng.random() { 1.0 } else { -1.0 }), 0);
    let step = |fix: usize| {
        axis = if fix.is_multiple_of(23) && rng.random_ratio(1, 3) { 1 - axis } else { axis };
        at[axis] += signs[axis] * 250.0 / 23.0;
        at.map(|metres| metres + rng.random_range(-4.0..4.0))
    };
    (0..FIXES).map(step).collect()
}

fn scan(trips: &[Vec<Position>], points: &[Position]) -> Vec<f64> {
    let value = |trip: &Vec<Position>| {
        let mut nearest = [f64::INFINITY; 6];
        for [x, y] in trip {
            for (best, point) in nearest.iter_mut().zip(points) {
                let squared = (x - point[0]).powi(2) + (y - point[1]).powi(2);
                *best = if squared < *best { squared } else { *best };
            }
        }
        nearest.iter().map(|squared| squared.sqrt()).sum::<f64>()
    };
    let mut values: Vec<_> = trips.iter().map(value).collect();
    values.sort_unstable_by(f64::total_cmp);
    values[..10].to_vec()
}

pub fn paper() {
    let config: Config = "input = { crs = 'planar', max_speed = 'off', stale_after = '1m' }\ntrips = { window = '365d' }".parse().unwrap();
    let (mut rng, mut engine) = (Pcg64Mcg::seed_from_u64(1), Engine::new(&config).unwrap());
    let (trips, mut time) =
        (Vec::from_iter((0..TRIPS).map(|_| trip(&mut rng))), Timestamp::from_millis(0));
    for (number, trip) in trips.iter().enumerate() {
        let mut fix = Fix::new(number.to_string(), time, trip[0]);
        fix.trip_end = Some(time + Span::from_secs(FIXES as i64));
        for position in trip {
            time = time + Span::from_secs(1);
            (fix.time, fix.position) = (time, *position);
            engine.push(&fix, &mut Vec::new()).unwrap();
        }
    }
    engine.advance(time + Span::from_hours(1), &mut Vec::new());
    let (mut indexing, mut scanning, mut seconds) = (0.0, 0.0, [0.0; 4]);
    timed(&mut indexing, || engine.ask(Search::new(vec![[0.0; 2]])).unwrap());
    for _ in 0..20 {
        // Points that someone might pass: each within 500 m of one trip.
        let along = &trips[rng.random_range(0..TRIPS)];
        let points =
            Vec::from_iter((0..6).map(|n| {
                along[n * FIXES / 6].map(|metres| metres + rng.random_range(-500.0..500.0))
            }));
        let expected = timed(&mut scanning, || scan(&trips, &points));
        for (algorithm, seconds) in
            [Algorithm::Auto, Algorithm::Sra, Algorithm::Nna, Algorithm::Iknn]
                .into_iter()
                .zip(&mut seconds)
        {
            let mut search = Search::new(points.clone());
            search.algorithm = algorithm;
            let items = timed(seconds, || engine.ask(search).unwrap()).remove(0).items;
            assert!(
                items.len() == 10
                    && items
                        .iter()
                        .zip(&expected)
                        .all(|(item, value)| (item.value - value).abs() < 1e-2)
            );
        }
    }
    let [auto, sra, nna, iknn] = seconds;
    figure("indexing", indexing, "s");
    figure("auto, for each question", auto / 20.0 * 1e3, "ms");
    figure("sra against iknn", iknn / sra, "times");
    figure("nna against iknn", iknn / nna, "times");
    at_least("auto against iknn", iknn / auto, 10.0, "times");
    at_least("auto against a scan", scanning / auto, 100.0, "times");
    memory_at_most(2_000.0);
}
