//! Filters and their warnings, as a user meets them.

use std::io::Write;

use crate::{
    process::{Process, eventually},
    support::{Sandbox, assert_contains, shared},
};

const FEED: &str = "MMSI,BaseDateTime,LAT,LON,SOG,VesselName,VesselType,Cargo
101,2024-05-01T10:00:00,50,10,9.5,ANNA,52,
102,2024-05-01T10:00:00,50,10.001,0,BERTA,60,
103,2024-05-01T10:00:00,50,10.002,7,CLARA,60,
104,2024-05-01T10:00:00,10,80,7,FAR AWAY,60,
";

fn harbour() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", FEED);
    sandbox
}

#[test]
fn the_quick_flags_take_a_filter_and_the_summary_says_what_was_left_out() {
    let outcome = harbour().run("replay feed.csv --hotspot 900 --nearest 102 --where sog>=2");
    for record in outcome.records() {
        let names = Vec::from_iter(record.items.iter().filter_map(|item| item.name.as_deref()));
        assert!(names.contains(&"ANNA") && names.contains(&"CLARA") && !names.contains(&"BERTA"));
        assert_eq!(record.target_name.as_deref(), record.target.map(|_| "BERTA"));
    }
    outcome.assert_says("\"hotspot\" left out 1 fix by its filter, 1 fix over 1,000 km from");
    outcome.assert_says("\"nearest\" left out 1 fix by its filter\n");
}

#[test]
fn a_likely_mistake_gets_a_warning_that_names_what_was_meant() {
    let sandbox = harbour();
    for (flags, warning) in [
        (
            "--hotspot 9 --where type=60",
            "never had a field \"type\"; the nearest are \"VesselType\"",
        ),
        ("--hotspot 9 --where cargo=1", "the field \"cargo\" has always been empty"),
        ("--hotspot 9 --where sog>99", "no fix has matched `where`, which is \"sog>99\""),
        (
            "--nearest berta",
            "never appeared in the feed; the nearest are \"102\" (named \"BERTA\")",
        ),
        ("--hotspot 9 --where speed>2", "The speed between two fixes is speed()"),
        ("--hotspot 9 --where name=H200", "Text goes in 'single quotes'"),
        ("--hotspot 9 --where name>2", "so a value such as \"ANNA\" counts as null"),
        ("--nearest 1033", "the nearest are \"103\" (named \"CLARA\")"),
    ] {
        sandbox.run(&format!("replay feed.csv {flags}")).assert_says(warning);
    }
    let config = "query = [{ name = 'q', kind = 'nearest', target = '101' }]
        alert = [{ name = 'a', query = 'q', enters = 'CLARA' }, { name = 'b', query = 'q', leaves = '102' }]
        input.fields = ['sgo']";
    let outcome = sandbox.write("monitor.toml", config).run("replay feed.csv -c monitor.toml");
    outcome.assert_says(
        "alert \"a\": \"CLARA\" has never appeared in the feed; the nearest are \"103\"",
    );
    outcome.assert_says(
        "input.fields: the feed has never had a field \"sgo\"; the nearest are \"SOG\"",
    );
    assert!(!outcome.stderr.contains("alert \"b\""));
}

#[test]
fn an_object_that_has_long_gone_is_still_suggested() {
    let sandbox = Sandbox::new();
    sandbox.write("feed.csv", format!("{FEED}999,2024-05-01T15:00:00,50,10,0,LATE,60,"));
    sandbox.run("replay feed.csv --nearest anna").assert_says("are \"101\" (named \"ANNA\")");
}

#[test]
fn a_table_or_a_name_column_that_matches_nothing_gets_a_warning() {
    let sandbox = harbour();
    sandbox.write("monitor.toml", "input.objects = 'fleet.csv'");
    let run = || sandbox.run("replay feed.csv --hotspot 9 -c monitor.toml");
    sandbox.write("fleet.csv", "id,owner\n101.0,City");
    run().assert_says("Its ids are like \"101.0\", and the feed's like \"101\"");
    sandbox.write("fleet.csv", "id,owner\n101,City");
    assert!(!run().stderr.contains("input.objects"));

    sandbox.write(
        "feed.json",
        r#"{"id":"a","time":1700000000,"lon":1,"lat":2,"name":null,"label":"L"}"#,
    );
    let outcome = sandbox.run("replay feed.json --hotspot 9 --columns name=lable");
    outcome.assert_says("never had a field \"lable\"; the nearest are \"label\"");
    let records = sandbox.run("replay feed.json --hotspot 9").records();
    assert_eq!(records[0].items[0].name.as_deref(), Some("L"));
}

#[test]
fn grouped_digits_are_numbers_once_the_decimal_mark_is_given() {
    for (mark, written) in
        [(",", ["1.200", "1 200", "1.200,5"]), (".", ["1,200", "1 200", "1,200.5"])]
    {
        let sandbox = Sandbox::new();
        let mut feed = String::from("id;time;lon;lat;load\n");
        let mut table = String::from("id;limit\n");
        for (id, number) in written.into_iter().chain(["0.200", "12"]).enumerate() {
            feed += &format!("{id};1700000000;10;50;{number}\n");
            table += &format!("{id};{number}\n");
        }
        let config = format!(
            "input = {{ decimal = '{mark}', objects = 'fleet.csv', fields = ['load', 'limit'] }}"
        );
        sandbox.write("feed.csv", feed).write("fleet.csv", table).write("monitor.toml", config);
        let items = &sandbox.run("replay feed.csv --hotspot 9 -c monitor.toml").records()[0].items;
        for field in ["load", "limit"] {
            let values = Vec::from_iter(items.iter().filter_map(|item| item.fields.get(field)));
            assert_eq!(values, ["1200", "1200", "1200.5", "0.200", "12"]);
        }
    }
}

#[test]
fn a_bad_filter_is_refused_with_its_place() {
    let sandbox = harbour();
    for (keys, expected) in [
        ("kind = 'nearest'\nat = [1, 2]\nwhere = 'a >> 2'", "line 5: `where`: at character 4"),
        ("kind = 'nearest'\nat = [1, 2]\nwere = 'a > 2'", "the nearest known key is `where`"),
        ("kind = 'nearest'\nat = [1, 2]\ntargets = 'a > 2'", "`targets` needs target = \"*\""),
        ("kind = 'outliers'\nk = 3\nalgorithm = 'lsh'", "cannot be \"lsh\" with `k`"),
    ] {
        sandbox.write("monitor.toml", format!("[[query]]\nname = 'q'\n{keys}"));
        assert_contains(&sandbox.fail("check"), expected);
    }
    assert_contains(&sandbox.fail("replay feed.csv --where a>1"), "--where goes with");
}

#[test]
fn outliers_warn_when_they_list_much_of_the_fleet_and_ignore_far_fixes() {
    let sandbox = Sandbox::new();
    let mut feed = String::from("id,time,lon,lat\n");
    for (id, lon) in [("a", 10.0), ("b", 10.1), ("c", 10.2), ("far", 80.0)] {
        feed += &format!("{id},1700000000,{lon},50\n{id},1700000060,{lon},50.01\n");
    }
    let config = "input.origin = [10, 50]\n[[query]]\nname = 'q'\nkind = 'outliers'";
    sandbox.write("feed.csv", feed).write("monitor.toml", config);
    let outcome = sandbox.run("replay feed.csv -c monitor.toml");
    outcome.assert_says("it lists 3 of 3 objects").assert_says("left out 2 fixes over 1,000 km");
}

#[test]
fn a_live_run_notices_a_new_table_of_objects_and_outlasts_a_bad_one() {
    let sandbox = Sandbox::new();
    let config = r#"
        input = { objects = "fleet.csv", lateness = "0s", origin = [10, 50] }
        query = [{ name = "q", kind = "nearest", at = [10, 50], where = "type = 'tug'" }]"#;
    sandbox.write("monitor.toml", config).write("fleet.csv", "id,type\na,ferry\n");
    let mut run = Process::start(sandbox.command("replay - -c monitor.toml"));
    let mut stdin = run.take_input();
    let mut second = 1_700_000_000;
    let mut send_until = |words: &str| {
        eventually(|| {
            second += 1;
            writeln!(stdin, r#"{{"id":"a","time":{second},"lon":10,"lat":50}}"#).unwrap();
            writeln!(stdin, r#"{{"id":"b","time":{second},"lon":10,"lat":50}}"#).unwrap();
            run.log().contains(words).then_some(())
        });
    };
    send_until("trails a live feed");
    sandbox.write("fleet.csv", "id,type\na,tug\na,tug\n");
    send_until("so the table stays as it was");
    sandbox.write("fleet.csv", "id,type,name\na,tug,Anna\n");
    send_until("has been read again");
    send_until("");
    send_until("");
    drop(stdin);
    let records = run.wait().records();
    assert_eq!(records.last().unwrap().items[0].name.as_deref(), Some("Anna"));
}

/// The two configs of the manual.
#[test]
fn the_manuals_harbour_questions_are_answered_by_name() {
    let Some(feed) = shared("data/harbor/NYHarbor_2020_06_30_first_hour.csv") else { return };
    let manual = include_str!("../../../docs/fields.md");
    let configs = manual.split("```toml\n").skip(1).filter_map(|rest| rest.split("```").next());
    for config in configs.take(2) {
        let sandbox = Sandbox::new();
        let outcome =
            sandbox.write("monitor.toml", config).run(&format!("replay {feed} -c monitor.toml"));
        let items = Vec::from_iter(outcome.records().into_iter().flat_map(|record| record.items));
        assert!(items.iter().filter(|item| item.name.is_some()).count() > 30);
        let speed = |item: &trailwatch::Item| item.fields.get("SOG").unwrap().parse::<f64>();
        assert!(items.iter().all(|item| speed(item).unwrap() >= 2.0));
    }
}
