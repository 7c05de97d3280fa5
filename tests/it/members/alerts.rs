//! Rules on `zones` and `status`.

use trailwatch::{Cause, Engine, Fix, Record};

use super::publishing::YARD;
use crate::support::{at, fix, planar, replay, replay_with_restores, seconds};

/// The records of one rule on the yard, which must be the same through restores.
fn alerts(rule: &str, fixes: &[Fix]) -> Vec<Record> {
    let config = planar(&format!(
        "stale_after = '1m'\n{YARD}[[alert]]\nname = 'r'\nquery = 'sites'\n{rule}"
    ));
    let mut records = replay(&config, fixes);
    assert_eq!(replay_with_restores(&config, fixes), records);
    records.retain(|record| record.alert.is_some());
    records
}

fn story(alerts: &[Record]) -> Vec<String> {
    let line = |record: &Record| {
        let zone = record.target.as_deref().unwrap_or("-");
        let condition = &record.alert.as_ref().unwrap().condition;
        format!("{} {} {zone}: {condition}", seconds(record.time), record.reason)
    };
    alerts.iter().map(line).collect()
}

/// `a` is in the yard from 0 to 30 and again from 50. `b` is there from 10, until it goes stale.
fn two_visitors() -> Vec<Fix> {
    let mut named = fix("a", 0.0, 1.0, 2.0);
    named.fields.insert("name", "Ada");
    vec![
        named,
        fix("b", 10.0, 3.0, 4.0),
        fix("a", 30.0, 50.0, 0.0),
        fix("a", 50.0, 0.0, 0.0),
        fix("a", 100.0, 0.0, 0.0),
    ]
}

#[test]
fn entering_names_the_object_and_the_zone_and_its_end_says_how_long_and_why() {
    let records = alerts("enters = '*'", &two_visitors());
    let expected = [
        "0 firing yard: a enters",
        "10 firing yard: b enters",
        "30 resolved yard: a enters",
        "50 firing yard: a enters",
        "70.001 resolved yard: b enters",
    ];
    assert_eq!(story(&records), expected);
    let alert = |index: usize| records[index].alert.as_deref().unwrap();
    assert_eq!(records[0].target_name.as_deref(), Some("North Yard"));
    assert_eq!((alert(0).name.as_deref(), records[0].position), (Some("Ada"), Some([1.0, 2.0])));
    assert_eq!((alert(2).seconds, alert(2).cause), (Some(30.0), Some(Cause::Left)));
    assert_eq!((alert(3).seconds, alert(3).cause), (None, None));
    assert_eq!((alert(4).seconds, alert(4).cause), (Some(60.001), Some(Cause::Lost)));
    assert_eq!(story(&alerts("enters = 'b'", &two_visitors())), [expected[1], expected[4]]);
    assert_eq!(story(&alerts("enters = '*'\ntarget = 'zoo'", &two_visitors())), [""; 0]);
}

#[test]
fn leaving_fires_until_the_return_or_for_an_hour() {
    let mut fixes = two_visitors();
    fixes.push(fix("other", 9_000.0, 500.0, 0.0));
    let records = alerts("leaves = '*'\nfor = '5s'", &fixes);
    let expected = [
        "35 firing yard: a leaves",
        "50 resolved yard: a leaves",
        "75.001 firing yard: b leaves",
        "165.001 firing yard: a leaves",
        "3675.001 resolved yard: b leaves",
        "3765.001 resolved yard: a leaves",
    ];
    assert_eq!(story(&records), expected);
    let alert = records[0].alert.as_deref().unwrap();
    assert_eq!((alert.name.as_deref(), records[0].position), (Some("Ada"), Some([50.0, 0.0])));
    assert_eq!((alert.seconds, alert.cause), (Some(30.0), Some(Cause::Left)));
    assert_eq!(story(&alerts("leaves = 'b'", &fixes)), ["70.001 firing yard: b leaves"]);
}

#[test]
fn occupancy_is_judged_for_each_zone_even_an_empty_one() {
    let records = alerts("above = 1\nfor = '15s'", &two_visitors());
    let expected = ["25 firing", "30 resolved", "65 firing", "70.001 resolved"];
    assert_eq!(story(&records), expected.map(|start| format!("{start} yard: above 1")));
    assert_eq!(alerts("above = 1", &two_visitors())[0].items[0].id, "b");
    assert_eq!(story(&alerts("below = 1", &two_visitors())), ["0 firing zoo: below 1"]);
}

#[test]
fn a_stay_that_is_too_long_fires_with_no_fix_to_prompt_it() {
    let expected =
        ["50 firing yard: b enters", "70.001 resolved yard: b enters", "90 firing yard: a enters"];
    assert_eq!(story(&alerts("enters = '*'\nfor = '40s'", &two_visitors())), expected);
    let longest = alerts("on = 'best'\nabove = 40", &two_visitors());
    let expected = ["50.001 firing", "70.001 resolved", "90.001 firing"];
    assert_eq!(story(&longest), expected.map(|start| format!("{start} yard: above 40")));
    assert_eq!((longest[0].items[0].id.as_str(), longest[0].position), ("b", Some([3.0, 4.0])));
}

#[test]
fn a_new_rule_counts_a_stay_from_its_start_and_a_removed_zone_resolves_it() {
    let mut engine = Engine::new(&planar(YARD)).unwrap();
    let mut records = Vec::new();
    engine.push(&fix("a", 0.0, 0.0, 0.0), &mut records).unwrap();
    engine.advance(at(30.0), &mut records);
    let rule = "[[alert]]\nname = 'r'\nquery = 'sites'\nenters = '*'\nfor = '40s'";
    let config = planar(&format!("{YARD}{rule}"));
    let mut engine = Engine::restore(&config, &engine.checkpoint(), &mut records).unwrap();
    engine.advance(at(60.0), &mut records);
    let without = planar(&format!("{YARD}remove = ['yard']"));
    engine.set_query(&without.queries[0], &mut records).unwrap();
    engine.advance(at(70.0), &mut records);
    records.retain(|record| record.alert.is_some());
    assert_eq!(story(&records), ["40 firing yard: a enters", "60.001 resolved yard: a enters"]);
    assert_eq!(records[1].alert.as_ref().unwrap().cause, Some(Cause::Edited));
}

#[test]
fn speeding_in_a_zone_is_one_query_and_one_rule() {
    let config = planar(&format!(
        "{YARD}where = 'speed() > 8.33'\n[[alert]]\nname = 'r'\nquery = 'sites'\nenters = '*'"
    ));
    let fixes = [(0.0, -30.0), (1.0, -20.0), (5.0, -9.0), (6.0, 1.0), (8.0, 2.0)];
    let mut records = replay(&config, &fixes.map(|(time, x)| fix("taxi", time, x, 0.0)));
    records.retain(|record| record.alert.is_some());
    assert_eq!(story(&records), ["6 firing yard: taxi enters", "8 resolved yard: taxi enters"]);
}

#[test]
fn silence_is_an_alert_too() {
    let config = planar(
        "[[query]]\nname = 'quiet'\nkind = 'status'\nsilent_for = '45s'\n\
         [[alert]]\nname = 'r'\nquery = 'quiet'\nenters = '*'",
    );
    let mut records = replay(&config, &two_visitors());
    records.retain(|record| record.alert.is_some());
    let expected = ["55 firing -: b enters", "95 firing -: a enters", "100 resolved -: a enters"];
    assert_eq!(story(&records), expected);
    assert_eq!(records[0].position, Some([3.0, 4.0]));
}
