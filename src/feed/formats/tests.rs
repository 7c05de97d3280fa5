//! The fields that each format gives.

use std::io::Cursor;

use serde_json::json;

use crate::{
    config::Config,
    feed::{Decoded, FeedReader, FileLabel, ReadSettings},
    model::Rejection,
};

const ALL: &str = "fields = 'all'";
/// The keys of a flat JSON fix.
const FIX: &str = r#""id":"a","time":1,"lon":1,"lat":2"#;

/// `input` is the text of an `[input]` table.
fn settings(input: &str) -> ReadSettings {
    ReadSettings::new(&format!("[input]\n{input}").parse::<Config>().unwrap()).unwrap()
}

fn with_spares(input: &str) -> ReadSettings {
    let mut settings = settings(input);
    settings.fields.reads_spares = true;
    settings
}

fn open(feed: impl AsRef<[u8]>, settings: &ReadSettings) -> Result<FeedReader, String> {
    let label = FileLabel { name: "feed".into(), object: "feed".into(), part: 0 };
    let source = Box::new(Cursor::new(feed.as_ref().to_vec()));
    FeedReader::open(source, label, settings).map_err(|error| error.to_string())
}

/// The fields of each fix as `name=value`, or the cause of a `bad_field`.
fn read_with(feed: impl AsRef<[u8]>, settings: &ReadSettings) -> Vec<String> {
    let describe = |decoded: Decoded| match decoded {
        Ok(arrival) => {
            let fields = arrival.fix.fields.iter().map(|(name, value)| format!("{name}={value}"));
            Vec::from_iter(fields).join(" ")
        }
        Err(reject) if reject.reason == Rejection::BadField => reject.cause,
        Err(reject) => reject.reason.name().into(),
    };
    let mut reader = open(feed, settings).unwrap();
    std::iter::from_fn(|| reader.next().unwrap()).map(describe).collect()
}

fn read(feed: impl AsRef<[u8]>, input: &str) -> Vec<String> {
    read_with(feed, &settings(input))
}

#[test]
fn a_table_gives_the_selected_columns_under_the_spelling_of_the_list() {
    let feed =
        "MMSI,time,lon,lat,SOG,CallSign,VesselName,sog,\n007,1,1,2,0.50,W1,Ann,9,x\n7,2,1,2,,W2";
    assert_eq!(read(feed, ""), ["name=Ann", ""]);
    assert_eq!(
        read(feed, "fields = ['sog', 'mmsi', 'absent']"),
        ["name=Ann mmsi=007 sog=0.50", "mmsi=7"]
    );
    assert_eq!(read(feed, ALL), ["name=Ann SOG=0.50 CallSign=W1 VesselName=Ann", "CallSign=W2"]);
    assert_eq!(read(feed, "columns.name = 'call sign'"), ["name=W1", "name=W2"]);
    assert_eq!(read(feed, "columns.name = '1'"), ["name=007", "name=7"]);
    let error = open(feed, &settings("columns.name = 'Boat'")).err().unwrap();
    assert!(error.starts_with("feed: no column found for name (\"Boat\") in \"MMSI,"), "{error}");
}

#[test]
fn a_chosen_name_replaces_a_column_called_name() {
    let feed = "id,time,lon,lat,Name,nick\na,1,1,2,Ann,Nan";
    assert_eq!(read(feed, ALL), ["name=Ann nick=Nan"]);
    assert_eq!(read(feed, "fields = 'all'\ncolumns.name = 'nick'"), ["name=Nan nick=Nan"]);
}

#[test]
fn tables_with_no_header_and_whole_trips_have_fields_too() {
    assert_eq!(read("37.79 -122.42 1 1213034469", ALL), ["occupied=1"]);
    assert_eq!(read("1,2008-02-02 15:36:08,116.5,39.9", ALL), [""]);
    assert_eq!(read("39.9,116.3,0,492,39745.1,2008-10-24,02:09:59", ALL), ["altitude=492"]);
    let by_number =
        "fields = 'all'\ncolumns = { id = '1', time = '2', lon = '3', lat = '4', name = '6' }";
    assert_eq!(read("a,1,1,2,red,Ann", by_number), ["name=Ann column5=red column6=Ann"]);
    let ends = "started_at,ended_at,start_lng,start_lat,end_lng,end_lat,fare\n1,9,1,2,1,3,7.5";
    assert_eq!(read(ends, ALL), ["fare=7.5"; 2]);
    let line = |call: &str| {
        format!("TRIP_ID,CALL,TAXI_ID,TIMESTAMP,POLYLINE\n1,{call},2,3,\"[[0,0],[1,2],[1,3]]\"")
    };
    assert_eq!(read(line("B"), ALL), ["null_island", "CALL=B", "CALL=B"]);
    let long = "x".repeat(600);
    assert_eq!(read(line(&long), ALL), ["null_island", &format!("CALL={long}"), ""]);
}

#[test]
fn a_decimal_comma_becomes_a_point_only_where_the_table_uses_one() {
    let german = "id;time;lon;lat;sog;code;seats;name\na;1;1;2;-12,5;007;1,2,3;1,5";
    assert_eq!(read(german, ALL), ["name=1,5 sog=-12.5 code=007 seats=1,2,3"]);
    assert_eq!(read(german, "fields = ['sog']\ndecimal = '.'"), ["name=1,5 sog=-12,5"]);
    let tabs = "id\ttime\tlon\tlat\tv\na\t1\t1,5\t2\t3,5\na\t2\t1.5\t2\t3,5";
    assert_eq!(read(tabs, ALL), ["v=3.5", "v=3,5"]);
    assert_eq!(read(tabs, "fields = 'all'\ndecimal = ','"), ["v=3.5", "v=3.5"]);
}

#[test]
fn only_a_needed_field_rejects_a_fix() {
    let long = "x".repeat(1025);
    let rows = format!(",ok\na,2,1,2,Bo,{long},ok\n");
    let feed =
        [b"id,time,lon,lat,ShipName,note,v\na,1,1,2,Zo\xe9,caf\xe9", rows.as_bytes()].concat();
    assert_eq!(read(&feed, "fields = ['v']"), ["name=Zo\u{fffd} v=ok", "name=Bo v=ok"]);
    assert_eq!(
        read_with(&feed, &with_spares("")),
        ["name=Zo\u{fffd} ShipName=Zo\u{fffd} v=ok", "name=Bo ShipName=Bo v=ok"]
    );
    for input in ["fields = ['note']", ALL] {
        let causes = read(&feed, input);
        assert!(causes[0].starts_with("the field \"note\" cannot be read"), "{causes:?}");
        assert!(causes[0].contains("input.encoding"));
        assert!(causes[1].starts_with("the field \"note\" is over 1024 bytes (\"a\" at "));
    }
    let decoded = read(&feed, "fields = ['note']\nencoding = 'windows-1252'");
    assert_eq!(decoded[0], "name=Zoé note=café");
}

#[test]
fn spares_leave_room_for_the_fields_that_are_needed() {
    let titles = String::from_iter((0..300).map(|n| format!(",c{n}")));
    let table = format!("id,time,lon,lat{titles},name\na,1,1,2{},Ann", ",v".repeat(300));
    let keys = String::from_iter((0..300).map(|n| format!(r#","c{n}":"v""#)));
    for feed in [table, format!(r#"{{{FIX}{keys},"name":"Ann"}}"#)] {
        let fields = read_with(&feed, &with_spares("fields = ['c299']")).remove(0);
        assert_eq!(fields.split(' ').count(), 256);
        assert!(fields.contains("c299=v") && fields.contains("name=Ann"));
        assert!(read(&feed, ALL)[0].contains("is beyond the limit of 256 fields"));
    }
}

#[test]
fn json_gives_nested_keys_by_their_paths() {
    let feed = format!(
        r#"{{{FIX},"t":"p","V":1.50,"on":true,"no":null,"a":{{"b":{{"c":"x\ty"}}}},"l":[ 1, {{"m": "n o"}} ],"v":2}}"#
    );
    assert_eq!(read(&feed, ALL), ["t=p V=1.50 on=true a.b.c=x\ty l=[1,{\"m\":\"n o\"}]"]);
    assert_eq!(
        read(&feed, "fields = ['A.B.C', 'l.1.m', 'ID', 'a', 'no']"),
        ["ID=a A.B.C=x\ty l.1.m=n o"]
    );
    assert_eq!(read(&feed, ""), [""]);
    let mapped = "fields = 'all'\ncolumns = { lon = 'gps.x', lat = 'gps.y', name = 'gps.tag' }";
    let feed = r#"{"id":"a","time":1,"name":"no","gps":{"x":1,"y":2,"tag":"Ann"}}"#;
    assert_eq!(read(feed, mapped), ["gps.tag=Ann name=Ann"]);
}

#[test]
fn the_name_in_json_is_the_same_whatever_else_is_selected() {
    for (keys, name) in [
        (r#""callsign":"W1","Label":7"#, Some("7")),
        (r#""callsign":"W1","name":null"#, Some("W1")),
        (r#""name":{"en":"no"},"device":{"name":"Ann"}"#, Some("Ann")),
        (r#""call":{"sign":"no"},"driver":{"name":"no"}"#, None),
        (r#""label":"bad\ud800""#, Some(r"bad\ud800")),
        (r#""label":"no","fields":{"name":"Ann"}"#, Some("Ann")),
        (r#""fields":{"label":"no"}"#, None),
    ] {
        for settings in [settings(""), settings(ALL), with_spares("")] {
            let mut reader = open(format!("{{{FIX},{keys}}}"), &settings).unwrap();
            let fix = reader.next().unwrap().unwrap().unwrap().fix;
            assert_eq!(fix.fields.get("name"), name, "{keys}");
        }
    }
}

#[test]
fn json_beyond_the_limits_matters_only_where_it_is_needed() {
    let deep = format!("{}1{}", r#"{"k":"#.repeat(5_000), "}".repeat(5_000));
    let feed = format!(r#"{{{FIX},"bad":"\ud800","v":1,"deep":{deep}}}"#);
    assert_eq!(read(&feed, "fields = ['v']"), ["v=1"]);
    assert_eq!(read_with(&feed, &with_spares("")), ["v=1"]);
    assert!(read(&feed, ALL)[0].starts_with("the field \"bad\" has an escape"));
    assert!(read(feed.replace("\\ud800", ""), ALL)[0].contains("has a name of over 128 bytes"));
}

#[test]
fn the_envelopes_of_trackers_give_their_keys_under_plain_names() {
    let point = r#"{"type":"Feature","id":3,"geometry":{"type":"Point","coordinates":[1,2]},"properties":{"time":1,"title":"Ann","v":1.50,"a":{"b":1}}}"#;
    assert_eq!(read(point, ALL), ["title=Ann v=1.50 a.b=1"]);
    for path in ["title", "properties.title"] {
        assert_eq!(read(point, &format!("columns.name = '{path}'")), ["name=Ann"]);
    }
    let line = r#"{"geometry":{"type":"LineString","coordinates":[[1,2],[1,3]]},"properties":{"name":"Ann","on":true,"coordTimes":[1,2]}}"#;
    assert_eq!(read(line, ALL), ["on=true name=Ann"; 2]);
    let own =
        r#"{"_type":"location","tid":"AB","tst":1,"t":"p","lat":2,"lon":1,"inregions":["home"]}"#;
    assert_eq!(read(own, ALL), [r#"tid=AB t=p inregions=["home"]"#]);
    let traccar = r#"{"position":{"id":9,"deviceId":7,"fixTime":1,"latitude":2,"longitude":1,"attributes":{"ignition":false}},"device":{"name":"Van","uniqueId":"q"}}"#;
    assert_eq!(
        read(traccar, ALL),
        ["deviceId=7 attributes.ignition=false device.name=Van device.uniqueId=q name=Van"]
    );
    assert_eq!(
        read(traccar, "fields = ['attributes.ignition']"),
        ["attributes.ignition=false name=Van"]
    );
    let helsinki = r#"{"VP":{"desi":"81","oper":22,"veh":7,"tst":1,"lat":2,"long":1,"dl":-25}}"#;
    assert_eq!(read(helsinki, ALL), ["desi=81 oper=22 veh=7 dl=-25"]);
}

#[test]
fn gpx_gives_the_elements_of_a_point_and_the_name_of_its_track() {
    let point = |inside| format!("<trkpt lat='2' lon='1'><time>1</time>{inside}</trkpt>");
    let first = point(
        "<ele> 5 </ele><name>Top</name><link><type>no</type></link>\
         <extensions><g:Ext><g:hr>99</g:hr></g:Ext></extensions>",
    );
    let feed = format!(
        "<gpx><metadata><name>no</name></metadata>\
         <trk><name>A &amp; <![CDATA[<B>]]>&#33;</name><type>run</type><trkseg>{first}{0}</trkseg></trk>\
         <trk><trkseg>{0}</trkseg></trk></gpx>",
        point("")
    );
    assert_eq!(
        read(&feed, ALL),
        ["ele=5 point_name=Top hr=99 name=A & <B>! type=run", "name=A & <B>! type=run", ""]
    );
    assert_eq!(
        read(&feed, "fields = ['HR', 'lat']\ncolumns.name = 'type'"),
        ["HR=99 lat=2 name=run", "lat=2 name=run", "lat=2"]
    );
}

#[test]
fn gtfs_realtime_gives_its_scalars_and_words_for_its_enumerations() {
    let nested = |tag: u8, parts: &[&[u8]]| {
        let bytes = parts.concat();
        [&[tag << 3 | 2, bytes.len() as u8], &bytes[..]].concat()
    };
    let float = |tag: u8, number: f32| [&[tag << 3 | 5], &number.to_le_bytes()[..]].concat();
    let feed = |stop: &[u8]| {
        let trip = nested(1, &[&nested(1, &[b"t1"]), &nested(5, &[b"M15"]), &[6 << 3, 0]]);
        let position = nested(2, &[&float(1, 2.0), &float(2, 1.0), &float(5, 10.51)]);
        let descriptor = nested(8, &[&nested(1, &[b"bus"]), &nested(2, &[b"Ann"])]);
        let numbers = [4 << 3, 1, 5 << 3, 9, 6 << 3, 77, 9 << 3, 5];
        let vehicle = nested(4, &[&trip, &position, &numbers, &nested(7, &[stop]), &descriptor]);
        [nested(1, &[&nested(1, &[b"2.0"])]), nested(2, &[&vehicle])].concat()
    };
    assert_eq!(
        read(feed(b"s1"), ALL),
        ["name=Ann label=Ann route=M15 trip=t1 direction=0 status=STOPPED_AT stop=s1 \
          occupancy=FULL congestion=77 speed=10.51"]
    );
    assert_eq!(read(feed(b"\xff"), "columns.name = 'route'"), ["name=M15"]);
    assert!(read(feed(b"\xff"), ALL)[0].starts_with("the field \"stop\" is not UTF-8"));
}

#[test]
fn the_names_that_a_feed_has_are_seen_whether_or_not_they_are_selected() {
    let seen = |feed: &str, input: &str| {
        let settings = settings(input);
        read_with(feed, &settings);
        let names = settings.fields.seen;
        format!("{} from {}", names.list().join(" "), names.name_sources().join(" "))
    };
    assert_eq!(
        seen("id,time,lon,lat,SOG,label\na,1,1,2,,", ""),
        "SOG id label lat lon name time from label"
    );
    let message = |number| match number {
        1_500 => json!({ "id": "a", "time": 1, "lon": 1, "lat": 2, "rare": 1, "label": "x" }),
        1_600.. => json!({ "id": "a", "time": 1, "lon": 1, "lat": 2, "late": { "b": 1 } }),
        _ => json!({ "id": "a", "time": 1, "lon": 1, "lat": 2, "a": { "b": 1 } }),
    };
    let feed = String::from_iter((0..3_000).map(|number| format!("{}\n", message(number))));
    assert_eq!(
        seen(&feed, "fields = ['rare']"),
        "a.b id label lat late.b lon name rare time from label"
    );
}
