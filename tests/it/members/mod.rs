//! `zones` and `status`, against a brute force. Times are a few milliseconds and places are on a
//! lattice, so that ties of every sort are common.

mod alerts;
mod commands;
mod oracle;
mod publishing;

use std::collections::BTreeMap;

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use trailwatch::{
    Config, Engine, Fix, Position, QueryConfig, Record, Span, Status, Zones,
    config::List,
    query::zones::{Geometry, Zone},
};

use self::oracle::{Frame, StatusRules, ZoneRules, millis, published_visits};
use crate::support::{at, planar, replay, replay_with_restores, seeded};

const LAST_MILLISECOND: i64 = 160;
const STALE_AFTER: i64 = 12;
const ZONE_IDS: [&str; 3] = ["a", "b", "c"];

/// Where a lattice of 13 by 13 points lies.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Ground {
    Plane,
    Globe { west: f64, south: f64 },
}

impl Ground {
    fn corner(self) -> Position {
        match self {
            Self::Plane => [0.0, 0.0],
            Self::Globe { west, south } => [west, south],
        }
    }

    fn position(self, x: i32, y: i32) -> Position {
        let [west, south] = self.corner();
        let lon = west + f64::from(x);
        [if lon > 180.0 { lon - 360.0 } else { lon }, south + f64::from(y)]
    }
}

fn feed(rng: &mut Pcg64Mcg, ground: Ground) -> Vec<Fix> {
    let mut fixes = Vec::new();
    for object in 0..6 {
        let mut place = [rng.random_range(0..=12), rng.random_range(0..=12)];
        let mut time = rng.random_range(0..60);
        while time <= LAST_MILLISECOND {
            if rng.random_ratio(1, 2) {
                place = place.map(|along: i32| (along + rng.random_range(-3..=3)).clamp(0, 12));
            }
            let position = ground.position(place[0], place[1]);
            let mut fix = Fix::new(format!("v{object}"), at(time as f64 / 1e3), position);
            fix.fields.insert("wanted", if rng.random_ratio(4, 5) { "yes" } else { "no" });
            fixes.push(fix);
            time += match rng.random_range(0..12) {
                0 => rng.random_range(STALE_AFTER..STALE_AFTER + 4),
                1 => rng.random_range(20..50),
                _ => rng.random_range(1..6),
            };
        }
    }
    fixes.sort_by_key(|fix| fix.time);
    fixes
}

fn frame(rng: &mut Pcg64Mcg, ground: Ground) -> Frame {
    let [west, south] = ground.corner();
    let mut side = |least: f64, range| least + f64::from(rng.random_range::<i32, _>(range));
    let outer = [side(west, 0..5), side(south, 0..4), side(west, 7..13), side(south, 9..13)];
    let hole = [outer[0] + 1.0, outer[1] + 2.0, outer[2] - 1.0, outer[3] - 2.0];
    Frame { outer, hole: rng.random_ratio(1, 2).then_some(hole) }
}

fn zone(id: &str, frame: &Frame, wraps: bool) -> Zone {
    let ring = |[west, south, east, north]: [f64; 4]| {
        let east = if wraps && east > 180.0 { east - 360.0 } else { east };
        vec![[west, south], [east, south], [east, north], [west, north], [west, south]]
    };
    Zone::new(
        id,
        Geometry::Polygon([frame.outer].into_iter().chain(frame.hole).map(ring).collect()),
    )
}

fn zones_query(rules: &ZoneRules, frames: &BTreeMap<&str, Frame>, seed: u64) -> QueryConfig {
    let zones = frames.iter().map(|(id, frame)| zone(id, frame, seed.is_multiple_of(2)));
    let mut settings = Zones::new(Vec::from_iter(zones));
    settings.radius = rules.radius;
    settings.margin = rules.margin;
    settings.enter_after = Span::from_millis(rules.enter_after);
    settings.leave_after = Span::from_millis(rules.leave_after);
    with_options(QueryConfig::new("q", settings), rules.is_filtered, seed)
}

fn with_options(mut query: QueryConfig, is_filtered: bool, seed: u64) -> QueryConfig {
    query.filter = is_filtered.then(|| "wanted = 'yes'".parse().unwrap());
    query.list = seed.is_multiple_of(3).then_some(List::All);
    query.heartbeat = seed.is_multiple_of(5).then_some(Span::from_millis(10));
    query
}

fn config(ground: Ground, query: QueryConfig) -> Config {
    let keys = format!("stale_after = '{STALE_AFTER}ms'\nfields = ['wanted']");
    let mut config = match ground {
        Ground::Plane => planar(&keys),
        Ground::Globe { .. } => format!("[input]\nmax_speed = 'off'\n{keys}").parse().unwrap(),
    };
    config.queries.push(query);
    config
}

/// Each edit takes effect at its time: after the first fix of that instant, if there is one.
fn replay_with_edits(config: &Config, fixes: &[Fix], edits: &[(i64, QueryConfig)]) -> Vec<Record> {
    let mut config = config.clone();
    let mut engine = Engine::new(&config).unwrap();
    let mut records = Vec::new();
    let mut edits = edits.iter().peekable();
    for fix in fixes {
        while let Some((time, query)) = edits.next_if(|(time, _)| *time <= millis(fix)) {
            engine.advance(at((time - 1) as f64 / 1e3), &mut records);
            engine.set_query(query, &mut records).unwrap();
            config.queries = vec![query.clone()];
            if time % 2 == 0 {
                engine = Engine::restore(&config, &engine.checkpoint(), &mut records).unwrap();
            }
        }
        engine.push(fix, &mut records).unwrap();
    }
    engine.finish(&mut records);
    records
}

fn ground() -> impl Strategy<Value = Ground> {
    prop_oneof![
        3 => Just(Ground::Plane),
        1 => Just(Ground::Globe { west: 174.0, south: -5.0 }),
        1 => Just(Ground::Globe { west: 174.0, south: 78.0 }),
        1 => Just(Ground::Globe { west: -20.0, south: -90.0 }),
    ]
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn zones_agree_with_the_definition_through_edits_and_restores(seed: u64, ground in ground()) {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let is_planar = ground == Ground::Plane;
        let mut length = || if is_planar { f64::from(rng.random_range(0..3)) } else { 0.0 };
        let rules = ZoneRules {
            is_planar,
            stale_after: STALE_AFTER,
            radius: length(),
            margin: length(),
            enter_after: [0, 0, 3, 15][rng.random_range(0..4)],
            leave_after: [0, 0, 4, 20][rng.random_range(0..4)],
            is_filtered: rng.random_ratio(1, 3),
        };
        let fixes = feed(&mut rng, ground);
        let mut frames = BTreeMap::from(ZONE_IDS.map(|id| (id, frame(&mut rng, ground))));
        let config = config(ground, zones_query(&rules, &frames, seed));
        let mut versions = vec![(0, frames.clone())];
        let mut edits = Vec::new();
        for stretch in 0..rng.random_range(0..4) {
            let time = 61 + 25 * stretch + rng.random_range(0..25);
            let id = ZONE_IDS[rng.random_range(0..3)];
            if rng.random_ratio(1, 3) {
                frames.remove(id);
            } else {
                frames.insert(id, frame(&mut rng, ground));
            }
            versions.push((time, frames.clone()));
            edits.push((time, zones_query(&rules, &frames, seed)));
        }

        let mut expected = Vec::new();
        for id in ZONE_IDS {
            let frame_at = |now| versions.iter().rfind(|(time, _)| *time <= now)?.1.get(id).copied();
            expected.extend(oracle::visits_to_zone(&rules, id, frame_at, &fixes));
        }
        let records = replay_with_edits(&config, &fixes, &edits);
        prop_assert_eq!(published_visits(&records), expected);
        if edits.is_empty() {
            prop_assert_eq!(replay_with_restores(&config, &fixes), records);
        }
    }

    #[test]
    fn status_agrees_with_the_definition_through_edits_and_restores(seed: u64) {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let silent_for = [None, None, Some(0), Some(3), Some(15)][rng.random_range(0..5)];
        let stopped_for = [None, Some(0), Some(4), Some(13)][rng.random_range(0..4)];
        let rules = StatusRules {
            stale_after: STALE_AFTER,
            silent_for,
            forget_after: silent_for.unwrap_or(0) + [0, 2, 25][rng.random_range(0..3)],
            stopped_for,
            stop_radius: f64::from(rng.random_range(0..4)),
            is_filtered: silent_for.or(stopped_for).is_none() || rng.random_ratio(1, 3),
        };
        let mut settings = Status::default();
        settings.silent_for = silent_for.map(Span::from_millis);
        settings.forget_after = Span::from_millis(rules.forget_after);
        settings.stopped_for = stopped_for.map(Span::from_millis);
        settings.stop_radius = rules.stop_radius;
        let query = with_options(QueryConfig::new("q", settings), rules.is_filtered, seed);
        let config = config(Ground::Plane, query.clone());
        let fixes = feed(&mut rng, Ground::Plane);

        let records = replay(&config, &fixes);
        prop_assert_eq!(published_visits(&records), oracle::spells(&rules, &fixes));
        prop_assert_eq!(&replay_with_restores(&config, &fixes), &records);
        let unchanged = [70, 95, 120].map(|time| (time, query.clone()));
        prop_assert_eq!(replay_with_edits(&config, &fixes, &unchanged), records);
    }
}
