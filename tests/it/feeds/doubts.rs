//! Values that can be misread, fixes that the feed or a screen calls bad, and what is said of them.

use super::{formats::gzip, layouts::table, listed_fixes};
use crate::support::{Outcome, Sandbox, assert_contains};

fn inspect(feed: impl AsRef<[u8]>, flags: &str) -> Outcome {
    Sandbox::new().write("feed", feed).run(&format!("inspect feed --fixes {flags}"))
}

fn refusal(feed: impl AsRef<[u8]>) -> String {
    Sandbox::new().write("feed", feed).fail("inspect feed")
}

/// A row for each number, which `row` is given with a time 10 s after the last.
fn rows(header: &str, count: usize, row: impl Fn(usize, usize) -> String) -> String {
    let rows = (0..count).map(|number| row(number, 1_706_781_600 + 10 * number) + "\n");
    format!("{header}\n{}", String::from_iter(rows))
}

#[test]
fn every_unit_and_projection_gives_the_same_place() {
    for (titles, cells, flags) in [
        ("lat,lon", "50.25S,10.5W", ""),
        ("lat,lon", r#""50°15'00""S",W 10° 30.0′"#, ""),
        ("lat,lon", "5015.000S,01030.000W", ""),
        ("lat,N/S,lon,E/W", "5015.000,S,1030.000,W", ""),
        ("lat,lon", "-5015.000,-1030.000", ""),
        ("lat,lon", "10.5W,50.25S", ""),
        ("lat_deg,lat_min,lon_deg,lon_min", "-50,15.0,-10,30.0", ""),
        ("Latitude (S),Longitude (W)", "50.25,10.5", ""),
        ("lat,lon,hemisphere", "50.25,-10.5,S", ""),
        ("LATITUDE N/S,LONGITUDE E/W", "50.25S,10.5W", ""),
        ("lat (rad),lon (rad)", "-0.877027949,-0.183259571", ""),
        ("easting,northing,utm_zone,hemisphere", "393060.08,4432496.18,29,S", ""),
        ("lat_e6,lon_e6", "-50250000,-10500000", ""),
        ("lat,lon", "-502500000,-105000000", ""),
        ("latitudeE7,longitudeE7", "3792467296,-105000000", ""),
        ("lat,lon", "-5025000,-1050000", "--position-unit e5"),
        ("position_lat,position_long", "-599505852,-125269879", ""),
        ("x,y", "-1168854.65,-6489684.54", "--projection EPSG:3857"),
        ("x_3857,y_3857", "-1168854.65,-6489684.54", ""),
        ("utm_easting,utm_northing,utm_zone", "393060.08,4432496.18,29F", ""),
        ("x,y,epsg", "393060.08,4432496.18,32729", ""),
        ("geom", "SRID=32729;POINT(393060.08 4432496.18)", ""),
    ] {
        let fixes =
            listed_fixes(&inspect(format!("id,time,{titles}\nvan,1706781600,{cells}\n"), flags));
        let found = Vec::from_iter(
            fixes[0].split(',').skip(2).map(|number| number.parse::<f64>().unwrap()),
        );
        assert!((found[0] + 10.5).hypot(found[1] + 50.25) < 1e-6, "{titles}: {found:?}");
    }
}

#[test]
fn where_no_reading_is_safe_it_stops_and_names_the_way_out() {
    for (feed, words) in [
        (table("a,b,c,d", "$I,$D $C,$Y,$X").text, "no column found for id, time, lon, lat"),
        (table("time,lon,lat", "$T,$X,$Y").text, "--columns id=NAME"),
        (table("mmsi,timestamp,lon,lat", "$I,$S,$X,$Y").text, "second within the minute"),
        (table("id,time,lon,lat", "$I,$D $C IST,$X,$Y").text, "input.timezone"),
        (table("id,time,x,y,utm_zone", "$I,$T,500000,4000000,33S").text, "input.projection"),
        (table("id,time,geom", "$I,$T,SRID=27700;POINT(530000 180000)").text, "EPSG:27700"),
        (table("id,time,lon,lat", "$I,$T,1050000,5025000").text, "input.position_unit"),
        (table("id,time,lon,lat,address", "$I,$T,10,5,50,25,Elm Road").text, "more values than"),
        ("{\"states\":[[\"van\",1706781600,10.5,50.25]]}".into(), "mapped by index"),
        ("<osm><node/></osm>".into(), "not GPX, KML or SIRI-VM"),
        ("SQLite format 3\0\x10".into(), "sqlite3 -header -csv"),
    ] {
        assert_contains(&refusal(&feed), words);
    }
}

#[test]
fn what_the_feed_marks_as_bad_is_rejected_unless_the_user_keeps_it() {
    for (titles, good, bad) in [
        ("mmsi,lon,lat,valid", "7,10.5,50.25,true", "7,10.5,50.25,FALSE"),
        ("mmsi,lon,lat,gps_valid", "7,10.5,50.25,1", "7,10.5,50.25,0"),
        ("mmsi,lon,lat,fix", "7,10.5,50.25,3", "7,10.5,50.25,0.0"),
        ("mmsi,lon,lat,status", "7,10.5,50.25,A", "7,10.5,50.25,V"),
        ("mmsi,lon,lat,algorithm-marked-outlier", "7,10.5,50.25,", "7,10.5,50.25,true"),
        ("mmsi,location-long,location-lat,visible", "7,10.5,50.25,true", "7,10.5,50.25,false"),
        ("mmsi,lon,lat", "7,10.5,50.25", "000000000,10.5,50.25"),
        ("mmsi,lon,lat", "7,10.5,50.25", "8,0,50.25"),
    ] {
        let feed = rows(&format!("time,{titles}"), 4, |number, time| {
            format!("{time},{}", if number == 0 { bad } else { good })
        });
        assert_eq!(
            listed_fixes(inspect(&feed, "").assert_says("skipped feed, line 2")).len(),
            3,
            "{feed}"
        );
        let sandbox = Sandbox::new();
        sandbox.write("feed", &feed).write("keep.toml", "input.keep_invalid = true");
        assert_eq!(
            listed_fixes(&sandbox.run("inspect feed --fixes -c keep.toml")).len(),
            4,
            "{feed}"
        );
    }
    let across_greenwich = rows("id,time,lon,lat", 3, |number, time| {
        format!("van,{time},{},51.5", ["-0.001", "0", "0.001"][number])
    });
    assert_eq!(listed_fixes(&inspect(across_greenwich, "")).len(), 3);
}

#[test]
fn ships_with_mmsi_0_do_not_make_the_name_the_id_even_if_they_are_most() {
    let ship = |number: usize, time| {
        format!("{0},{time},10,5{1},ship {1}", [7, 0, 0][number % 3], number % 3)
    };
    let fixes = listed_fixes(&inspect(rows("mmsi,time,lon,lat,name", 12, ship), ""));
    assert!(fixes.len() == 4 && fixes.iter().all(|fix| fix.starts_with("7,")), "{fixes:?}");
}

#[test]
fn a_poor_accuracy_is_warned_of_until_there_is_a_limit() {
    let fix = |number, time| {
        format!(r#"{{"id":"a","time":{time},"lon":10,"lat":50,"acc":{}}}"#, [8, 3000][number % 2])
    };
    let feed = rows("", 4, fix);
    assert_eq!(listed_fixes(inspect(&feed, "").assert_says("input.max_accuracy")).len(), 4);
    assert_eq!(
        listed_fixes(inspect(&feed, "--max-accuracy 100").assert_says("2 inaccurate")).len(),
        2
    );
}

#[test]
fn a_fast_object_and_a_shared_id_are_each_named_with_the_setting() {
    let jet = rows("id,time,lon,lat", 20, |number, time| {
        format!("jet,{time},{},50", 10.0 + 0.06 * number as f64)
    });
    inspect(&jet, "")
        .assert_says("\"jet\" often moves faster")
        .assert_says("95% of the feed is rejected as too_fast");
    assert_eq!(listed_fixes(&inspect(&jet, "--max-speed 500")).len(), 20);
    inspect(table("id,time,lon,lat", "one,$T,$X,$Y").text, "")
        .assert_says("several devices shared it");
    let late = rows("id,time,lon,lat", 2_100, |number, time| match number {
        ..2_050 => format!("one,{time},10,50"),
        _ => format!("one,{},10,{}", time / 20 * 20, 50 + number % 2),
    });
    inspect(late, "").assert_says("\"one\" often is in two places at once");
    let numbered =
        rows("id,time,lon,lat", 9, |number, time| format!("{number},{time},10.00{number},50"));
    inspect(numbered, "").assert_says("each row is an object of its own");
}

#[test]
fn the_repeated_hour_is_read_in_a_file_of_any_size() {
    let zone = jiff::tz::TimeZone::get("Europe/Berlin").unwrap();
    // The clocks go back near the end, when the file is being read on several cores.
    let instant = |number| jiff::Timestamp::from_second(1_729_900_000 + 2 * number as i64).unwrap();
    let feed = rows("id,time,lon,lat", 50_000, |number, _| {
        format!("van,{},10,50", zone.to_datetime(instant(number)))
    });
    let outcome = inspect(feed, "--timezone Europe/Berlin");
    assert_eq!(listed_fixes(outcome.assert_says("clocks went back")).len(), 50_000);
}

#[test]
fn files_with_one_header_agree_on_the_id() {
    let sandbox = Sandbox::new();
    let header = "id,device_id,time,lon,lat";
    sandbox.write("all/1.csv", table(header, "$I,gateway,$T,$X,$Y").text);
    sandbox.write(
        "all/2.csv",
        format!("{header}\nvan,gateway,1706790000,10.5,50.25\nbus,other,1706790000,10.5,50.75\n"),
    );
    assert_contains(&sandbox.run("inspect all").stdout, "objects   2,");
}

#[test]
fn a_replay_starts_by_saying_what_it_reads() {
    let sandbox = Sandbox::new();
    sandbox.write("feed", table("id,bus_id,gps_time,lon,lat", "$N,$I,$T,$X,$Y").text);
    sandbox
        .run("replay feed --nearest van")
        .assert_says(r#"reading a table: id = "bus_id", time = "gps_time""#);
}

#[test]
fn a_file_that_was_cut_off_gives_only_whole_fixes() {
    let feed = rows("id,time,lat,lon", 9_000, |number, time| {
        format!("van,{time},50.25,10.{:05}", 7 * number + 1)
    });
    let whole = listed_fixes(&inspect(&feed, ""));
    let packed = gzip(feed.as_bytes());
    for cut in [&feed.as_bytes()[..feed.len() - 3], &packed[..packed.len() / 2]] {
        let found = listed_fixes(inspect(cut, "").assert_says("cut off"));
        assert!(found.len() > 3_000 && found.len() < whole.len() && whole.starts_with(&found));
    }
}
