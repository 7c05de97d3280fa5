//! A million trips and routes of 32 stops, in a generated city of Manhattan's size: 4 by 20 km, busiest in
//! the middle, with trips of 2.5 km on average and routes that mostly run along it.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use rstar::{RTree, primitives::GeomWithData};
use trailwatch::{
    Config, Engine, Fix, Position, QueryConfig, Record, Routes, Span, Timestamp,
    query::routes::{Algorithm, Route, Select},
};

use crate::measure::{at_least, at_most, best_of, figure, memory_at_most, timed};

/// The window holds a hundred steps, so 1% of its trips are replaced at each.
const STEPS: i64 = 100;
const TRIPS_PER_STEP: usize = 10_000;
const SIZE: [f64; 2] = [4_000.0, 20_000.0];

fn place(rng: &mut Pcg64Mcg) -> Position {
    SIZE.map(|side| side * (rng.random::<f64>() + rng.random::<f64>()) / 2.0)
}

fn trips(step: i64, count: usize) -> Vec<[Position; 2]> {
    let mut rng = Pcg64Mcg::seed_from_u64(step as u64);
    let trip = |_| loop {
        let (from, to) = (place(&mut rng), place(&mut rng));
        if rng.random::<f64>() < (-(from[0] - to[0]).hypot(from[1] - to[1]) / 2_500.0).exp() {
            break [from, to];
        }
    };
    (0..count).map(trip).collect()
}

fn routes(count: usize, seed: u64) -> Routes {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let route = |number| {
        let (mut at, mut axis) = (SIZE.map(|side| side * rng.random::<f64>()), 1);
        let mut heading = [0, 1].map(|axis| (SIZE[axis] / 2.0 - at[axis]).signum());
        let stop = |_| {
            axis = if rng.random_ratio(1, [3, 8][axis]) { 1 - axis } else { axis };
            heading[axis] *= if (0.0..SIZE[axis]).contains(&(at[axis] + 300.0 * heading[axis])) {
                1.0
            } else {
                -1.0
            };
            at[axis] += 300.0 * heading[axis];
            at
        };
        Route::new(format!("{number:03}"), (0..32).map(stop).collect())
    };
    Routes::new((0..count).map(route).collect::<Vec<_>>())
}

fn engine() -> Engine {
    let config: Config =
        format!("[input]\ncrs = 'planar'\nmax_speed = 'off'\n[trips]\nwindow = '{STEPS}m'")
            .parse()
            .unwrap();
    Engine::new(&config).unwrap()
}

/// Pushes a step's trips, and returns the time at which they enter the window.
fn push(engine: &mut Engine, step: i64, count: usize) -> Timestamp {
    let (trips, start) = (trips(step, count), Timestamp::from_millis(0) + Span::from_mins(step));
    for end in 0..2 {
        for (number, trip) in trips.iter().enumerate() {
            let mut fix =
                Fix::new(number.to_string(), start + Span::from_secs(end as i64 + 1), trip[end]);
            fix.trip_end = Some(start + Span::from_secs(2));
            engine.push(&fix, &mut Vec::new()).unwrap();
        }
    }
    start + Span::from_mins(1)
}

fn filled(trips_per_step: usize) -> Engine {
    let (mut engine, mut now) = (engine(), Timestamp::from_millis(0));
    (0..STEPS).for_each(|step| now = push(&mut engine, step, trips_per_step));
    engine.advance(now, &mut Vec::new());
    engine
}

fn values(record: &Record) -> Vec<f64> {
    record.items.iter().map(|item| item.value).collect()
}

type Points = RTree<GeomWithData<Position, u32>>;

/// The baseline: a range query for each stop, marking the ends of trips that it finds. It uses every core.
fn by_range_queries(points: &Points, settings: &Routes) -> Vec<f64> {
    let trailwatch::query::Listing::Inline(routes) = &settings.routes else { unreachable!() };
    let served = |marks: &mut Vec<u16>, (number, route): (usize, &Route)| {
        let number = number as u16;
        let near = route
            .stops
            .iter()
            .flat_map(|stop| points.locate_within_distance(*stop, settings.radius.powi(2)));
        let completes = |end: usize| {
            std::mem::replace(&mut marks[end], number) != number && marks[end ^ 1] == number
        };
        near.map(|point| point.data as usize).map(completes).filter(|both| *both).count() as f64
    };
    let mut scores: Vec<f64> =
        routes.par_iter().enumerate().map_init(|| vec![u16::MAX; points.size()], served).collect();
    scores.sort_by(|a, b| b.total_cmp(a));
    scores[..settings.k].to_vec()
}

pub fn top() {
    let (mut engine, mut indexing, mut inserting) = (filled(TRIPS_PER_STEP), 0.0, 0.0);
    timed(&mut indexing, || engine.ask(routes(1, 0)).unwrap());
    let ends = (0..STEPS).flat_map(|step| trips(step, TRIPS_PER_STEP)).flatten();
    let ends: Vec<_> = ends.zip(0..).map(|(point, end)| GeomWithData::new(point, end)).collect();
    let mut one_by_one = Points::new();
    timed(&mut inserting, || ends.iter().for_each(|end| one_by_one.insert(*end)));
    drop(one_by_one);
    at_most("indexing, against inserting into rstar", indexing / inserting, 1.0, "times");
    // The baseline gets a packed tree, which is quicker to search.
    let points = Points::bulk_load(ends);

    let afresh = [64, 512].map(|count| {
        let (mut settings, mut baseline) = (routes(count, 1), 0.0);
        let expected = timed(&mut baseline, || by_range_queries(&points, &settings));
        let [ordered, basic] = [Algorithm::Auto, Algorithm::Basic].map(|algorithm| {
            settings.algorithm = algorithm;
            best_of(3, || assert_eq!(values(&engine.ask(settings.clone()).unwrap()[0]), expected))
        });
        figure(&format!("{count} routes: a fresh top 5"), ordered * 1e3, "ms");
        at_least("  against range queries", baseline / ordered, 100.0, "times");
        figure("  the same without z-order", baseline / basic, "times");
        ordered
    });

    // Each refresh is timed with the tree kept up, with and without the query.
    let mut step = STEPS;
    let mut refresh = |engine: &mut Engine| {
        let mut seconds = Vec::from_iter((0..51).map(|_| {
            let (now, mut seconds) = (push(engine, step, TRIPS_PER_STEP), 0.0);
            timed(&mut seconds, || engine.advance(now, &mut Vec::new()));
            step += 1;
            seconds
        }));
        // The first of them fill the grid that a query follows trips with.
        seconds[30..].sort_by(f64::total_cmp);
        seconds[40]
    };
    engine.set_query(&QueryConfig::new("q", routes(1, 0)), &mut Vec::new()).unwrap();
    engine.remove_query("q", &mut Vec::new());
    engine.ask(routes(1, 0)).unwrap();
    let upkeep = refresh(&mut engine);
    figure("sliding the window and the tree by 1%", upkeep * 1e3, "ms");
    for (count, afresh) in [64, 512].into_iter().zip(afresh) {
        // Several copies, so that the query's share stands clear of the noise in the upkeep.
        const COPIES: usize = 6;
        for copy in 0..COPIES {
            engine
                .set_query(&QueryConfig::new(copy.to_string(), routes(count, 1)), &mut Vec::new())
                .unwrap();
        }
        let each = (refresh(&mut engine) - upkeep) / COPIES as f64;
        at_least(
            &format!("{count} routes: the query's refresh against afresh"),
            afresh / each,
            20.0,
            "times",
        );
        figure(
            "  counting the window and the tree on both sides",
            (indexing + afresh) / (upkeep + each),
            "times",
        );
    }
}

pub fn memory() {
    let mut engine = filled(TRIPS_PER_STEP);
    engine.ask(routes(64, 1)).unwrap();
    memory_at_most(300.0);
}

/// Twenty sets of 32 routes over 50,000 trips, with k = 4.
pub fn cover() {
    let mut engine = filled(500);
    let mut total = |seed, algorithm| {
        let mut settings = routes(32, seed);
        (settings.select, settings.algorithm, settings.k) = (Select::Cover, algorithm, 4);
        engine.ask(settings).unwrap()[0].total.unwrap()
    };
    let shares = (0..20).map(|seed| total(seed, Algorithm::Auto) / total(seed, Algorithm::Exact));
    at_least("cover against exact, on average", shares.sum::<f64>() * 5.0, 98.0, "%");
}
