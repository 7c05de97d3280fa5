//! `outliers` against all pairs of dense patterns, as trips enter and leave.

use std::collections::BTreeMap;

use proptest::prelude::*;
use rand::RngExt;
use trailwatch::{Outliers, QueryConfig, query::outliers::Algorithm};

use crate::{
    support::seeded,
    trips::{self, Evaluation, Trip},
};

const CELL: f64 = 250.0;

/// For each object with enough fixes, its distances to the others, ascending.
fn distances(trips: &[&Trip], min_fixes: u64) -> BTreeMap<String, Vec<f64>> {
    let mut visits = BTreeMap::<_, [f64; 64]>::new();
    for trip in trips {
        for at in trip.positions() {
            let [x, y] = at.map(|metres| ((metres / CELL).floor() + 4.0) as usize);
            visits.entry(trip.owner.clone()).or_insert([0.0; 64])[8 * y + x] += 1.0;
        }
    }
    visits.retain(|_, counts| counts.iter().sum::<f64>() >= min_fixes as f64);
    let shares: Vec<_> = visits
        .values()
        .map(|counts| counts.map(|count| count / counts.iter().sum::<f64>()))
        .collect();
    let from = |own: &[f64; 64]| {
        let apart = |other: &[f64; 64]| own.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum();
        let mut all = Vec::from_iter(shares.iter().map(apart).map(f64::sqrt));
        all.sort_by(f64::total_cmp);
        all.split_off(1)
    };
    visits.into_keys().zip(shares.iter().map(from)).collect()
}

fn peers(trips: &[&Trip], distance: f64, min_fixes: u64) -> BTreeMap<String, usize> {
    let count = |others: Vec<f64>| others.partition_point(|apart| *apart <= distance + 1e-12);
    distances(trips, min_fixes).into_iter().map(|(id, others)| (id, count(others))).collect()
}

fn trips_near_homes(seed: u64) -> Vec<Trip> {
    let mut trips = trips::schedule(200, &mut trips::rng(seed), |rng| {
        let home = [(); 2].map(|()| f64::from(rng.random_range(-1..2)) * 500.0);
        let steps = rng.random_range(2..7);
        (0..steps).map(|_| home.map(|metres| metres + rng.random_range(-100.0..200.0))).collect()
    });
    // Owners make several trips, one after another.
    trips.sort_by(|a, b| a.fixes[0].0.total_cmp(&b.fixes[0].0));
    let mut busy_until: Vec<f64> = Vec::new();
    for trip in &mut trips {
        let owner =
            busy_until.iter().position(|time| *time < trip.fixes[0].0).unwrap_or(busy_until.len());
        busy_until.resize(busy_until.len().max(owner + 1), 0.0);
        trip.owner = format!("v{owner}");
        busy_until[owner] = trip.fixes[trip.fixes.len() - 1].0;
    }
    trips
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn exact_methods_match_all_pairs_and_lsh_invents_no_peer(
        seed: u64,
        algorithm in prop::sample::select(vec![Algorithm::Auto, Algorithm::Exact, Algorithm::Lsh]),
        distance in prop::sample::select(vec![0.0, 0.3, 0.5]),
        min_peers in 1..5usize,
        min_fixes in prop::sample::select(vec![0, 4]),
    ) {
        let trips = trips_near_homes(seed);
        let mut settings = Outliers::default();
        let mut config = trips::config();
        settings.cell = CELL;
        settings.distance = distance;
        settings.min_peers = min_peers;
        settings.min_fixes = min_fixes;
        settings.algorithm = algorithm;
        config.queries.push(QueryConfig::new("q", settings));
        let mut listed = 0;
        let mut right = 0;
        for Evaluation { trips, record } in trips::evaluations(config, &trips) {
            let truth = peers(&trips, distance, min_fixes);
            let expected =
                Vec::from_iter(truth.clone().into_iter().filter(|(_, peers)| *peers < min_peers));
            let found = Vec::from_iter(
                record.items.iter().map(|item| (item.id.to_string(), item.value as usize)),
            );
            prop_assert_eq!(record.approximate, algorithm == Algorithm::Lsh);
            if record.approximate {
                prop_assert!(found.iter().all(|(id, peers)| *peers <= truth[id]));
                prop_assert!(
                    expected.iter().all(|(id, _)| record.ids().any(|other| *other == id.as_str()))
                );
            } else {
                prop_assert_eq!(&found, &expected);
            }
            listed += found.len();
            right += expected.len();
        }
        prop_assert!(right > 0 && right * 10 >= listed * 9, "{right} of {listed}");
    }

    #[test]
    fn with_k_the_oddest_are_listed(
        seed: u64,
        algorithm in prop::sample::select(vec![Algorithm::Auto, Algorithm::Exact]),
        k in prop::sample::select(vec![1, 5, 40]),
        min_peers in 1..5usize,
        min_fixes in prop::sample::select(vec![0, 4]),
    ) {
        let mut settings = Outliers::default();
        settings.cell = CELL;
        settings.k = Some(k);
        settings.min_peers = min_peers;
        settings.min_fixes = min_fixes;
        settings.algorithm = algorithm;
        let mut config = trips::config();
        config.queries.push(QueryConfig::new("q", settings));
        for Evaluation { trips, record } in trips::evaluations(config, &trips_near_homes(seed)) {
            let all = distances(&trips, min_fixes).into_iter();
            let truth = all.filter_map(|(id, others)| Some((id, *others.get(min_peers - 1)?)));
            let millionths = |value: f64| (value * 1e6).round() as i64;
            let mut expected = Vec::from_iter(truth.map(|(id, value)| (-millionths(value), id)));
            expected.sort();
            expected.truncate(k);
            let found = record.items.iter().map(|item| (-millionths(item.value), item.id.to_string()));
            prop_assert_eq!(Vec::from_iter(found), expected);
        }
    }
}

/// Many objects that each keep to a few of many cells, as in a large city. At the greater distances,
/// some are peers without sharing a cell.
#[test]
fn auto_matches_exact_where_most_objects_never_meet() {
    let mut rng = trips::rng(1);
    let trips = trips::schedule(600, &mut rng, |rng| {
        let home = [(); 2].map(|()| rng.random_range(0.0..6_000.0));
        let steps = rng.random_range(2..12);
        (0..steps).map(|_| home.map(|metres| metres + rng.random_range(0.0..900.0))).collect()
    });
    for distance in [0.4, 0.47, 0.55] {
        let [auto, exact] = [Algorithm::Auto, Algorithm::Exact].map(|algorithm| {
            let mut settings = Outliers::default();
            let mut config = trips::config();
            settings.cell = CELL;
            settings.distance = distance;
            settings.algorithm = algorithm;
            config.queries.push(QueryConfig::new("q", settings));
            Vec::from_iter(trips::evaluations(config, &trips).into_iter().map(|e| e.record.items))
        });
        assert_eq!(auto, exact);
        assert!(exact.iter().flatten().any(|item| item.value > 0.0));
    }
}
