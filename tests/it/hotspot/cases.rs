//! Particular feeds: where the paper misleads, degenerate geometry, and publishing.

use trailwatch::{Config, Fix, Hotspot, QueryConfig, Span};

use super::{ALGORITHMS, config};
use crate::support::{Sandbox, assert_contains, fix, planar, replay, story};

#[track_caller]
fn assert_story(fixes: &[Fix], expected: &[&str]) {
    for algorithm in ALGORITHMS {
        let records = replay(&config(&Hotspot::new(10.0, 10.0), algorithm), fixes);
        assert_eq!(story(&records), expected, "{algorithm:?}");
    }
}

#[test]
fn the_rest_of_the_old_answer_stands_when_nothing_beats_it() {
    // Once `c` leaves, Lemma 3(2) prunes every object.
    let fixes = [
        fix("a", 0.0, 0.0, 0.0),
        fix("b", 0.0, 0.0, 0.0),
        fix("c", 0.0, 0.0, 0.0),
        fix("c", 2.0, 20.0, 0.0),
    ];
    assert_story(&fixes, &["0 change a b c", "1.001 change a b", "2 end a b"]);
}

#[test]
fn events_of_one_instant_are_settled_together() {
    // Three meet for one millisecond, each pair exactly a rectangle apart, as `d` and `e` part.
    let paths = [
        ("a", [0.0, 0.0], [0.0, 0.0]),
        ("b", [10.0, 20.0], [10.0, 0.0]),
        ("c", [0.0, 0.0], [20.0, 0.0]),
    ];
    let parting = [("d", [90.0, 0.0], [90.0, 0.0]), ("e", [90.0, 0.0], [110.0, 0.0])];
    let ends = |(id, [x, y], [to_x, to_y]): (_, [f64; 2], [f64; 2])| {
        [fix(id, 0.0, x, y), fix(id, 6.0, to_x, to_y)]
    };
    let fixes: Vec<_> = paths.into_iter().chain(parting).flat_map(ends).collect();
    assert_story(&fixes, &["0 change a c", "3 change a b c", "3.001 change a b", "6 end a b"]);
}

#[test]
fn objects_that_travel_exactly_a_rectangle_apart_stay_together() {
    let fixes = [
        fix("a", 0.0, 0.1, 0.0),
        fix("b", 0.0, 10.1, 10.0),
        fix("a", 7.0, 33.4, 1.0),
        fix("b", 7.0, 43.4, 11.0),
    ];
    assert_story(&fixes, &["0 change a b", "7 end a b"]);
}

#[test]
fn hundreds_of_objects_may_share_a_point_and_an_instant() {
    let fixes: Vec<_> =
        (0..600).map(|i| fix(&(i % 200).to_string(), f64::from(i / 200), 5.0, 5.0)).collect();
    for algorithm in ALGORITHMS {
        let records = replay(&config(&Hotspot::new(10.0, 10.0), algorithm), &fixes);
        assert_eq!(Vec::from_iter(records.iter().map(|record| record.total)), [Some(200.0); 2]);
    }
}

#[test]
fn a_change_of_weight_alone_is_published() {
    let mut fixes = [fix("a", 0.0, 0.0, 0.0), fix("b", 0.0, 1.0, 0.0), fix("b", 1.0, 1.0, 0.0)];
    fixes[0].weight = 0.1;
    fixes[2].weight = 0.2;
    let records = replay(&config(&Hotspot::new(10.0, 4.0), ALGORITHMS[1]), &fixes);
    assert_eq!((records[1].total, records[1].entered.len()), (Some(0.3), 0));
    assert_eq!(
        (records[1].centre, records[1].bounds),
        (Some([0.5, 0.0]), Some([-4.5, -2.0, 5.5, 2.0]))
    );
}

#[test]
fn heartbeats_and_held_changes_come_at_their_own_times() {
    let run = |heartbeat: &str, min_interval, fixes: &[Fix]| {
        let mut settings = Hotspot::new(10.0, 10.0);
        settings.max_gap = Span::from_secs(20);
        let mut config = planar("");
        let mut query = QueryConfig::new("q", settings);
        query.heartbeat = heartbeat.parse().ok();
        query.min_interval = Span::from_millis(min_interval);
        config.queries.push(query);
        story(&replay(&config, fixes))
    };
    let fixes = [fix("a", 0.5, 0.0, 0.0), fix("b", 1.0, 0.0, 0.0), fix("a", 100.0, 0.0, 0.0)];
    assert_eq!(
        run("30s", 2_250, &fixes),
        [
            "0.5 change a",
            "2.75 change a b",
            "20.5 change b",
            "22.75 change",
            "30 heartbeat",
            "60 heartbeat",
            "90 heartbeat",
            "100 change a",
            "100 end a"
        ]
    );
    let years = [fix("a", 0.0, 0.0, 0.0), fix("a", 1e9, 0.0, 0.0), fix("a", 1e9 + 1.0, 0.0, 0.0)];
    assert_eq!(run("1h", 0, &years).len(), 2 + 24 + 2);
}

#[test]
fn an_area_may_cross_the_antimeridian_and_far_objects_are_ignored() {
    let query = "name = 'q'\nkind = 'hotspot'\nwidth = 500\nheight = 500";
    let run = |area: &str| {
        let config: Config =
            format!("[input]\norigin = [180, 10]\n[[query]]\n{query}\n{area}").parse().unwrap();
        let places = [
            ("a", 179.999),
            ("b", -179.999),
            ("c", -179.998),
            ("v", 0.0),
            ("w", 0.0),
            ("x", 0.0),
            ("y", 0.0),
        ];
        story(&replay(
            &config,
            &places.map(|(id, lon)| fix(id, 0.0, lon, if lon == 0.0 { -10.0 } else { 10.0 })),
        ))
    };
    assert_eq!(run(""), ["0 change a b c", "0 end a b c"]);
    assert_eq!(run("area = [179, 9, -179.999, 11]"), ["0 change a b", "0 end a b"]);
}

#[test]
fn the_flag_needs_no_config_and_refuses_a_bad_size() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate --objects 100 --duration 1m --output feed.csv");
    assert!(
        sandbox.run("replay feed.csv --hotspot 500x500").records().pop().unwrap().total > Some(5.0)
    );
    assert_contains(&sandbox.fail("replay feed.csv --hotspot 0x500"), "`width` must be above 0");
    assert_contains(&sandbox.fail("replay feed.csv --hotspot 500x-1"), "`height` must be above 0");
}
