//! A million trips and routes of 32 stops, in a generated city of Manhattan's size. It is busiest in
//! the middle, and its routes mostly run along it.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use rstar::{RTree, primitives::GeomWithData};
use trailwatch::{
    Engine, Fix, Id, Position, QueryConfig, Record, Routes, Span, Timestamp,
    query::routes::{Algorithm, Route, Select},
};

use crate::{
    inputs::trips_config,
    report::{Row, number},
    timing::{median, median_time, time},
};

/// So each new minute replaces 1% of the trips.
const WINDOW_MINUTES: i64 = 100;
const TRIPS_PER_MINUTE: usize = 10_000;
const CITY_METRES: [f64; 2] = [4_000.0, 20_000.0];
/// A trip this much longer than another is e times rarer.
const TRIP_DECAY_METRES: f64 = 2_500.0;
const STOPS: usize = 32;
const STOP_SPACING_METRES: f64 = 300.0;
/// A route turns at one stop in this many, when going across the city and when going along it.
const TURN_ONE_IN: [u32; 2] = [3, 8];
const ROUTE_COUNTS: [usize; 2] = [64, 512];

fn random_place(rng: &mut Pcg64Mcg) -> Position {
    CITY_METRES.map(|side| side * (rng.random::<f64>() + rng.random::<f64>()) / 2.0)
}

/// The start and the end of each trip of a minute.
fn trips(minute: i64, count: usize) -> Vec<[Position; 2]> {
    let mut rng = Pcg64Mcg::seed_from_u64(minute as u64);
    let mut trips = Vec::new();
    while trips.len() < count {
        let from = random_place(&mut rng);
        let to = random_place(&mut rng);
        let metres = (from[0] - to[0]).hypot(from[1] - to[1]);
        if rng.random::<f64>() < (-metres / TRIP_DECAY_METRES).exp() {
            trips.push([from, to]);
        }
    }
    trips
}

fn random_stops(rng: &mut Pcg64Mcg) -> Vec<Position> {
    let mut at = CITY_METRES.map(|side| side * rng.random::<f64>());
    let mut heading = [0, 1].map(|axis| (CITY_METRES[axis] / 2.0 - at[axis]).signum());
    let mut axis = 1;
    let mut stops = Vec::new();
    for _ in 0..STOPS {
        if rng.random_ratio(1, TURN_ONE_IN[axis]) {
            axis = 1 - axis;
        }
        if !(0.0..CITY_METRES[axis]).contains(&(at[axis] + STOP_SPACING_METRES * heading[axis])) {
            heading[axis] = -heading[axis];
        }
        at[axis] += STOP_SPACING_METRES * heading[axis];
        stops.push(at);
    }
    stops
}

fn random_routes(count: usize, seed: u64) -> Vec<Route> {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    (0..count).map(|number| Route::new(format!("{number:03}"), random_stops(&mut rng))).collect()
}

fn start_of(minute: i64) -> Timestamp {
    Timestamp::from_millis(0) + Span::from_mins(minute)
}

/// The trips enter the window when the next minute starts.
fn push_trips(engine: &mut Engine, minute: i64, count: usize) {
    let trips = trips(minute, count);
    let times = [1, 2].map(|second| start_of(minute) + Span::from_secs(second));
    for (end, time) in times.into_iter().enumerate() {
        for (number, trip) in trips.iter().enumerate() {
            let mut fix = Fix::new(number.to_string(), time, trip[end]);
            fix.trip_end = Some(times[1]);
            engine.push(&fix, &mut Vec::new()).unwrap();
        }
    }
}

fn engine_with_full_window(trips_per_minute: usize) -> Engine {
    let mut config = trips_config(WINDOW_MINUTES);
    // The same vehicles make every minute's trips, so they are never forgotten.
    config.input.stale_after = Span::from_mins(15);
    let mut engine = Engine::new(&config).unwrap();
    for minute in 0..WINDOW_MINUTES {
        push_trips(&mut engine, minute, trips_per_minute);
    }
    engine.advance(start_of(WINDOW_MINUTES), &mut Vec::new());
    engine
}

/// Routes, and how many trips each serves.
type Ranking = Vec<(Id, f64)>;

fn ranking(record: &Record) -> Ranking {
    record.items.iter().map(|item| (item.id.clone(), item.value)).collect()
}

/// The start of trip n is numbered 2n, and its end 2n + 1.
type TripEnds = RTree<GeomWithData<Position, u32>>;

/// The paper's baseline: a range query around each stop of each route, on every core.
fn by_range_queries(ends: &TripEnds, routes: &[Route], settings: &Routes) -> Ranking {
    // `last_route` holds, for each trip end, the last route that was found to be near it.
    let score = |last_route: &mut Vec<u16>, (number, route): (usize, &Route)| {
        let number = number as u16;
        let mut served = 0u32;
        for stop in &route.stops {
            for point in ends.locate_within_distance(*stop, settings.radius.powi(2)) {
                let end = point.data as usize;
                let other_end = end ^ 1;
                served += u32::from(last_route[end] != number && last_route[other_end] == number);
                last_route[end] = number;
            }
        }
        (route.id.clone(), f64::from(served))
    };
    let mut scores: Ranking =
        routes.par_iter().enumerate().map_init(|| vec![u16::MAX; ends.size()], score).collect();
    scores.sort_by(|a, b| b.1.total_cmp(&a.1));
    scores.truncate(settings.k);
    scores
}

/// Each side builds its index, and then answers from it.
pub fn top() {
    let mut engine = engine_with_full_window(TRIPS_PER_MINUTE);
    let (_, building) = time(|| engine.ask(Routes::new(random_routes(1, 0))).unwrap());
    let points = (0..WINDOW_MINUTES).flat_map(|minute| trips(minute, TRIPS_PER_MINUTE)).flatten();
    let points = points.zip(0..).map(|(point, end)| GeomWithData::new(point, end)).collect();
    let (ends, packing) = time(|| TripEnds::bulk_load(points));
    Row::slowdown("Building the TQ-tree against packing an R-tree", building, packing)
        .at_most(1.0)
        .print();

    for count in ROUTE_COUNTS {
        let routes = random_routes(count, 1);
        let mut settings = Routes::new(routes.clone());
        let (expected, baseline) = median_time(|| by_range_queries(&ends, &routes, &settings));
        let [auto, basic] = [Algorithm::Auto, Algorithm::Basic].map(|algorithm| {
            settings.algorithm = algorithm;
            // The first question builds this algorithm's tree.
            engine.ask(settings.clone()).unwrap();
            let (records, seconds) = median_time(|| engine.ask(settings.clone()).unwrap());
            assert_eq!(ranking(&records[0]), expected);
            seconds
        });
        Row::speedup(format!("{count} routes: `auto` against range queries"), auto, baseline)
            .at_least(100.0)
            .print();
        Row::speedup(format!("{count} routes: `basic` against range queries"), basic, baseline)
            .print();
    }
}

/// Two engines get the same trips, and each keeps its window and its tree up. One has a standing
/// query, and the other is asked afresh every minute.
pub fn refresh() {
    /// A standing query learns which routes are near each part of the map from its first trips.
    const WARM_UP_MINUTES: usize = 30;
    const TIMED_MINUTES: usize = 21;
    for count in ROUTE_COUNTS {
        let settings = Routes::new(random_routes(count, 1));
        let mut query = QueryConfig::new("q", settings.clone());
        // So that it publishes a record every minute, as the other side does.
        query.heartbeat = Some(Span::from_mins(1));
        let mut standing = engine_with_full_window(TRIPS_PER_MINUTE);
        standing.set_query(&query, &mut Vec::new()).unwrap();
        let mut asked = engine_with_full_window(TRIPS_PER_MINUTE);

        let mut standing_times = Vec::new();
        let mut asked_times = Vec::new();
        for minute in (WINDOW_MINUTES..).take(WARM_UP_MINUTES + TIMED_MINUTES) {
            let now = start_of(minute + 1);
            let mut published = Vec::new();
            push_trips(&mut standing, minute, TRIPS_PER_MINUTE);
            let ((), seconds) = time(|| standing.advance(now, &mut published));
            standing_times.push(seconds);

            push_trips(&mut asked, minute, TRIPS_PER_MINUTE);
            let (answer, seconds) = time(|| {
                asked.advance(now, &mut Vec::new());
                asked.ask(settings.clone()).unwrap()
            });
            asked_times.push(seconds);
            assert_eq!(published.last().map(ranking), Some(ranking(&answer[0])));
        }
        let ours = median(&standing_times[WARM_UP_MINUTES..]);
        let afresh = median(&asked_times[WARM_UP_MINUTES..]);
        Row::speedup(format!("{count} routes: a refresh against asking afresh"), ours, afresh)
            .at_least(20.0)
            .print();
    }
}

pub fn memory() {
    let mut engine = engine_with_full_window(TRIPS_PER_MINUTE);
    engine.ask(Routes::new(random_routes(64, 1))).unwrap();
    Row::peak_memory("Peak memory for a million trips").at_most(300.0).print();
}

/// Small enough for `exact` to finish: the best 4 of 32 routes, over 50,000 trips.
pub fn cover() {
    const ROUTE_SETS: u64 = 20;
    let mut engine = engine_with_full_window(500);
    let mut percentages = Vec::new();
    for seed in 0..ROUTE_SETS {
        let [auto, exact] = [Algorithm::Auto, Algorithm::Exact].map(|algorithm| {
            let mut settings = Routes::new(random_routes(32, seed));
            settings.select = Select::Cover;
            settings.algorithm = algorithm;
            settings.k = 4;
            engine.ask(settings).unwrap()[0].total.unwrap()
        });
        assert!(auto <= exact, "`exact` is not the best");
        percentages.push(100.0 * auto / exact);
    }
    let mean = percentages.iter().sum::<f64>() / ROUTE_SETS as f64;
    let worst = percentages.into_iter().fold(f64::INFINITY, f64::min);
    Row::new("Trips that `cover` serves against the best possible", mean, "%")
        .detail(format!("{}% at worst", number(worst)))
        .at_least(98.0)
        .print();
}
