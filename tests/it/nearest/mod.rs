//! Every algorithm against a brute force.

mod errata;
mod oracle;

use proptest::prelude::*;
use trailwatch::{
    Config, Crs, Fix, Nearest, QueryConfig, Span,
    query::nearest::{Aggregate, Algorithm},
    sim::Scenario,
};

use crate::support::{fix, mark, planar, replay, replay_with_restores, seeded};

const AGGREGATES: [Aggregate; 4] =
    [Aggregate::Max, Aggregate::Min, Aggregate::Mean, Aggregate::Midrange];

/// Replays the feed under each algorithm that takes the aggregate, and compares each with the
/// oracle. Then does the same with filters.
fn check(settings: &Nearest, stale_after: Span, fixes: &[Fix]) {
    check_with(settings, None, stale_after, fixes);
    let marked = mark(&mark(fixes, "hidden", 1), "ignored", 2);
    let mut settings = settings.clone();
    if settings.target == Some("*".into()) {
        settings.targets = Some("ignored = 'no'".parse().unwrap());
    }
    check_with(&settings, Some("not hidden"), stale_after, &marked);
}

fn check_with(settings: &Nearest, filter: Option<&str>, stale_after: Span, fixes: &[Fix]) {
    let expected = oracle::changes(settings, stale_after, fixes);
    let mut first = None;
    for algorithm in [Algorithm::Bsl, Algorithm::Auto, Algorithm::Xtr, Algorithm::Hrz] {
        let mut config: Config = planar(&format!("stale_after = '{stale_after}'"));
        let mut settings = settings.clone();
        settings.algorithm = algorithm;
        config.queries.push(QueryConfig::new("q", settings));
        config.queries[0].filter = filter.map(|text| text.parse().unwrap());
        if config.check().is_err() {
            assert!(matches!(algorithm, Algorithm::Xtr | Algorithm::Hrz));
            continue;
        }
        let records = replay(&config, fixes);
        if filter.is_some() && algorithm == Algorithm::Auto {
            assert!(replay_with_restores(&config, fixes) == records);
        }
        let mut found: Vec<_> = records.iter().map(oracle::Published::from).collect();
        found.sort();
        let wrong = found.iter().zip(&expected).find(|(found, expected)| found != expected);
        assert_eq!((wrong, found.len()), (None, expected.len()), "{algorithm:?}");
        let first_records = first.get_or_insert_with(|| records.clone());
        assert!(*first_records == records, "{algorithm:?}");
    }
}

/// Objects that park, creep and jump on a lattice, so that ties abound, and that fall silent.
fn feeds() -> impl Strategy<Value = Vec<Fix>> {
    let pause = prop_oneof![12 => 1..3u32, 4 => 3..12u32, 1 => 12..90u32];
    let stride = || prop_oneof![4 => Just(0), 8 => -1..=1, 1 => -40..=40];
    let steps = prop::collection::vec((pause, stride(), stride()), 1..50);
    let spread = prop_oneof![Just(1), Just(30)];
    prop::collection::vec((-8..8, -8..8, spread, steps), 2..14).prop_map(|objects| {
        let mut fixes = Vec::new();
        for (number, (x, y, spread, steps)) in objects.into_iter().enumerate() {
            let mut time = 0;
            let mut x: i32 = x * spread;
            let mut y: i32 = y * spread;
            for (pause, east, north) in steps {
                time += pause;
                x += east;
                y += north;
                fixes.push(fix(&format!("o{number}"), f64::from(time) / 2.0, x.into(), y.into()));
            }
        }
        fixes
    })
}

prop_compose! {
    fn settings()(
        start in prop::sample::select(vec![Nearest::to("o0"), Nearest::to("o1"), Nearest::to("*"), Nearest::at([1.0, 2.0])]),
        aggregate in prop::sample::select(AGGREGATES.to_vec()),
        k in 1..5usize,
        tick in prop::sample::select(vec![250, 1_000, 3_000]),
        window in 0..20_000i64,
        speed_bound in prop::sample::select(vec![0.01, 0.5, 3.0, 200.0]),
        within in prop::option::weighted(0.3, 0..30u8),
        overlap in prop_oneof![3 => Just(0.0), 1 => 0.0..=1.0],
    ) -> Nearest {
        let mut settings = start;
        settings.aggregate = aggregate;
        settings.k = k;
        settings.speed_bound = speed_bound;
        settings.tick = Span::from_millis(tick);
        settings.window = Span::from_millis(window);
        settings.within = within.map(f64::from);
        settings.min_overlap = Span::from_millis((overlap * (window / tick * tick) as f64) as i64);
        settings
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn all_algorithms_match_the_oracle(settings in settings(), stale in 0..30i64, fixes in feeds()) {
        check(&settings, Span::from_secs(stale), &fixes);
    }
}

/// Long windows and smooth motion reach what a lattice does not: long sleeps in `hrz`, and tracked
/// objects in `auto` that use up the distances they keep.
#[test]
fn all_algorithms_match_the_oracle_in_city_traffic() {
    let mut scenario = Scenario::default();
    scenario.crs = Crs::Planar;
    scenario.objects = 200;
    scenario.noise = 0.0;
    scenario.interval = Span::from_secs(1);
    scenario.duration = Span::from_mins(6);
    // Each vehicle falls silent now and then.
    let heard = |(index, _): &(usize, Fix)| (index / 200 + index % 200 * 7) % 150 > 25;
    let fixes: Vec<_> = scenario.traffic().enumerate().filter(heard).map(|(_, fix)| fix).collect();
    for (aggregate, speed_bound) in AGGREGATES.into_iter().zip([20.0, 3.0, 20.0, 5.0]) {
        for mut settings in [Nearest::to("taxi-20"), Nearest::at([300.0, -200.0])] {
            settings.aggregate = aggregate;
            settings.speed_bound = speed_bound;
            settings.k = 4;
            settings.window = Span::from_secs(80);
            check(&settings, Span::from_secs(20), &fixes);
        }
    }
}

/// Most ticks move few objects and seldom the target, so `auto` goes long without a search.
#[test]
fn all_algorithms_match_the_oracle_in_a_sparse_feed() {
    let mut scenario = Scenario::default();
    scenario.crs = Crs::Planar;
    scenario.objects = 150;
    scenario.interval = Span::from_secs(40);
    scenario.duration = Span::from_mins(15);
    let heard = |(index, _): &(usize, Fix)| index % 7 > 0 && index % 11 > 0;
    let fixes: Vec<_> = scenario.traffic().enumerate().filter(heard).map(|(_, fix)| fix).collect();
    for (aggregate, within) in
        [(Aggregate::Max, None), (Aggregate::Max, Some(450.0)), (Aggregate::Midrange, None)]
    {
        for mut settings in [Nearest::to("taxi-20"), Nearest::at([9_000.0, -200.0])] {
            settings.aggregate = aggregate;
            settings.within = within;
            settings.k = 3;
            settings.tick = Span::from_secs(2);
            settings.window = Span::from_secs(90);
            check(&settings, Span::from_secs(70), &fixes);
        }
    }
}
