//! `--format text`, from the command line.

use crate::support::{Sandbox, assert_contains};

const FEED: &str = "id,time,x,y\nferry,2024-02-01 10:00:00,0,0\ntug,2024-02-01 10:00:00,0,30\n";
const REPLAY: &str = "replay feed.csv --planar --nearest ferry --format text";

#[test]
fn times_are_shown_in_the_zone_of_the_feed_or_in_another() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", FEED);
    for (options, time) in [
        ("", "10:00:00 UTC"),
        ("--timezone Europe/Oslo", "10:00:00 CET"),
        ("--output-timezone America/New_York", "05:00:00 EST"),
        ("--timezone Europe/Oslo --output-timezone -05:30", "03:30:00 -05:30"),
    ] {
        let printed = sandbox.run(&format!("{REPLAY} {options}")).stdout;
        let first = format!("2024-02-01 {time} change    nearest of ferry: +tug 30 m");
        assert_eq!(printed.lines().next().unwrap(), first);
    }
    assert_contains(&sandbox.fail(&format!("{REPLAY} --output-timezone Oslo")), "expected a zone");
}

#[test]
fn a_resumed_file_has_one_table_at_its_end() {
    let sandbox = Sandbox::new();
    let resume = format!("{REPLAY} --checkpoint state --output out.txt");
    sandbox.write("feed.csv", FEED).run(&resume);
    sandbox.write("feed.csv", format!("{FEED}pilot,2024-02-01 10:00:05,0,4\n")).run(&resume);
    assert_eq!(
        sandbox.read("out.txt"),
        "\
2024-02-01 10:00:00 UTC change    nearest of ferry: +tug 30 m
2024-02-01 10:00:05 UTC change    nearest of ferry: +pilot 4 m, tug 30 m
2024-02-01 10:00:05 UTC end       nearest of ferry: pilot 4 m, tug 30 m

Final answers, at 2024-02-01 10:00:05 UTC

nearest: nearest to ferry
  id     distance
  pilot       4 m
  tug        30 m
"
    );
}
