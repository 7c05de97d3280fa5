//! What real feeds do, each from a file and from a live pipe. Faults of partitions, the broker and
//! restarts are in `kafka` and `service`.

use trailwatch::{Engine, Kind, Reason};

use crate::support::{Outcome, START, Sandbox, assert_contains, fix, planar, story};

const QUERIES: &str = "query = [
    { name = 'near', kind = 'nearest', target = 'a', k = 1, window = '5s' },
    { name = 'crowd', kind = 'hotspot', width = 300, height = 300, motion = 'hold' },
]
input = { origin = [10, 50], stale_after = '1m' }
";
const DAY: i64 = 86_400;

/// An id, seconds, and a position.
type Row = (&'static str, i64, f64, f64);

/// `b` passes `c` on its way towards `a`.
fn clean() -> Vec<Row> {
    (0..20)
        .flat_map(|n| {
            [
                ("a", 5 * n, 10.0, 50.0),
                ("b", 5 * n, 10.01 - 0.0005 * n as f64, 50.0),
                ("c", 5 * n, 9.9952, 50.0),
            ]
        })
        .collect()
}

/// From a file, and then from a pipe.
fn run(config: &str, rows: &[Row]) -> [Outcome; 2] {
    let rows: String = rows
        .iter()
        .map(|(id, second, lon, lat)| format!("{id},{},{lon},{lat}\n", START / 1_000 + second))
        .collect();
    let sandbox = Sandbox::new();
    let text = format!("id,time,lon,lat\n{rows}");
    sandbox.write("monitor.toml", config).write("feed.csv", &text);
    [
        sandbox.run("replay feed.csv --config monitor.toml"),
        sandbox.pipe("replay - --config monitor.toml", &text),
    ]
}

/// Puts `faulty` into the clean feed at a row, and expects them to be rejected and change nothing.
#[track_caller]
fn assert_harmless(row: usize, faulty: &[Row], reasons: &str) {
    let mut rows = clean();
    let [expected, _] = run(QUERIES, &rows);
    rows.splice(row..row, faulty.iter().copied());
    for outcome in run(QUERIES, &rows) {
        assert_eq!(outcome.assert_says(&format!("rejected ({reasons})")).stdout, expected.stdout);
    }
}

#[test]
fn disorder_is_undone_in_a_file_and_within_lateness() {
    let mut rows = clean();
    let [expected, _] = run(QUERIES, &rows);
    for chunk in rows.chunks_mut(15) {
        chunk.reverse();
    }
    for outcome in run(QUERIES, &rows) {
        assert_eq!(outcome.stdout, expected.stdout);
    }
    rows.sort_by_key(|&(id, second, ..)| (id, -second));
    let [file, live] = run(QUERIES, &rows);
    assert_eq!(file.stdout, expected.stdout);
    assert!(
        live.assert_says(" late)")
            .records()
            .iter()
            .filter(|record| record.query == "near")
            .is_sorted_by_key(|record| record.time)
    );
}

#[test]
fn of_duplicates_the_first_stands() {
    assert_harmless(30, &[clean()[28], ("b", 45, 10.0, 50.0)], "2 duplicate");
}

#[test]
fn broken_clocks_move_nothing() {
    for row in [0, 30] {
        assert_harmless(row, &[("b", 3_650 * DAY, 10.0, 50.0)], "1 clock_ahead");
    }
    assert_harmless(
        30,
        &[("d", -1_024 * 7 * DAY, 10.0, 50.0), ("e", -START / 1_000, 10.0, 50.0)],
        "2 clock_behind",
    );
}

#[test]
fn a_fleet_resumes_after_a_night_and_a_tracker_after_months() {
    let later = |days| {
        clean().into_iter().map(move |(id, second, lon, lat)| (id, second + days * DAY, lon, lat))
    };
    let rows = Vec::from_iter(later(0).chain(later(1)).chain(later(90).filter(|row| row.0 == "a")));
    for outcome in run(QUERIES, &rows) {
        outcome.assert_says("140 used, 0 rejected");
    }
}

#[test]
fn positions_that_are_none_are_never_the_hotspot() {
    let lost = ["p", "q", "r", "s", "t"].map(|id| (id, 5 * 3_600, 0.0, 0.0));
    assert_harmless(60, &lost, "5 null_island");
    assert_harmless(30, &[("p", 50, 181.0, 91.0), ("q", 50, f64::NAN, 50.0)], "2 bad_position");
}

#[test]
fn a_hop_is_rejected_and_a_bad_first_fix_is_outlived() {
    assert_harmless(30, &[("b", 47, 10.07, 50.0)], "1 too_fast");
    for outcome in run(QUERIES, &[vec![("b", -5, 17.0, 50.0)], clean()].concat()) {
        let last = outcome.records().into_iter().rfind(|record| record.query == "near").unwrap();
        assert!(last.ids().eq(["b"].iter()) && last.items[0].value < 100.0);
    }
}

#[test]
fn a_silent_neighbour_leaves_at_its_deadline_and_another_expiry_says_nothing() {
    let rows = Vec::from_iter(
        [("b", 0, 10.001, 50.0), ("far", 0, 10.1, 50.0)]
            .into_iter()
            .chain([("b", 10, 10.001, 50.0)])
            .chain((1..10).map(|n| ("a", 10 * n, 10.0, 50.0))),
    );
    for outcome in run(QUERIES, &rows) {
        assert_eq!(
            story(outcome.records().iter().filter(|record| record.query == "near")),
            ["10 change b", "71 change", "90 end"]
        );
    }
}

#[test]
fn jitter_between_equals_is_kept_quiet() {
    let rows = Vec::from_iter((0..120).flat_map(|n| {
        [
            ("a", n, 10.0, 50.0),
            ("b", n, 10.001 + [7e-5, -7e-5][n as usize % 2], 50.0),
            ("c", n, 9.999, 50.0),
        ]
    }));
    let config = |quiet: [&str; 2]| {
        format!(
        "query = [{{ name = 'q', kind = 'nearest', target = 'a', k = 1, window = '0s', min_interval = '{}' }}]
         alert = [{{ name = 'b', query = 'q', enters = 'b', for = '{}' }}]", quiet[0], quiet[1])
    };
    for (quiet, changes, alerts) in [(["0s", "0s"], 120..121, 119..120), (["1m", "5s"], 1..4, 0..1)]
    {
        for records in run(&config(quiet), &rows).map(|outcome| outcome.records()) {
            assert!(
                changes.contains(
                    &records.iter().filter(|record| record.reason == Reason::Change).count()
                ),
                "{:?}",
                story(&records)
            );
            assert!(
                alerts
                    .contains(&records.iter().filter(|record| record.kind == Kind::Alert).count())
            );
        }
    }
}

#[test]
fn there_is_no_seam_at_180_and_longitudes_may_run_to_360() {
    for lon in [-179.999, 180.001] {
        for outcome in run(
            &QUERIES.replace("[10, 50]", "[180, 0]"),
            &[("a", 0, 179.999, 0.0), ("b", 0, lon, 0.0)],
        ) {
            let record =
                outcome.records().into_iter().find(|record| record.query == "near").unwrap();
            assert_eq!((record.items[0].value * 10.0).round(), 2_226.0);
        }
    }
}

#[test]
fn swapped_axes_and_foreign_payloads_are_named() {
    for outcome in run(QUERIES, &[clean(), vec![("d", 99, 39.9, 116.4)]].concat()) {
        outcome.assert_says("may be swapped");
    }
    let sandbox = Sandbox::new();
    let first = r#"{"id":"a","time":1,"lon":1,"lat":1}"#;
    let second = r#"{"id":"b","time":1,"lon":1,"lat":1}"#;
    let outcome =
        sandbox.pipe("replay - --nearest a", &format!("{first}\n\0\0\0\0\x07datum\n{second}"));
    assert_contains(&outcome.assert_says("2 used").stderr, "schema registry's framing");
}

#[test]
fn ids_are_text() {
    let rows = ["a", "007", "7", "<b>", "=1+1", "\"q\"\"\""].map(|id| (id, 0, 10.0, 50.0));
    for outcome in run(QUERIES, &rows) {
        let crowd = outcome.records().into_iter().rfind(|record| record.query == "crowd").unwrap();
        assert!(crowd.ids().eq(["007", "7", "<b>", "=1+1", "a", "q\""].iter()), "{crowd:?}");
    }
}

#[test]
fn a_million_single_use_ids_leave_nothing_behind() {
    let config = planar(
        "stale_after = '10s'\n[trips]\ngap = '10s'\n[[query]]\nname = 'q'\nkind = 'nearest'\nat = [0, 0]\nwindow = '10s'",
    );
    let (mut engine, mut sizes) = (Engine::new(&config).unwrap(), Vec::new());
    for number in 0..1_000_000 {
        engine
            .push(
                &fix(
                    &format!("{number:07}"),
                    f64::from(number) / 100.0,
                    f64::from(number % 997),
                    1.0,
                ),
                &mut Vec::new(),
            )
            .unwrap();
        if number % 120_000 == 119_999 {
            sizes.push(engine.checkpoint().len());
        }
    }
    assert!(sizes.iter().all(|size| size * 10 < sizes[0] * 11), "{sizes:?}");
}
