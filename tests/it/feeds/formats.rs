//! The same two fixes in every format, and the samples of real ones.

use std::{io::Write, sync::Arc};

use super::fixes;
use crate::support::{Sandbox, assert_contains, shared};

pub const CSV: &str =
    "id,time,lon,lat\nvan,2024-02-01T10:00:00Z,10.5,50.25\nvan,2024-02-01T10:01:00Z,10.51,50.25\n";

fn expected(id: &str) -> [String; 2] {
    [
        format!("{id} 2024-02-01T10:00:00 10.5,50.25"),
        format!("{id} 2024-02-01T10:01:00 10.51,50.25"),
    ]
}

/// Fills in `$T` (RFC 3339), `$C` (the clock), `$E` (seconds since 1970) and `$X` for each fix.
fn fill_for_both_fixes(template: &str, between: &str) -> String {
    let fill = |(clock, epoch, lon)| {
        template
            .replace("$T", "2024-02-01T$CZ")
            .replace("$C", clock)
            .replace("$E", epoch)
            .replace("$X", lon)
    };
    [("10:00:00", "1706781600", "10.5"), ("10:01:00", "1706781660", "10.51")]
        .map(fill)
        .join(between)
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/feeds/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn tar(name: &str, text: &str) -> Vec<u8> {
    let mut header = tar::Header::new_gnu();
    header.set_size(text.len() as u64);
    let mut archive = tar::Builder::new(Vec::new());
    archive.append_data(&mut header, name, text.as_bytes()).unwrap();
    archive.into_inner().unwrap()
}

pub fn zip(name: &str, text: &str) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(text.as_bytes()).unwrap();
    archive.finish().unwrap().into_inner()
}

pub fn gtfs_realtime() -> Vec<u8> {
    let field = |number: u8, bytes: &[u8]| [&[number << 3 | 2, bytes.len() as u8], bytes].concat();
    let entity = |time: u64, lon: f32| {
        let mut vehicle =
            field(2, &[&[0x0d][..], &50.25f32.to_le_bytes(), &[0x15], &lon.to_le_bytes()].concat());
        prost::encoding::uint64::encode(5, &time, &mut vehicle);
        field(
            2,
            &[field(1, b"entity"), field(4, &[vehicle, field(8, &field(1, b"van"))].concat())]
                .concat(),
        )
    };
    [
        field(1, &field(1, b"2.0")),
        entity(1_706_781_600, 10.5),
        entity(1_706_781_660, 10.51),
        field(2, &field(1, b"alert")),
    ]
    .concat()
}

pub fn parquet() -> Vec<u8> {
    use parquet::{
        data_type::*, file::writer::SerializedFileWriter, schema::parser::parse_message_type,
    };
    fn column<T: DataType>(
        group: &mut parquet::file::writer::SerializedRowGroupWriter<'_, Vec<u8>>,
        values: [T::T; 2],
    ) {
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<T>().write_batch(&values, None, None).unwrap();
        column.close().unwrap();
    }
    let schema = "message m { required binary id (STRING); required int64 time (TIMESTAMP(NANOS, true)); required float lon; required double lat; required double climb; }";
    let mut writer = SerializedFileWriter::new(
        Vec::new(),
        Arc::new(parse_message_type(schema).unwrap()),
        Arc::default(),
    )
    .unwrap();
    let mut group = writer.next_row_group().unwrap();
    column::<ByteArrayType>(&mut group, ["van"; 2].map(Into::into));
    column::<Int64Type>(
        &mut group,
        [1_706_781_600, 1_706_781_660].map(|seconds| seconds * 1_000_000_000),
    );
    column::<FloatType>(&mut group, [10.5, 10.51]);
    column::<DoubleType>(&mut group, [50.25; 2]);
    column::<DoubleType>(&mut group, [0.0, -12.5]);
    group.close().unwrap();
    writer.into_inner().unwrap()
}

/// A file's name, its contents, and the id that its fixes have.
pub fn samples() -> Vec<(&'static str, Vec<u8>, &'static str)> {
    let point = r#"{"type":"Feature","id":$E,"geometry":{"type":"Point","coordinates":[$X,50.25]},"properties":{"time":"$T"}}"#;
    let own = r#"{"_type":"location","_id":"x$E","tid":"AB","topic":"owntracks/ann/phone","tst":$E,"t":"p","lat":50.25,"lon":$X}"#;
    let texts = [
        ("plain.csv", CSV.into(), "van"),
        (
            "wkt.csv",
            "Vehicle ID;Date;Time;geom\n".to_owned()
                + &fill_for_both_fixes("van;01.02.2024;$C;SRID=4326;POINT($X 50.25)", "\n")
                    .replace("SRID=4326;", ""),
            "van",
        ),
        (
            "danish.csv",
            "# Timestamp,Type of mobile,MMSI,Latitude,Longitude\n".to_owned()
                + &fill_for_both_fixes("01/02/2024 $C,Class A,219,50.25,$X", "\n"),
            "219",
        ),
        ("new_cab.txt", fill_for_both_fixes("50.25 $X 1 $E", "\n"), "cab"),
        (
            "007/Trajectory/1.plt",
            "Geolife trajectory\nWGS 84\nFeet\nReserved 3\n0,2,255,T,0,0,2,8\n0\n".to_owned()
                + &fill_for_both_fixes("50.25,$X,0,9,45323.4,2024-02-01,$C", "\r\n"),
            "007",
        ),
        (
            "walk.gpx",
            format!(
                "<?xml version='1.0'?>\n<gpx><wpt lat='1' lon='1'/><trk><trkseg>{}</trkseg></trk></gpx>",
                fill_for_both_fixes(
                    "<trkpt lat='50.25' lon='$X'><time> $T </time><name>&lt;</name></trkpt>",
                    "\n"
                )
            ),
            "walk",
        ),
        (
            "points.geojson",
            format!("{{\n\"features\": [\n{}]}}", fill_for_both_fixes(point, ",\n")),
            "points",
        ),
        (
            "points.json",
            format!("{{\"locations\":[{}]}}", fill_for_both_fixes(point, ",")),
            "points",
        ),
        (
            "line.geojson",
            format!(
                r#"{{"geometry":{{"type":"LineString","coordinates":[{}]}},"properties":{{"id":"van","coordTimes":[{}]}}}}"#,
                fill_for_both_fixes("[$X,50.25,3]", ","),
                fill_for_both_fixes("$E", ",")
            ),
            "van",
        ),
        (
            "fourth.geojson",
            format!(
                r#"{{"id":"van","geometry":{{"type":"LineString","coordinates":[{}]}}}}"#,
                fill_for_both_fixes("[$X,50.25,3,$E]", ",")
            ),
            "van",
        ),
        (
            "phone.json",
            format!(
                r#"[{{"startTime":"2024-02-01T11:00:00+01:00","timelinePath":[{}]}}]"#,
                [("10.5", 0), ("10.51", 1)].map(|(lon, minutes)| format!(r#"{{"point":"geo:50.25,{lon}","durationMinutesOffsetFromStartTime":"{minutes}"}}"#)).join(",")
            ),
            "phone",
        ),
        (
            "list.json",
            format!(
                "[\n{}\n]",
                fill_for_both_fixes(r#"{"id":"van","time":$E,"lon":$X,"lat":50.25}"#, ",\n")
            ),
            "van",
        ),
        (
            "2024-02.rec",
            fill_for_both_fixes(
                &format!(
                    "$T\t*   \t{own}\n$T\tlwt \t{{\"_type\":\"waypoint\",\"tst\":1,\"lat\":1,\"lon\":1}}"
                ),
                "\n",
            ),
            "ann/phone",
        ),
        (
            "traccar.json",
            fill_for_both_fixes(
                r#"{"position":{"id":$E,"deviceId":7,"fixTime":"$T","latitude":50.25,"longitude":$X},"device":{"uniqueId":"q54","name":"\"V\"","l":[1,{}]}}"#,
                "\n",
            ),
            "q54",
        ),
        (
            "hfp.json",
            fill_for_both_fixes(
                "{\n\"VP\":{\"oper\":22,\"veh\":792,\"tst\":\"$T\",\"lat\":50.25,\"long\":$X}}",
                "\n",
            ),
            "22/792",
        ),
    ];
    let kml = format!(
        "<kml><Placemark><name>A walk</name><gx:Track>{}{}</gx:Track></Placemark></kml>",
        fill_for_both_fixes("<when>$T</when>", ""),
        fill_for_both_fixes("<gx:coord>$X 50.25 3</gx:coord>", "")
    );
    let binary = [
        ("walk.kml", kml.clone().into_bytes(), "walk"),
        ("a.csv.gz", [gzip(&CSV.as_bytes()[..20]), gzip(&CSV.as_bytes()[20..])].concat(), "van"),
        ("a.csv.zst", zstd::encode_all(CSV.as_bytes(), 1).unwrap(), "van"),
        ("vehicles.pb", gtfs_realtime(), "van"),
        ("a.parquet", parquet(), "van"),
        ("a.csv.xz", fixture("feed.csv.xz"), "van"),
        ("a.tar.gz", gzip(&tar("day/a.csv", CSV)), "van"),
        ("a.xlsx", fixture("feed.xlsx"), "van"),
        ("a.xls", fixture("feed.xls"), "van"),
        ("a.ods", fixture("feed.ods"), "van"),
        ("nested.parquet", fixture("nested.parquet"), "van"),
        ("mercator.parquet", fixture("mercator.parquet"), "van"),
        ("uuid.parquet", fixture("uuid.parquet"), "00000000-0000-0000-0000-000000000abc"),
        ("walk.kmz", zip("doc.kml", &kml), "walk"),
    ];
    texts
        .map(|(name, text, id): (_, String, _)| (name, text.into_bytes(), id))
        .into_iter()
        .chain(binary)
        .collect()
}

#[test]
fn every_format_gives_the_same_fixes() {
    let sandbox = Sandbox::new();
    for (name, bytes, id) in samples() {
        assert_eq!(fixes(sandbox.write(name, bytes), name), expected(id), "{name}");
    }
}

#[test]
fn paths_reach_into_json_and_a_file_can_name_its_object() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "nested.jsonl",
        fill_for_both_fixes(
            r#"{"id":"no","unit":{"name":"van"},"gps":{"at":"$T","xy":[$X,50.25]}}"#,
            "\n",
        ),
    );
    assert_eq!(
        fixes(
            &sandbox,
            "nested.jsonl --columns id=unit.name,time=gps.at,lon=gps.xy.0,lat=gps.xy.1"
        ),
        expected("van")
    );
    sandbox
        .write("a/van.csv", "time,lon,lat\n".to_owned() + &fill_for_both_fixes("$T,$X,50.25", "\n"))
        .write("b/van.csv", sandbox.read("a/van.csv"));
    assert_eq!(fixes(&sandbox, "a"), expected("van"));
    sandbox.run("inspect a").assert_says("the file is taken to be one");
    assert_eq!(fixes(&sandbox, "a --columns id=@file"), expected("van"));
    assert_contains(&sandbox.run("inspect a b --columns id=@file").stdout, "objects   2");
}

#[test]
fn folders_and_zips_are_merged_by_time_and_say_what_they_pass_over() {
    let sandbox = Sandbox::new();
    let rows = Vec::from_iter(CSV.lines());
    let mut zip = zip::ZipWriter::new(std::fs::File::create(sandbox.path("all.zip")).unwrap());
    let part = |row: usize| format!("{}\n{}", rows[0], rows[row]).into_bytes();
    for (name, bytes) in [
        ("a/1.csv.gz", gzip(&part(2))),
        ("a/b/2.csv", part(1)),
        ("a/README", b"Some words".into()),
        ("a/.hidden", vec![0]),
    ] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(&bytes).unwrap();
        sandbox.write(name, bytes);
    }
    zip.finish().unwrap();
    for path in ["a", "all.zip"] {
        assert_eq!(fixes(&sandbox, path), expected("van"));
        sandbox.run(&format!("inspect {path}")).assert_says("passing over").assert_says("README");
        assert_contains(&sandbox.fail(&format!("inspect {path} --strict")), "README");
    }
}

#[test]
fn a_later_date_settles_the_order_and_otherwise_the_user_must() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a.txt", "van,01/01/2024 10:00,10.5,50\nvan,02/01/2024 10:00,10.5,50\n")
        .write("b.txt", "van,13/01/2024 10:00,10.5,50");
    assert_contains(
        &sandbox.fail("inspect a.txt"),
        "a.txt, line 2: \"02/01/2024 10:00\" can be day first or month first",
    );
    assert_contains(&sandbox.run("inspect a.txt --dates month-first").stdout, "to 2024-02-01");
    assert_contains(
        &sandbox.run("inspect a.txt b.txt").stdout,
        "to 2024-01-13T10:00:00.000Z (12d)",
    );
    assert_contains(&sandbox.run("inspect a.txt b.txt").stdout, "fixes     3\nrejects   none");
}

#[test]
fn the_real_samples_are_read() {
    let Some(folder) = shared("data") else { return };
    let sandbox = Sandbox::new();
    for (name, words) in [
        ("beijing/tdrive_week", "objects   20,"),
        ("formats/cabspotting_new_acpegho.txt", "\"acpegho\""),
        ("formats/danish_ais_2018.csv", "time      2018-06-01"),
        ("formats/geojson_gpslogger.json", "time      2024-11-03T09:30:11.331Z"),
        ("formats/geojson_overland.json", "1 not_a_fix"),
        ("formats/geolife_20081024041230.plt", "time      2008-10-24T04:12:30"),
        ("formats/gpx/cerknicko-jezero.gpx", "time      2010-08-05T14:23:59"),
        ("formats/gtfsrt_a.pb", "objects   449,"),
        ("formats/gtfsrt_b.pb", "time      2018-03"),
        ("formats/hsl_hfp_vp.json", "\"22/792\""),
        ("formats/movebank_fishers.csv", "\"F1\""),
        ("formats/owntracks_2024-03.rec", "\"test/iPhone 12 Pro\""),
        ("formats/owntracks_demo-iphone.rec", "\"NE\""),
        ("formats/porto_train_quoted.csv", "whole trip"),
        ("formats/traccar_forward.json", "\"q54\""),
    ] {
        assert_contains(&sandbox.run(&format!("inspect {folder}/{name}")).stdout, words);
    }
    assert_contains(
        &sandbox.fail(&format!("inspect {folder}/formats/gpx/strava_route_example.gpx")),
        "the time is empty",
    );
}
