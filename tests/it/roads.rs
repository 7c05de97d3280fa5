//! Reading networks, and `trailwatch match`.

use std::{collections::HashMap, io::Read};

use serde_json::{Value, json};

use crate::{
    support::{Sandbox, assert_contains, shared},
    trips::distance,
};

const LISTS: &str = "[network]\nnodes = 'nodes.csv'\nedges = 'edges.csv'\n";

fn features(sandbox: &Sandbox, arguments: &str) -> Vec<Value> {
    let collection: Value =
        serde_json::from_str(&sandbox.run(&format!("match {arguments}")).stdout).unwrap();
    collection["features"].as_array().unwrap().clone()
}

/// How the roads matched from `thinned.csv` compare with those matched from `full.csv`.
struct Recovery {
    /// The share of the full match's length that is in the thinned match.
    recovered: f64,
    /// The share of the thinned match's length that is not in the full match.
    invented: f64,
}

fn recovery(sandbox: &Sandbox) -> Recovery {
    let edges = |feed: &str| {
        let mut edges = HashMap::new();
        for trip in features(sandbox, &format!("{feed} --config monitor.toml")) {
            let lines: Vec<Vec<[f64; 2]>> =
                serde_json::from_value(trip["geometry"]["coordinates"].clone()).unwrap_or_default();
            for ends in lines.iter().flat_map(|line| line.windows(2)) {
                edges.insert(format!("{} {ends:?}", trip["id"]), distance(ends[0], ends[1]));
            }
        }
        edges
    };
    let [full, thinned] = ["full.csv", "thinned.csv"].map(edges);
    let common: f64 =
        full.iter().filter(|(edge, _)| thinned.contains_key(*edge)).map(|(_, metres)| metres).sum();
    Recovery {
        recovered: common / full.values().sum::<f64>(),
        invented: 1.0 - common / thinned.values().sum::<f64>(),
    }
}

#[test]
fn a_trip_keeps_to_one_way_streets_and_breaks_where_it_leaves_the_map() {
    let sandbox = Sandbox::new();
    let nodes = (1..=6).map(|n| {
        format!(
            "<node id='{n}' lat='50' lon='10.0{n}'/><node id='1{n}' lat='50.0002' lon='10.0{n}'/>"
        )
    });
    let way = |nodes: &[u8], tags: &str| {
        format!(
            "<way id='1'>{}{tags}</way>",
            String::from_iter(nodes.iter().map(|n| format!("<nd ref='{n}'/>")))
        )
    };
    let one_way = "<tag k='highway' v='primary'/><tag k='oneway' v='yes'/>";
    let ways =
        [way(&[1, 2, 3, 4, 5, 6, 99], one_way), way(&[16, 15, 14, 13, 12, 11], one_way)].concat();
    sandbox.write(
        "map.osm",
        format!("<?xml version='1.0'?>\n<osm>{}{ways}</osm>", String::from_iter(nodes)),
    );
    // Eastbound, though a little nearer the westbound carriageway, with an excursion to the north.
    let fixes = [
        (10.01, 50.00011),
        (10.02, 50.00011),
        (10.03, 50.00011),
        (10.04, 50.01),
        (10.05, 50.00011),
        (10.06, 50.00011),
    ];
    let rows = fixes
        .iter()
        .zip(0..)
        .map(|((lon, lat), minute)| format!("a,{},{lon},{lat}\n", minute * 60));
    sandbox.write("feed.csv", format!("id,time,lon,lat\n{}", String::from_iter(rows)));
    let trips = features(&sandbox, "feed.csv --osm map.osm");
    assert_eq!(trips[0]["id"], json!("a@0"));
    assert_eq!(trips[0]["properties"]["nodes"], json!([["1", "2", "3"], ["5", "6"]]));
    sandbox
        .run("match feed.csv --osm map.osm")
        .assert_says("1 edges are left out, as the extract lacks one of their nodes")
        .assert_says("the map is in 2 pieces: 6 nodes are cut off");
}

/// Two streets from west to east, 150 m apart, with a junction every 200 m. `edges` adds to those of
/// the northern one, and the cross streets. Returns the runs of a drive along the southern one.
fn runs_on_a_ladder(edges: &str, seconds_apart: usize, eastings: &[i32]) -> String {
    let sandbox = Sandbox::new();
    let mut nodes = String::from("id,x,y\n");
    let mut edges = format!("from,to,oneway\n{}\n", edges.replace(' ', "\n"));
    for place in 0..5 {
        nodes += &format!("{place},{0},0\nn{place},{0},150\n", place * 200);
        edges += &format!("{place},n{place},0\nn{place},n{},0\n", (place + 1).min(4));
    }
    let rows = eastings.iter().enumerate().map(|(n, x)| format!("a,{},{x},2\n", n * seconds_apart));
    sandbox.write("nodes.csv", nodes).write("edges.csv", edges);
    sandbox.write("feed.csv", format!("id,time,x,y\n{}", String::from_iter(rows)));
    sandbox.write("monitor.toml", format!("{LISTS}[input]\ncrs = 'planar'"));
    let trips = features(&sandbox, "feed.csv --config monitor.toml");
    trips[0]["properties"]["nodes"].to_string().replace('"', "")
}

#[test]
fn a_fix_that_steps_back_makes_no_u_turn_and_a_real_one_is_kept() {
    let [two_way, one_way] = [0, 1].map(|is| format!("0,1,{is} 1,2,{is} 2,3,{is} 3,4,{is}"));
    for eastings in [
        &[0, 150, 320, 285, 350, 500, 800][..],
        &[0, 150, 300, 415, 385, 500, 800],
        &[0, 150, 320, 300, 280, 500, 800],
        &[60, 25, 150, 300, 500, 800],
        &[0, 150, 300, 500, 780, 745],
        &[0, 150, 300, 440, 370, 550, 800],
    ] {
        for edges in [&two_way, &one_way] {
            assert_eq!(runs_on_a_ladder(edges, 60, eastings), "[[0,1,2,3,4]]", "{eastings:?}");
        }
    }
    let there_and_back = [0, 150, 300, 395, 360, 250, 100, 0];
    assert_eq!(runs_on_a_ladder(&two_way, 10, &there_and_back), "[[0,1,2,1,0]]");
}

#[test]
fn a_detour_is_believed_only_if_there_was_time_for_it() {
    let with_a_gap = "0,1,0 2,3,0 3,4,0";
    let eastings = [0, 190, 410, 600, 800];
    assert_eq!(runs_on_a_ladder(with_a_gap, 15, &eastings), "[[0,1],[2,3,4]]");
    assert_eq!(runs_on_a_ladder(with_a_gap, 60, &eastings), "[[0,1,n1,n2,2,3,4]]");
    let crawling = Vec::from_iter((0..=800).step_by(80));
    assert_eq!(runs_on_a_ladder(with_a_gap, 40, &crawling), "[[0,1],[2,3,4]]");
}

#[test]
fn a_map_may_be_compressed() {
    let map = b"<osm><way><nd ref='1' lon='1' lat='1'/><nd ref='2' lon='1.01' lat='1'/><tag k='route' v='ferry'/></way></osm>";
    let mut gzip = flate2::read::GzEncoder::new(&map[..], Default::default());
    let mut bzip2 = bzip2::read::BzEncoder::new(&map[..], Default::default());
    for encoder in [&mut gzip as &mut dyn Read, &mut bzip2] {
        let mut bytes = Vec::new();
        encoder.read_to_end(&mut bytes).unwrap();
        let sandbox = Sandbox::new();
        sandbox.write("map", bytes).write("feed.csv", "id,time,lon,lat\na,0,1,1\na,200,1.01,1\n");
        assert_eq!(
            features(&sandbox, "feed.csv --osm map")[0]["properties"]["nodes"],
            json!([["1", "2"]])
        );
    }
}

#[test]
fn gtfs_is_utf_8_whatever_the_encoding_of_the_fixes() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("gtfs")).unwrap();
    sandbox
        .write("gtfs/routes.txt", ["route_id,route_long_name\nr,São João\n".as_bytes(), b"s,S\xe3o\n"].concat())
        .write("gtfs/trips.txt", "route_id,trip_id\nr,t\n")
        .write("gtfs/stops.txt", "stop_id,stop_lon,stop_lat\na,1,1\nb,1.01,1\n")
        .write("gtfs/stop_times.txt", "trip_id,stop_id\nt,a\nt,b\n")
        .write("feed.csv", "id,time,lon,lat\na,0,1,1\na,200,1.01,1\n")
        .write("monitor.toml", "input.encoding = 'windows-1252'\nquery = [{ name = 'q', kind = 'routes', routes = 'gtfs' }]");
    let outcome = sandbox.run("replay feed.csv --config monitor.toml");
    let records = outcome.assert_says("1 routes' names are not UTF-8").records();
    assert_eq!(records.last().unwrap().items[0].name.as_deref(), Some("São João"));
}

#[test]
fn a_bad_network_is_named_with_counts() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", "id,time,lon,lat\na,0,1,1\n").write("monitor.toml", LISTS);
    sandbox
        .write("nodes.csv", "id,lon,lat\na,1,1\nb,1.001,1\n")
        .write("cut.osm", "<osm><node id='1' lat='1' lon='1'/>");
    for (edges, message) in [
        ("a,b,\na,x,\ny,b,", "2 edges have an unknown node (the first is \"x\" on line 3)"),
        ("a,b,-5", "1 edges have a negative or impossible length (the first is \"-5\" on line 2)"),
        ("", "the map is empty"),
    ] {
        sandbox.write("edges.csv", format!("from,to,length\n{edges}"));
        assert_contains(&sandbox.fail("match feed.csv --config monitor.toml"), message);
    }
    assert_contains(&sandbox.fail("match feed.csv --osm cut.osm"), "no closing </osm>");
    assert_contains(&sandbox.fail("match feed.csv"), "needs a [network]");
}

#[test]
fn noisy_fixes_match_the_streets_that_clean_ones_do() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "monitor.toml",
        format!("{LISTS}[input]\ncrs = 'planar'\n[trips]\nstop_after = 'off'"),
    );
    sandbox.run("simulate --planar --objects 50 --noise 0 --output full.csv --city .");
    sandbox.run("simulate --planar --objects 50 --noise 25 --output thinned.csv");
    let Recovery { recovered, invented } = recovery(&sandbox);
    assert!(recovered > 0.98 && invented < 0.02, "{recovered} {invented}");
}

#[test]
fn chicagos_tracks_thinned_to_30_seconds_keep_nine_tenths_of_their_length() {
    let Some(data) = shared("data/chicago") else { return };
    let sandbox = Sandbox::new();
    let full = std::fs::read_to_string(format!("{data}/tracks_xy.csv")).unwrap();
    let rows = Vec::from_iter(full.lines().skip(1));
    let mut thinned = String::from("trip,t,x,y\n");
    for track in rows.chunk_by(|a, b| a.split(',').next() == b.split(',').next()) {
        let mut due = 0;
        for (index, row) in track.iter().enumerate() {
            let time: i64 = row.split(',').nth(1).unwrap().parse().unwrap();
            if time >= due || index + 1 == track.len() {
                thinned.push_str(row);
                thinned.push('\n');
                due = time + 30;
            }
        }
    }
    let network =
        format!("[network]\nnodes = '{data}/vertices_osm.txt'\nedges = '{data}/edges_osm.txt'");
    sandbox.write(
        "monitor.toml",
        format!("{network}\n[input]\ncrs = 'planar'\n[trips]\nstop_after = 'off'"),
    );
    let Recovery { recovered, invented } =
        recovery(sandbox.write("full.csv", &full).write("thinned.csv", thinned));
    println!("recovered {recovered:.3}, invented {invented:.3}");
    assert!(recovered >= 0.9 && invented < 0.1);
}
