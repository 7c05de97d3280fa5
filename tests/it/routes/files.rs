//! Routes and whole trips, in the files that they come in.

use std::io::Write;

use crate::support::{Sandbox, assert_contains, shared};

const GTFS: [(&str, &str); 4] = [
    (
        "routes.txt",
        "route_id,route_short_name,route_long_name\nA,1,\"Quay, Hill\"\nB,2,\nC,3,Summer\n",
    ),
    ("trips.txt", "route_id,service_id,trip_id\nA,s,a1\nA,s,a2\nB,s,b1\n"),
    ("stops.txt", "stop_id,stop_lat,stop_lon\nquay,41.1,-8.6\nhill,41.2,-8.6\nstairs,,\n"),
    ("stop_times.txt", "trip_id,stop_id\na1,quay\na2,hill\nb1,quay\n"),
];
const ORIGINS_AND_DESTINATIONS: &str = "\
pickup_datetime,dropoff_datetime,pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude
2015-01-15 10:00:00,2015-01-15 10:40:00,-8.6,41.1,-8.6,41.2
2015-01-15 10:00:00,2015-01-15 10:20:00,-8.6,41.1,-8.601,41.1
2015-01-15 10:00:00,2015-01-15 10:20:00,-8.6,41.1,0,0
2015-01-15 10:00:00,2015-01-15 09:20:00,-8.6,41.1,-8.6,41.1
";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", ORIGINS_AND_DESTINATIONS);
    for (name, text) in GTFS {
        sandbox.write(&format!("config/gtfs/{name}"), text);
    }
    sandbox
}

fn arguments(sandbox: &Sandbox, keys: &str) -> &'static str {
    sandbox.write("config/monitor.toml", format!("[[query]]\nname = 'q'\nkind = 'routes'\n{keys}"));
    "replay feed.csv --config config/monitor.toml"
}

fn ranking(sandbox: &Sandbox, keys: &str) -> Vec<String> {
    let end = sandbox.run(arguments(sandbox, keys)).records().pop().unwrap();
    end.items
        .iter()
        .map(|item| format!("{} {} {}", item.id, item.name.as_deref().unwrap_or("-"), item.value))
        .collect()
}

#[test]
fn every_format_gives_the_same_ranking_with_names() {
    let sandbox = sandbox();
    let mut zip =
        zip::ZipWriter::new(std::fs::File::create(sandbox.path("config/gtfs.zip")).unwrap());
    for (name, text) in GTFS {
        zip.start_file(format!("export/{name}"), zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap();
    sandbox.write(
        "config/stops.csv",
        "route;route_name;lon;lat\nA;1 Quay, Hill;-8,6;41,1\nB;2;-8,6;41,1\nA;;-8,6;41,2",
    );
    sandbox.write(
        "config/routes.geojson",
        r#"{"type":"FeatureCollection","features":[
        {"type":"Feature","id":"A","properties":{"name":"1 Quay, Hill"},"geometry":{"type":"LineString","coordinates":[[-8.6,41.1],[-8.6,41.2]]}},
        {"type":"Feature","properties":{"route_id":"B","name":2},"geometry":{"type":"Point","coordinates":[-8.6,41.1,12]}}]}"#,
    );
    for file in ["gtfs", "gtfs.zip", "stops.csv", "routes.geojson"] {
        assert_eq!(
            ranking(&sandbox, &format!("routes = '{file}'")),
            ["A 1 Quay, Hill 2", "B 2 1"],
            "{file}"
        );
    }
    let changed = "routes = 'gtfs'\nremove = ['A']\nadd = [{ id = 'N', stops = [[-8.6, 41.1]] }]";
    assert_eq!(ranking(&sandbox, changed), ["B 2 1", "N - 1"]);
}

#[test]
fn a_row_with_a_bad_end_is_rejected_whole() {
    let sandbox = sandbox();
    (sandbox.run(arguments(&sandbox, "routes = 'gtfs'")))
        .assert_says("4 used, 2 rejected (1 bad_time, 1 null_island)")
        .assert_says("1 routes have no stops, and are left out: \"C\"");
}

#[test]
fn a_polyline_has_a_fix_every_fifteen_seconds() {
    let sandbox = sandbox();
    let rows =
        ["1,7,1372636800,\"[[-8.6,41.1],[-8.6,41.11],[-8.6,41.101],[0,0]]\"", "2,7,1372636900,[]"];
    sandbox.write("feed.csv", format!("TRIP_ID,TAXI_ID,TIMESTAMP,POLYLINE\n{}", rows.join("\n")));
    assert_eq!(
        ranking(&sandbox, "routes = 'gtfs'\nservice = 'points'\nk = 1"),
        ["A 1 Quay, Hill 0.666667"]
    );
    sandbox.run(arguments(&sandbox, "routes = 'gtfs'")).assert_says("to 2013-07-01T00:00:30.000Z");
}

#[test]
fn bad_routes_are_named() {
    let sandbox = sandbox();
    sandbox.write(
        "config/many.csv",
        (0..99).fold("route,lon,lat\n".to_owned(), |text, n| format!("{text}{n},1,1\n")),
    );
    sandbox.write("config/blank.csv", "route,lon,lat\nA,1,1\nB,,\n");
    std::fs::remove_file(sandbox.path("config/gtfs/stop_times.txt")).unwrap();
    for (keys, message) in [
        ("", "`routes` is needed"),
        ("routes = 'gtfs'", "has no stop_times.txt"),
        ("routes = 'absent.zip'", "absent.zip: No such file"),
        (
            "routes = 'blank.csv'",
            "blank.csv, line 3: the route \"B\" has a bad stop: `lon` is empty",
        ),
        ("routes = [{ id = 'A', stops = [] }]", "the route \"A\" has no stops"),
        ("routes = [{ id = 'A', stops = [[39, 116]] }]", "may be swapped"),
        (
            "routes = 'many.csv'\nselect = 'cover'\nalgorithm = 'exact'",
            "at most 1,000,000 sets, and 5 of 99",
        ),
    ] {
        assert_contains(&sandbox.fail(arguments(&sandbox, keys)), message);
    }
    (sandbox.run(arguments(&sandbox, "routes = [{ id = 'A', stops = [[41.1, -8.6]] }]")))
        .assert_says("no route has served any trip")
        .assert_says("swapped?");
}

#[test]
fn real_taxis_and_real_routes_need_no_conversion() {
    for (trips, routes) in [
        ("porto/taxi_train_1500.csv", "porto/gtfs_stcp.zip"),
        ("nyc/yellow_2015-01-15_10k.csv", "nyc/route_stops_derived.csv"),
    ] {
        let Some(data) = shared("data") else { return };
        let sandbox = Sandbox::new();
        let command = arguments(&sandbox, &format!("routes = '{data}/{routes}'"));
        let end = sandbox
            .run(&command.replace("feed.csv", &format!("{data}/{trips}")))
            .records()
            .pop()
            .unwrap();
        assert!(end.items.len() == 5 && end.items[4].value > 20.0, "{end:?}");
    }
}
