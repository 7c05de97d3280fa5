//! `zones` and `status`, on New York's taxi zones and at scale.

use std::{f64::consts::TAU, fs, path::Path};

use geo::{
    BoundingRect, Contains, Coord, Intersects, MultiPolygon, indexed::IntervalTreeMultiPolygon,
};
use rand::{RngExt, SeedableRng};
use rstar::{
    RTree,
    primitives::{GeomWithData, Rectangle},
};
use serde_json::Value;
use trailwatch::{
    Config, Engine, Fix, Position, Span, Timestamp, Zones,
    pipeline::Source,
    query::zones::{Geometry, Zone},
};

use crate::{
    inputs::{as_csv, city_config, shared},
    report::{Row, number},
    run::{BINARY, replay},
    timing::{median_time, time},
    workloads::{FLOOR, feed, in_turns},
};

const TAXI_ZONES: &str = "data/zones/nyc_taxi_zones.geojson";
const START: Timestamp = Timestamp::from_millis(1_421_323_200_000);
const MILLION: usize = 1_000_000;
const INTERVAL_MILLIS: usize = 10_000;
/// About 80 m, which is 29 km/h.
const DEGREES_PER_REPORT: f64 = 0.00083;

fn pickups() -> Option<Vec<Position>> {
    let text = fs::read_to_string(shared("data/nyc/yellow_2015-01-15_10k.csv")?).unwrap();
    let mut pickups = Vec::new();
    for row in text.lines().skip(1) {
        let cells = Vec::from_iter(row.split(','));
        let [lon, lat]: Position = [cells[5].parse().unwrap(), cells[6].parse().unwrap()];
        if (lon + 74.0).hypot(lat - 40.7) < 1.0 {
            pickups.push([lon, lat]);
        }
    }
    Some(pickups)
}

/// Each vehicle starts at one of the places, and drives straight to one after another. Their reports
/// are spread evenly over the interval, to the millisecond.
fn traffic(places: Vec<Position>, vehicles: usize, reports: usize) -> impl Iterator<Item = Fix> {
    let start = |vehicle: usize| (places[vehicle % places.len()], vehicle * 7 + 1);
    let mut fleet = Vec::from_iter((0..vehicles).map(start));
    (0..vehicles * reports).map(move |index| {
        let vehicle = index % vehicles;
        let time = START + Span::from_millis((index * INTERVAL_MILLIS / vehicles) as i64);
        let ([lon, lat], goal) = &mut fleet[vehicle];
        let fix = Fix::new(format!("v{vehicle}"), time, [*lon, *lat]);
        let [goal_lon, goal_lat] = places[*goal % places.len()];
        let share = (DEGREES_PER_REPORT / (goal_lon - *lon).hypot(goal_lat - *lat)).min(1.0);
        *lon += (goal_lon - *lon) * share;
        *lat += (goal_lat - *lat) * share;
        *goal += usize::from(share == 1.0);
        fix
    })
}

pub fn new_york() {
    let Some(((_, zones), pickups)) = feed().zip(shared(TAXI_ZONES)).zip(pickups()) else { return };
    let file = as_csv(traffic(pickups, 10_000, 360));
    let plain = format!(
        "[[query]]\nname = 'q'\nkind = 'zones'\nzones = {zones:?}\nid_property = 'LocationID'\n"
    );
    let calm = format!("{plain}margin = 50\nenter_after = '20s'\nleave_after = '20s'");
    let [floor, plain, calm] =
        in_turns(file.path(), [(BINARY, FLOOR), (BINARY, &plain), (BINARY, &calm)]);
    println!("{} records, and {} with a margin and delays", plain.records, calm.records);
    let label = "New York: `zones` against the floor";
    Row::slowdown(label, plain.processor_seconds, floor.processor_seconds).at_most(3.0).print();
    Row::slowdown("The same in elapsed time", plain.seconds, floor.seconds).print();
    let label = "New York: `zones` with a margin and delays against the floor";
    Row::slowdown(label, calm.processor_seconds, floor.processor_seconds).at_most(3.0).print();
}

/// Each polygon, with its zone's id.
fn polygons(path: &Path) -> Vec<(String, geo::Polygon)> {
    let file: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    let mut polygons = Vec::new();
    for feature in file["features"].as_array().unwrap() {
        let parts = match serde_json::from_value(feature["geometry"].clone()).unwrap() {
            Geometry::Polygon(rings) => vec![rings],
            Geometry::MultiPolygon(parts) => parts,
            other => panic!("{other:?} is no area"),
        };
        let id = feature["properties"]["LocationID"].to_string().replace('"', "");
        for rings in parts {
            let mut rings = rings.into_iter().map(geo::LineString::from);
            polygons.push((id.clone(), geo::Polygon::new(rings.next().unwrap(), rings.collect())));
        }
    }
    polygons
}

/// Every side has built its index, and adds up the lengths of the ids of the zones that it finds.
pub fn point_in_zone() {
    let Some((path, pickups)) = shared(TAXI_ZONES).zip(pickups()) else { return };
    let points = Vec::from_iter(traffic(pickups, 10_000, 100).map(|fix| fix.position));
    let mut zones = Zones::new(path.clone());
    zones.id_property = Some("LocationID".into());
    let mut finder = Engine::new(&Config::default()).unwrap().zone_finder(&zones).unwrap();

    let polygons = polygons(&path);
    let mut boxes = Vec::new();
    let mut prepared = Vec::new();
    for (index, (_, polygon)) in polygons.iter().enumerate() {
        let bounds = polygon.bounding_rect().unwrap();
        let corners = Rectangle::from_corners(bounds.min().into(), bounds.max().into());
        boxes.push(GeomWithData::<Rectangle<Position>, _>::new(corners, index));
        prepared.push(IntervalTreeMultiPolygon::new(&MultiPolygon::new(vec![polygon.clone()])));
    }
    let tree = RTree::bulk_load(boxes);
    let with_geo = |holds: &dyn Fn(usize, Coord) -> bool| {
        let mut sum = 0;
        for point in &points {
            for entry in tree.locate_all_at_point(*point) {
                if holds(entry.data, Coord::from(*point)) {
                    sum += polygons[entry.data].0.len();
                }
            }
        }
        sum
    };
    let (plain_sum, plain) =
        median_time(|| with_geo(&|index, point| polygons[index].1.intersects(&point)));
    let (prepared_sum, prepared) =
        median_time(|| with_geo(&|index, point| prepared[index].contains(&point)));
    let (sum, ours) = median_time(|| {
        let lengths = |point: &Position| finder.zones_at(*point).map(|id| id.len()).sum::<usize>();
        points.iter().map(lengths).sum::<usize>()
    });
    assert_eq!([plain_sum, prepared_sum], [sum; 2]);
    println!("plain {plain:.3} s, prepared {prepared:.3} s");
    let label = "Point in zone against `rstar` and `geo`";
    Row::speedup(label, ours, plain.min(prepared)).at_least(1.0).print();
    Row::new("Points tested on one core", points.len() as f64 / ours / 1e6, " million/s").print();
}

/// Places spread evenly over a square of one degree.
fn scattered(count: usize, seed: u64) -> Vec<Position> {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    (0..count).map(|_| [rng.random_range(9.5..10.5), rng.random_range(49.5..50.5)]).collect()
}

/// Zones of twelve corners, which are this many degrees from their middles.
fn small_zones(count: usize, reach: f64) -> Zones {
    let mut zones = Vec::new();
    for (number, [lon, lat]) in scattered(count, 1).into_iter().enumerate() {
        let corner = |hour: u8| {
            let (east, north) = (f64::from(hour) * TAU / 12.0).sin_cos();
            [lon + reach * east, lat + reach * north]
        };
        let ring = (0..12).map(corner).collect();
        zones.push(Zone::new(number.to_string(), Geometry::Polygon(vec![ring])));
    }
    Zones::new(zones)
}

/// Through the pipeline to JSON Lines. Making the fixes and the index counts towards both the time
/// and the memory. A tenth as many zones are either as large, or cover as much ground.
pub fn many_zones() {
    const REPORTS: usize = 24;
    /// About 100 m.
    const REACH: f64 = 0.001;
    let cases = [(10_000, REACH), (10_000, REACH * 10_f64.sqrt()), (100_000, REACH)];
    let [few, large, many] = cases.map(|(zones, reach)| {
        let config = city_config([small_zones(zones, reach)]);
        let source = Source::from_fixes(traffic(scattered(MILLION, 2), MILLION, REPORTS));
        let (summary, seconds) = time(|| replay(&config, source));
        assert_eq!(summary.accepted, (MILLION * REPORTS) as u64);
        println!("{} zones: {} records", number(zones as f64), number(summary.published as f64));
        seconds
    });
    let feed_seconds = (REPORTS * INTERVAL_MILLIS) as f64 / 1e3;
    Row::against_real_time("100,000 zones and a million vehicles", many, feed_seconds)
        .at_least(1.0)
        .print();
    Row::peak_memory("Peak memory for those").at_most(4_000.0).print();
    Row::slowdown("100,000 zones against 10,000 of the same size", many, few).at_most(2.0).print();
    Row::slowdown("100,000 zones against 10,000 that cover as much", many, large)
        .at_most(2.0)
        .print();
}

/// One vehicle in fifty falls silent after its third report, and one in fifty stands still.
pub fn status() {
    const REPORTS: usize = 12;
    if feed().is_none() {
        return;
    }
    let places = scattered(MILLION, 2);
    let mut fixes = traffic(places.clone(), MILLION, REPORTS).enumerate();
    let file = as_csv(std::iter::from_fn(|| {
        let (index, mut fix) = fixes.find(|(index, _)| index % 50 != 0 || *index < 3 * MILLION)?;
        if index % 50 == 1 {
            fix.position = places[index % MILLION];
        }
        Some(fix)
    }));
    let query = |key: &str| format!("[[query]]\nname = 'q'\nkind = 'status'\n{key} = '1m'");
    let [silent, stopped] = ["silent_for", "stopped_for"].map(query);
    // The usual floor keeps tracks, which at this size costs more than `status` does.
    let sides = [FLOOR, "[[query]]\nname = 'q'\nkind = 'zones'", &silent, &stopped];
    let [floor, bare, silent, stopped] =
        in_turns(file.path(), sides.map(|config| (BINARY, config)));
    for (key, run) in [("silent_for", silent), ("stopped_for", stopped)] {
        assert!(run.records > 1_000, "there are too few answers");
        let label = format!("A million vehicles: `status` with `{key}` against the floor");
        Row::slowdown(label, run.processor_seconds, floor.processor_seconds).at_most(1.3).print();
        let label = format!("`{key}` against a query of no zones");
        Row::slowdown(label, run.processor_seconds, bare.processor_seconds).at_most(1.3).print();
    }
}
