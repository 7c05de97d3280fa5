//! Fields, filters and names, through the library. Each kind's own tests hold its filter to a brute force.

mod commands;

use trailwatch::{
    Config, Engine, Fields, Fix, Hotspot, Nearest, QueryConfig, Reason, Record, Rejection,
};

use crate::{
    support::{Sandbox, assert_contains, at, fix, planar, replay, replay_with_restores, story},
    town,
};

const AROUND: &str = "[[query]]\nname = 'q'\nkind = 'nearest'\nat = [0, 0]\nwindow = '0s'";

fn with(mut fix: Fix, fields: &[(&str, &str)]) -> Fix {
    fix.fields = Fields::from_iter(fields.iter().copied());
    fix
}

/// A fix of this object, this far east of the origin.
fn east(id: &str, seconds: f64, x: f64, fields: &[(&str, &str)]) -> Fix {
    with(fix(id, seconds, x, 0.0), fields)
}

#[test]
fn a_field_keeps_its_value_until_the_object_goes_stale_and_the_table_gives_the_rest() {
    let sandbox = Sandbox::new();
    sandbox.write("fleet.csv", "id,type,name\na,ferry,Listed\n");
    let input = format!(
        "stale_after = '10s'\nfields = ['Type']\nobjects = {:?}",
        sandbox.path("fleet.csv")
    );
    let config = planar(&format!("{input}\n{AROUND}\nwhere = \"type = 'tug'\"\nheartbeat = '99s'"));
    let fixes = [
        east("a", 0.0, 1.0, &[]),
        east("a", 1.0, 1.0, &[("TYPE", "tug"), ("unused", "x")]),
        east("a", 11.0, 1.0, &[("name", "Anna")]),
        east("a", 30.0, 1.0, &[]),
        east("a", 31.0, 1.0, &[("type", "tug")]),
    ];
    let mut records = replay_with_restores(&config, &fixes);
    records.retain(|record| record.reason != Reason::Heartbeat);
    assert_eq!(story(&records), ["1 change a", "22 change", "31 change a", "31 end a"]);
    let item = &records[2].items[0];
    assert_eq!(item.name.as_deref(), Some("Listed"), "Anna went with the stale object");
    assert_eq!(item.fields, Fields::from_iter([("Type", "tug")]));
}

#[test]
fn speed_is_from_the_previous_fix_and_null_after_a_long_silence() {
    let config = |filter| planar(&format!("stale_after = '10s'\n{AROUND}\nwhere = '{filter}'"));
    let fixes = [(0.0, 0.0), (10.0, 50.0), (12.0, 52.0), (23.0, 500.0)]
        .map(|(seconds, x)| east("a", seconds, x, &[]));
    let changes = |filter| story(&replay_with_restores(&config(filter), &fixes));
    assert_eq!(changes("speed() = 5"), ["10 change a", "12 change", "23 end"]);
    assert_eq!(changes("speed() is null"), ["0 change a", "10 change", "23 change a", "23 end a"]);
}

/// With a filter on the id, the trips of a query are those of a feed that has only those objects.
#[test]
fn every_kind_over_trips_answers_as_if_the_other_trips_had_never_been() {
    let sandbox = Sandbox::new();
    let fixes = town::build(&sandbox, "");
    let mut config = Config::load(sandbox.path("monitor.toml")).unwrap();
    config.alerts.clear();
    let names = ["buses", "lines", "chargers", "depot", "errand", "loners"];
    config.queries.retain(|query| names.contains(&query.name.as_str()));
    let last = fixes.last().unwrap();
    let digit = last.id.chars().last().unwrap();
    let is_wanted = |fix: &&Fix| fix.id.ends_with(['1', '2', '3', digit]);
    let expected = replay(&config, &Vec::from_iter(fixes.iter().filter(is_wanted).cloned()));

    let filter = format!("id like '%1' or id like '%2' or id like '%3' or id like '%{digit}'");
    for mut query in config.queries.clone() {
        // Beside the same query with no filter, whose indexes it must not share.
        config
            .queries
            .push(QueryConfig::new(format!("all-{}", query.name), query.question.clone()));
        query.filter = Some(filter.parse().unwrap());
        let place = config.queries.iter().position(|other| other.name == query.name).unwrap();
        config.queries[place] = query;
    }
    let mut found = replay_with_restores(&config, &fixes);
    found.retain(|record| !record.query.starts_with("all-"));
    town::assert_unbroken(&found, &expected);
    for name in names {
        assert!(found.iter().any(|record| record.query == name && !record.items.is_empty()));
    }
}

#[test]
fn a_trip_is_judged_by_its_first_fix_even_by_a_query_that_comes_later() {
    let config = planar("fields = ['call']\n[trips]\nstop_after = '1m'");
    let mut engine = Engine::new(&config).unwrap();
    // It stands for a while, drives, stands, and drives again. Each trip starts as it leaves.
    let calls = ["A", "A", "B", "C", "C", "C", "C", "A", "B", "B"];
    let xs = [0.0, 0.0, 0.0, 900.0, 1800.0, 1800.0, 1800.0, 1800.0, 2700.0, 3600.0];
    for (minute, (call, x)) in calls.into_iter().zip(xs).enumerate() {
        let fix = east("cab", minute as f64 * 60.0, x, &[("call", call), ("name", "Cab")]);
        engine.push(&fix, &mut Vec::new()).unwrap();
    }
    let mut engine = Engine::restore(&config, &engine.checkpoint(), &mut Vec::new()).unwrap();
    let mut records = Vec::new();
    for call in ["A", "B", "C"] {
        let keys = format!("name = '{call}'\nkind = 'search'\npoints = [[0, 0]]");
        let query = format!("{keys}\nwhere = \"call = '{call}'\"").parse().unwrap();
        engine.set_query(&query, &mut records).unwrap();
    }
    engine.finish(&mut records);
    records.retain(|record| record.reason == Reason::End);
    let trip_from = |seconds| format!("540 end cab@{}", at(seconds).millis());
    assert_eq!(story(&records), [trip_from(420.0), trip_from(120.0), "540 end".into()]);
    let item = &records[0].items[0];
    assert_eq!((item.name.as_deref(), item.fields.get("call")), (Some("Cab"), Some("A")));
}

#[test]
fn a_field_is_kept_from_when_a_query_needs_it() {
    let mut engine = Engine::new(&planar("")).unwrap();
    let mut records = Vec::new();
    let free = |id, seconds| east(id, seconds, 1.0, &[("state", "free")]);
    engine.push(&free("a", 0.0), &mut records).unwrap();
    let mut question = Nearest::to("*");
    question.targets = Some("state = 'free'".parse().unwrap());
    assert_contains(&engine.ask(question).unwrap_err().to_string(), "\"state\" is not kept");

    let mut query = QueryConfig::new("q", Hotspot::new(10.0, 10.0));
    query.filter = Some("state = 'free'".parse().unwrap());
    engine.set_query(&query, &mut records).unwrap();
    engine.push(&free("b", 5.0), &mut records).unwrap();
    engine.push(&free("a", 9.0), &mut records).unwrap();
    engine.finish(&mut records);
    assert_eq!(story(&records), ["5 change b", "9 change a b", "9 end a b"]);
}

#[test]
fn a_list_of_changes_has_only_those_that_entered_and_ignores_order() {
    let config = planar(&format!("{AROUND}\nk = 2\nlist = 'changes'\nheartbeat = '4s'"));
    let moves =
        [("a", 1.0, 1.0), ("b", 1.0, 2.0), ("a", 2.0, 3.0), ("c", 3.0, 0.5), ("c", 5.0, 0.5)];
    let fixes = moves.map(|(id, seconds, x)| east(id, seconds, x, &[]));
    let records = replay_with_restores(&config, &fixes);
    assert_eq!(story(&records), ["1 change a b", "3 change c", "4 heartbeat c b", "5 end c b"]);
    let shape = |record: &Record| (record.partial, record.count, record.left.len());
    assert_eq!((shape(&records[1]), shape(&records[2])), ((true, Some(2), 1), (false, None, 0)));
}

#[test]
fn those_that_left_a_list_of_changes_are_in_order_of_id() {
    let config = planar(&format!("{AROUND}\nwithin = 9\nlist = 'changes'"));
    let moves = [("a", 1.0, 2.0), ("b", 1.0, 1.0), ("a", 2.0, 50.0), ("b", 2.0, 50.0)];
    let records = replay(&config, &moves.map(|(id, seconds, x)| east(id, seconds, x, &[])));
    assert_eq!(records[1].left, ["a", "b"]);
}

#[test]
fn a_restored_filter_that_has_members_is_not_said_to_match_nothing() {
    let config = planar(&format!("{AROUND}\nwhere = \"id = 'a'\""));
    let mut engine = Engine::new(&config).unwrap();
    engine.push(&east("a", 0.0, 0.0, &[]), &mut Vec::new()).unwrap();
    let mut engine = Engine::restore(&config, &engine.checkpoint(), &mut Vec::new()).unwrap();
    engine.push(&east("b", 1.0, 0.0, &[]), &mut Vec::new()).unwrap();
    assert_eq!(engine.warnings().next(), None);
}

#[test]
fn alerts_and_closing_records_name_objects_that_have_gone() {
    let query = "name = 'q', kind = 'nearest', target = '*', window = '0s'";
    let rule = "name = 'gone', query = 'q', leaves = 'b'";
    let text = format!("query = [{{ {query} }}]\nalert = [{{ {rule} }}]");
    let config: Config =
        format!("{text}\n[input]\ncrs = 'planar'\nstale_after = '5s'").parse().unwrap();
    let fixes = [
        east("a", 0.0, 0.0, &[("name", "Anna")]),
        east("b", 0.0, 9.0, &[("name", "Berta")]),
        east("a", 4.0, 0.0, &[]),
        east("c", 60.0, 0.0, &[]),
    ];
    let mut names = Vec::new();
    for record in replay_with_restores(&config, &fixes) {
        let about = record.alert.and_then(|alert| alert.name).unwrap_or_default();
        let target = record.target_name.unwrap_or_default();
        names.push(format!("{} {target} {about}", record.reason).trim().to_owned());
    }
    names.sort();
    let expected = ["change Anna", "change Anna", "change Berta", "change Berta", "end"];
    assert_eq!(names, [&expected[..], &["firing Anna Berta", "resolved Anna Berta"]].concat());
}

#[test]
fn fields_beyond_the_limits_are_rejected() {
    let mut engine = Engine::new(&planar("fields = 'all'")).unwrap();
    let mut push = |seconds: usize, fields: Fields| {
        let mut fix = fix("a", seconds as f64, 0.0, 0.0);
        fix.fields = fields;
        engine.push(&fix, &mut Vec::new())
    };
    assert_eq!(push(0, Fields::from_iter([("note", "x".repeat(1_025))])), Err(Rejection::BadField));
    for number in 0..300 {
        let expected = if number < 256 { Ok(()) } else { Err(Rejection::BadField) };
        assert_eq!(push(number, Fields::from_iter([(number.to_string(), "x")])), expected);
    }
    assert_eq!(push(300, Fields::from_iter([("7", "y")])), Ok(()));
}
