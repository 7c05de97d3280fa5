//! The binary, on files and pipes.

use std::io::{BufRead, BufReader, Write};

use trailwatch::Reason;

use crate::support::{Outcome, Sandbox, assert_contains, shared};

const HEADER: &str = "id,time,lon,lat";
const ROWS: [&str; 5] = [
    "007,2020-06-30T00:00:00Z,-74.0,40.7",
    "7,2020-06-30T00:00:01Z,-74.0,40.701",
    "tug,2020-06-30T00:01:00Z,-74.0,40.7005",
    "007,2020-06-30T00:02:00Z,-74.0,40.702",
    "7,2020-06-30T00:03:00Z,-74.001,40.701",
];

fn table<'a>(header: &str, rows: impl IntoIterator<Item = &'a str>) -> String {
    rows.into_iter().fold(format!("{header}\n"), |text, row| text + row + "\n")
}

/// A sandbox with `feed.csv`, and what replaying it prints.
fn reference() -> (Sandbox, String) {
    let sandbox = Sandbox::new();
    let outcome =
        sandbox.write("feed.csv", table(HEADER, ROWS)).run("replay feed.csv --nearest 007");
    let end = outcome.records().pop().unwrap();
    assert_eq!(
        (end.reason, end.items[0].id.as_str(), end.items[0].value),
        (Reason::End, "7", 139.55)
    );
    (sandbox, outcome.stdout)
}

/// The reference rows, each rewritten from its four fields.
fn rewritten(write: impl Fn([&str; 4]) -> String) -> String {
    ROWS.map(|row| write(row.split(',').collect::<Vec<_>>().try_into().unwrap()) + "\n").concat()
}

#[test]
fn row_order_and_splitting_into_files_make_no_difference() {
    let (sandbox, expected) = reference();
    sandbox.write("reversed.csv", table(HEADER, ROWS.into_iter().rev()));
    sandbox.write("a.csv", table(HEADER, [ROWS[3], ROWS[0]]));
    sandbox.write("b.csv", table(HEADER, [ROWS[1], ROWS[4], ROWS[2]]));
    for feeds in ["reversed.csv", "b.csv a.csv", "feed.csv feed.csv"] {
        assert_eq!(
            sandbox.run(&format!("replay {feeds} --nearest 007")).stdout,
            expected,
            "{feeds}"
        );
    }
}

#[test]
fn the_usual_layouts_are_read_as_they_are() {
    let (sandbox, expected) = reference();
    let noaa =
        rewritten(|[id, time, lon, lat]| format!("{},{lon},{lat},{id},\"A, B\"", &time[..19]));
    let t_drive = rewritten(|[id, time, lon, lat]| {
        format!("{id},{},{lon},{lat}", time[..19].replace('T', " "))
    });
    let json = rewritten(|[id, time, lon, lat]| {
        format!(r#"{{"id":"{id}","time":"{time}","lon":{lon},"lat":{lat}}}"#)
    });
    for feed in [format!("BaseDateTime,LON,LAT,MMSI,Remark\n{noaa}"), t_drive, json] {
        assert_eq!(
            sandbox.write("other", &feed).run("replay other --nearest 007").stdout,
            expected,
            "{feed}"
        );
    }
}

#[test]
fn other_layouts_take_a_mapping_by_name_or_number() {
    let (sandbox, expected) = reference();
    let rows = rewritten(|[id, time, lon, lat]| format!("{lat},{lon},{time},{id}"));
    sandbox.write("named.csv", format!("Breite,Länge,Zeit,Boot\n{rows}")).write("bare.csv", rows);
    assert_contains(&sandbox.fail("replay named.csv --nearest 007"), "no column found for id in");
    for (feed, columns) in
        [("named", "id=boot,time=Zeit,lon=Länge,lat=Breite"), ("bare", "id=4,time=3,lon=2,lat=1")]
    {
        assert_eq!(
            sandbox.run(&format!("replay {feed}.csv --nearest 007 --columns {columns}")).stdout,
            expected
        );
    }
    assert_contains(
        &sandbox.fail("replay feed.csv --nearest 007 --columns weight=tons"),
        "weight (\"tons\")",
    );
}

#[test]
fn a_pipe_is_a_live_feed_unless_it_is_sorted() {
    let (sandbox, expected) = reference();
    assert_eq!(sandbox.pipe("replay - --nearest 007", &table(HEADER, ROWS)).stdout, expected);
    let feed = sandbox.run("simulate --objects 20 --duration 5m").stdout;
    let mut rows = Vec::from_iter(feed.lines().skip(1));
    rows.rotate_left(1);
    let disordered = table(feed.lines().next().unwrap(), rows);
    sandbox.pipe("replay - --nearest commuter-5", &disordered).assert_says("(1 late)");
    sandbox
        .pipe("replay - --nearest commuter-5 --sort", &disordered)
        .assert_says("1,200 used, 0 rejected");
}

#[test]
fn answers_come_while_the_pipe_is_still_open() {
    let sandbox = Sandbox::new();
    let feed = sandbox.run("simulate --objects 20 --duration 2m").stdout;
    let mut child = sandbox.command("replay - --nearest convoy-0-0").spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(feed.as_bytes()).unwrap();
    let mut line = String::new();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
    assert_contains(&line, "\"seq\":1,");
    // Its standard output is now closed, as after `| head -1`.
    assert!(Outcome::from(child.wait_with_output().unwrap()).success);
}

#[test]
fn bad_rows_are_counted_and_named_and_change_nothing() {
    let (sandbox, expected) = reference();
    let bad = [
        "7,yesterday,-74,40.7",
        "7,2020-06-30T00:00:05Z,181,91",
        "7,2020-06-30T00:00:06Z,0,0",
        "7,2020-06-30T00:00:07Z",
        "7,2020-06-30T00:00:08Z,-75,40.7",
        "7,2030-06-30T00:00:00Z,-74,40.7",
        "7,1970-01-01T00:00:00Z,-74,40.7",
        "7,2020-06-30T00:00:01Z,-74,40.7",
    ];
    let outcome = sandbox
        .write("dirty.csv", table(HEADER, ROWS.into_iter().chain(bad)))
        .run("replay dirty.csv --nearest 007");
    assert_eq!(outcome.stdout, expected);
    outcome.assert_says("dirty.csv, line 7: time: \"yesterday\" is not a time").assert_says(
        "read 13 fixes: 5 used, 8 rejected (1 malformed, 1 bad_time, 1 bad_position, 1 null_island, \
         1 duplicate, 1 too_fast, 1 clock_ahead, 1 clock_behind)",
    );
}

#[test]
fn what_cannot_work_fails_with_one_message() {
    let (sandbox, _) = reference();
    sandbox
        .write("empty.csv", "")
        .write("bad.csv", "id,time,lon,lat\na,1,39.9,116.4\n")
        .write("xy.csv", "id,time,x,y\n");
    sandbox.write("typo.toml", "[input]\nlatness = '1s'");
    let offline = "[kafka]\nbrokers = '127.0.0.1:1'\nconnect_timeout = '300ms'";
    sandbox.write(
        "offline.toml",
        format!("{offline}\n[[query]]\nname = 'q'\nkind = 'nearest'\ntarget = 'a'"),
    );
    for (arguments, message) in [
        ("replay absent.csv --nearest a", "absent.csv: No such file"),
        ("replay empty.csv --nearest a", "no usable fix: it is empty"),
        ("replay bad.csv --nearest a", "may be swapped"),
        ("replay xy.csv --nearest a", "input.crs = \"planar\""),
        ("replay feed.csv", "there is no query"),
        ("replay feed.csv --config typo.toml", "typo.toml, line 2: unknown key `latness`"),
        ("replay feed.csv --nearest a --output feed.csv", "is also an input"),
        ("run --config offline.toml", "cannot reach Kafka at 127.0.0.1:1"),
        ("publish feed.csv --config offline.toml", "cannot reach Kafka at 127.0.0.1:1"),
    ] {
        assert_contains(&sandbox.fail(arguments), message);
    }
}

#[test]
fn a_target_that_never_appears_is_reported() {
    reference()
        .0
        .run("replay feed.csv --nearest 07")
        .assert_says("its target \"07\" has never appeared");
}

#[test]
fn speed_and_output_change_only_when_and_where() {
    let (sandbox, expected) = reference();
    assert_eq!(
        sandbox.run("replay feed.csv --nearest 007 --speed 1000 --output out.jsonl").stdout,
        ""
    );
    assert_eq!(sandbox.read("out.jsonl"), expected);
}

#[test]
fn the_demo_finds_the_convoy() {
    let records = Sandbox::new().run("demo --speed 100000 --duration 4m").records();
    let escort = records.iter().rfind(|record| record.query == "escort").unwrap();
    assert_eq!(escort.ids().filter(|id| id.starts_with("convoy-0-")).count(), 4);
    for name in ["places", "waiting", "lingering"] {
        assert!(records.iter().any(|record| record.query == name && !record.items.is_empty()));
    }
}

#[test]
fn real_feeds_replay_as_their_publishers_wrote_them() {
    for (file, target, summary) in [
        ("harbor/NYHarbor_2020_06_30_first_hour.csv", "367782880", "read 8,689 fixes"),
        ("beijing/tdrive_2008-02-04_12-15h.txt", "136", "read 482,519 fixes"),
    ] {
        let Some(feed) = shared(&format!("data/{file}")) else { return };
        let outcome = Sandbox::new().run(&format!("replay {feed} --nearest {target}"));
        assert!(
            outcome.assert_says(summary).records().iter().any(|record| record.items.len() == 10)
        );
    }
}

/// Large enough for the file to be decoded in slices, and for the queries to be shared out.
#[test]
fn the_number_of_threads_makes_no_difference() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate --objects 300 --duration 8m --city . --output feed.csv");
    let nearest = (20..90).map(|n| {
        format!("{{ name = '{n}', kind = 'nearest', target = 'taxi-{n}', tick = '10s' }},")
    });
    let config = format!(
        "network = {{ nodes = 'nodes.csv', edges = 'edges.csv' }}
        query = [{}
            {{ name = 'all', kind = 'nearest', target = '*', k = 1, tick = '1m' }},
            {{ name = 'lines', kind = 'routes', routes = 'routes.csv' }},
            {{ name = 'chargers', kind = 'sites' }},
            {{ name = 'loners', kind = 'outliers', algorithm = 'lsh' }},
        ]",
        String::from_iter(nearest)
    );
    sandbox.write("monitor.toml", config);
    let [one, five] = ["1", "5"].map(|threads| {
        let mut command = sandbox.command("replay feed.csv --config monitor.toml");
        Outcome::from(command.env("RAYON_NUM_THREADS", threads).output().unwrap()).stdout
    });
    assert!(one.lines().count() > 1_000 && one == five);
}
