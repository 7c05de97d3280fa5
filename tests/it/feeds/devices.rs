//! Formats in which a device's id has to be worked out: NMEA and AIS, tracks, and GTFS-realtime.

use super::{layouts::table, listed_fixes};
use crate::support::{Sandbox, assert_contains, shared};

/// Adds the checksum.
pub fn sentence(text: &str) -> String {
    format!("{text}*{:02X}\r\n", text.bytes().skip(1).fold(0, |sum, byte| sum ^ byte))
}

/// Packs numbers, each with its count of bits.
fn ais(numbers: &[(i64, usize)]) -> String {
    let bits = Vec::from_iter(numbers.iter().flat_map(|&(number, length)| {
        (0..length).rev().map(move |bit| (number >> bit.min(63) & 1) as u8)
    }));
    let code = |six: &[u8]| six.iter().fold(0, |sum, bit| sum << 1 | bit) << (6 - six.len());
    bits.chunks(6)
        .map(code)
        .map(|code| char::from(code + if code < 40 { 48 } else { 56 }))
        .collect()
}

pub fn nmea_log() -> String {
    let letters = "TUG ONE@@@@@@@@@@@@@".bytes().map(|letter| (i64::from(letter) & 63, 6));
    let start = [(5, 6), (0, 2), (244_000_001, 30), (0, 74)].into_iter();
    let particulars = ais(&Vec::from_iter(start.chain(letters).chain([(52, 8), (0, 184)])));
    let class_a = |mmsi| {
        ais(&[
            (1, 6),
            (0, 2),
            (mmsi, 30),
            (0, 12),
            (123, 10),
            (0, 1),
            (-6_300_000, 28),
            (30_150_000, 27),
            (900, 12),
            (511, 9),
            (0, 31),
        ])
    };
    let class_b = ais(&[
        (18, 6),
        (0, 2),
        (244_000_002, 30),
        (0, 19),
        (6_300_000, 28),
        (-30_150_000, 27),
        (0, 56),
    ]);
    [
        sentence("$GPGGA,235959.00,5015.000,N,01030.000,W,1,08,0.9,5.0,M,,,,"),
        sentence("$GPRMC,235959.00,A,5015.000,N,01030.000,W,5.0,90.0,310124,,,A"),
        sentence("$GPGSV,1,1,00"),
        sentence(&format!("!AIVDM,2,1,3,A,{},0", &particulars[..60])),
        sentence(&format!("!AIVDM,1,1,,B,{},0", class_a(0))),
        sentence(&format!("!AIVDM,2,2,3,A,{},2", &particulars[60..])),
        sentence(&format!("!AIVDM,1,1,,A,{},0", class_a(244_000_001))),
        format!("\\c:1706745605*00\\{}", sentence(&format!("!BSVDM,1,1,,A,{class_b},0"))),
        sentence("$GPRMC,000001.00,V,5015.000,N,01030.000,W,,,010224,,,N"),
        sentence("$GPGGA,000030.00,5015.060,N,01030.000,W,1,08,0.9,5.0,M,,,,"),
        sentence("$GPGGA,000031.00,5015.060,N,01030.000,W,1,08,0.9,5.0,M,,,,")
            .replace("5015", "5016"),
    ]
    .concat()
}

#[test]
fn nmea_gives_the_receiver_and_the_ships_that_it_hears() {
    let sandbox = Sandbox::new();
    let outcome = sandbox.write("boat.log", nmea_log()).run("inspect boat.log --fixes");
    outcome.assert_says("1 malformed, 1 bad_id, 1 invalid").assert_says("wrong checksum");
    assert_eq!(
        listed_fixes(&outcome),
        [
            "boat,2024-01-31T23:59:59.000Z,-10.5,50.25",
            "244000001,2024-01-31T23:59:59.000Z,-10.5,50.25",
            "244000002,2024-02-01T00:00:05.000Z,10.5,-50.25",
            "boat,2024-02-01T00:00:30.000Z,-10.5,50.251",
        ]
    );
    let [header, _, tug, ..] = Vec::from_iter(outcome.stdout.lines())[..] else { panic!() };
    let fields = Vec::from_iter(header.split(',').zip(tug.split(',')));
    for field in [("name", "TUG ONE"), ("ship_type", "52"), ("sog", "12.3"), ("cog", "90.0")] {
        assert!(fields.contains(&field), "{fields:?}");
    }
}

/// pyais finds as many ships with a position.
#[test]
fn real_ais_has_the_ships_that_another_decoder_finds() {
    let Some(folder) = shared("data/nmea") else { return };
    for (name, words) in [
        ("ais_kystverket_tagblocks.nm4", "objects   743,"),
        ("ais_hakefjord_22min.log", "objects   39,"),
    ] {
        assert_contains(&Sandbox::new().run(&format!("inspect {folder}/{name}")).stdout, words);
    }
}

#[test]
fn tracks_are_one_object_unless_they_run_at_once() {
    let point = |minute, lat| {
        format!("<trkpt lat='{lat}' lon='10'><time>2024-02-01T10:0{minute}:00Z</time></trkpt>")
    };
    let track = |name: &str, start, lat| {
        format!(
            "<trk><name>{name}</name><trkseg>{}{}</trkseg></trk>",
            point(start, lat),
            point(start + 2, lat)
        )
    };
    for (second, ids) in [
        (track("bus", 3, 50.01), "day day day day"),
        (track("copy", 0, 50.0), "day day"),
        (track("bus", 1, 50.01), "van bus van bus"),
        (track("van", 1, 50.01), "day-1 day-2 day-1 day-2"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("day.gpx", format!("<gpx>{}{second}</gpx>", track("van", 0, 50.0)));
        assert_eq!(ids_of(&sandbox, "day.gpx"), ids);
    }
}

fn ids_of(sandbox: &Sandbox, arguments: &str) -> String {
    let fixes = listed_fixes(&sandbox.run(&format!("inspect --fixes {arguments}")));
    Vec::from_iter(fixes.iter().filter_map(|fix| fix.split(',').next())).join(" ")
}

#[test]
fn two_operators_may_number_their_vehicles_alike() {
    let activity = "<VehicleActivity><RecordedAtTime>$T</RecordedAtTime><OperatorRef>$I</OperatorRef>\
        <Longitude>$X</Longitude><Latitude>$Y</Latitude><VehicleRef>7</VehicleRef></VehicleActivity>";
    let sandbox = Sandbox::new();
    sandbox.write("feed", table("<Siri>", activity).text + "</Siri>");
    assert!(ids_of(&sandbox, "feed").starts_with("van/7 bus/7 van/7"));
}

/// A message whose vehicles have no id, given each one's entity and label.
fn vehicles(minute: u64, entities: [(&str, &str); 2]) -> Vec<u8> {
    let field = |number: u8, bytes: &[u8]| [&[number << 3 | 2, bytes.len() as u8], bytes].concat();
    let mut header = field(1, b"2.0");
    prost::encoding::uint64::encode(3, &(1_706_781_600 + 60 * minute), &mut header);
    let position =
        field(2, &[&[0x0d][..], &50f32.to_le_bytes(), &[0x15], &10f32.to_le_bytes()].concat());
    let entities = entities.map(|(id, label)| {
        let vehicle = [position.clone(), field(8, &field(2, label.as_bytes()))].concat();
        field(2, &[field(1, id.as_bytes()), field(4, &vehicle)].concat())
    });
    [field(1, &header), entities.concat()].concat()
}

#[test]
fn an_entitys_id_is_a_vehicles_only_while_it_stays_with_it() {
    for (first, second, flags, ids) in [
        ([("1", "a"), ("2", "b")], [("1", "a"), ("2", "b")], "", "1 2 1 2"),
        ([("x", "a"), ("y", "b")], [("z", "b"), ("w", "a")], "", "a b b a"),
        ([("x", "a"), ("y", "b")], [("z", "b"), ("w", "a")], "--columns id=entity", "x y z w"),
        ([("x", "a"), ("y", "a")], [("x", "a"), ("y", "a")], "", "x y x y"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("all/0.pb", vehicles(0, first)).write("all/1.pb", vehicles(1, second));
        assert_eq!(ids_of(&sandbox, &format!("all {flags}")), ids);
    }
}
