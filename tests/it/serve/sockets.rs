//! The `tcp` and `udp` sources.

use std::{
    io::Write,
    net::{TcpListener, TcpStream, UdpSocket},
    time::Duration,
};

use rand::RngExt;

use super::{EVERYONE, serve, wait_for_ids, wait_for_source};
use crate::{
    http::{Site, free_address},
    process::eventually,
    support::{Sandbox, assert_contains, shared},
    trips,
};

/// A position report at 10° east and 50° north, with no time and no line break.
fn ais_sentence(mmsi: u32) -> String {
    let fields =
        [(1, 6), (0, 2), (mmsi, 30), (0, 23), (6_000_000, 28), (30_000_000, 27), (0, 26), (0, 26)];
    let bits = String::from_iter(fields.map(|(value, width)| format!("{value:0width$b}")));
    let armour = |six: &[u8]| {
        let value = u8::from_str_radix(str::from_utf8(six).unwrap(), 2).unwrap();
        char::from(value + if value < 40 { 48 } else { 56 })
    };
    let body =
        format!("AIVDM,1,1,,A,{},0", String::from_iter(bits.as_bytes().chunks(6).map(armour)));
    format!("!{body}*{:02X}", body.bytes().fold(0, |sum, byte| sum ^ byte))
}

fn source(keys: &str) -> String {
    format!("[[source]]\nname = 'mast'\n{keys}")
}

#[test]
fn a_tcp_server_may_go_away_and_come_back() {
    let address = free_address();
    let (_sandbox, site) =
        serve(&(EVERYONE.to_owned() + &source(&format!("kind = 'tcp'\nconnect = '{address}'"))));
    let ships = ["257000001", "257000002"];
    for (index, ship) in ships.iter().enumerate() {
        assert_contains(wait_for_source(&site, "down")["error"].as_str().unwrap(), &address);
        let (mut stream, _) = TcpListener::bind(&address).unwrap().accept().unwrap();
        write!(stream, "{}\r\n{}\r\n", "noise".repeat(1_000), ais_sentence(ship.parse().unwrap()))
            .unwrap();
        wait_for_ids(&site, &ships[..=index]);
    }
    assert_eq!(site.json("/api/status")["rejected"]["malformed"], 2);
}

#[test]
fn a_datagram_needs_no_line_break() {
    let address = free_address();
    let (_sandbox, site) =
        serve(&(EVERYONE.to_owned() + &source(&format!("kind = 'udp'\nlisten = '{address}'"))));
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let split = ais_sentence(257_000_002);
    for datagram in [&ais_sentence(257_000_001), &split[..20], &split[20..]] {
        socket.send_to(datagram.as_bytes(), &address).unwrap();
    }
    wait_for_ids(&site, &["257000001", "257000002"]);
}

fn stored_fixes(site: &Site) -> u64 {
    site.json("/api/status")["sources"][1]["fixes"].as_u64().unwrap()
}

#[test]
fn real_logs_in_pieces_give_the_fixes_that_a_replay_reads() {
    let Some(folder) = shared("data/nmea") else { return };
    let mut rng = trips::rng(1);
    for (name, kind) in
        [("ais_kystverket_tagblocks.nm4", "udp"), ("ais_hakefjord_22min.log", "tcp")]
    {
        let address = free_address();
        let keys = format!("kind = '{kind}'\nlisten = '{address}'");
        let (sandbox, site) = serve(&format!("input.clock = 'feed'\n{}", source(&keys)));
        let log = std::fs::read(format!("{folder}/{name}")).unwrap();
        let summary = sandbox.write("log", &log).run("replay log --hotspot 500").stderr;
        let number_before = |word: &str| {
            let before = summary.split_once(word).map_or("0", |(before, _)| before);
            before.rsplit([' ', '(']).next().unwrap().replace(',', "").parse::<u64>().unwrap()
        };
        let expected =
            number_before(" used") + number_before(" duplicate") + number_before(" too_fast");

        let mut stream = (kind == "tcp").then(|| TcpStream::connect(&address).unwrap());
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let mut rest = &log[..];
        while let Some(piece) = rest.split_off(..rng.random_range(1..1_400).min(rest.len()))
            && !piece.is_empty()
        {
            if let Some(stream) = &mut stream {
                stream.write_all(piece).unwrap();
            } else {
                socket.send_to(piece, &address).unwrap();
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        drop(stream);
        eventually(|| (stored_fixes(&site) >= expected).then_some(()));
        assert!(expected > 700 && stored_fixes(&site) == expected, "{name}: {summary}");
    }
}

#[test]
fn a_bad_source_names_its_line() {
    let sandbox = Sandbox::new();
    for (keys, complaint) in [
        (
            "kind = 'tcp'\nlisten = '10110'",
            ":4: source \"mast\": `listen` must be a host and a port",
        ),
        ("kind = 'udp'\nconnect = 'a:1'", "`connect` is only for TCP"),
        ("kind = 'mqtt'\nurl = 'mqtt://a'\ntopics = ['a/#/b']", "`#` only as the last"),
        ("kind = 'poll'\nurl = 'http://a'\nevry = '1s'", "the nearest known key is `every`"),
        ("kind = 'pull'", "unknown value `pull`"),
    ] {
        sandbox.write("monitor.toml", source(keys));
        assert_contains(&sandbox.fail("check").replace(", line ", ":"), complaint);
    }
}
