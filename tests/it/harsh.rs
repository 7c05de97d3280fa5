//! What is kept from one evaluation to the next, on a feed as hard as a real one.

use rand::RngExt;
use trailwatch::{Config, Crs, Engine, Fix, Record, Span, Timestamp, sim::Scenario};

use crate::{
    support::{Sandbox, mark, planar, replay},
    trips,
};

fn scenario(objects: usize, minutes: i64) -> Scenario {
    let mut scenario = Scenario::default();
    scenario.crs = Crs::Planar;
    scenario.harsh = true;
    scenario.objects = objects;
    scenario.interval = Span::from_secs(2);
    scenario.duration = Span::from_mins(minutes);
    scenario
}

fn with_query(scenario: &Scenario, keys: &str) -> Config {
    let mut config = planar(&format!(
        "stale_after = '4m'\n[network]\nnodes = 'replaced.csv'\nedges = 'replaced.csv'\n[trips]\nwindow = '40m'\n\
         [[query]]\nname = 'q'\n{keys}"
    ));
    config.network = Some(scenario.city().roads().into());
    config
}

#[track_caller]
fn assert_same(found: &[Record], expected: &[Record], keys: &str) {
    assert_eq!(found.iter().zip(expected).find(|(a, b)| a != b), None, "{keys}");
    assert!(found.len() == expected.len() && found.len() > 10, "{keys}");
}

#[test]
fn targets_that_rest_publish_what_the_baseline_does() {
    let scenario = scenario(150, 20);
    let fixes = mark(&Vec::from_iter(scenario.traffic()), "hidden", 1);
    let alerts = "\n[[alert]]\nname = 'close'\nquery = 'q'\nbelow = 150\nfor = '25s'\n\
                  [[alert]]\nname = 'met'\nquery = 'q'\nenters = '*'";
    for keys in [
        "target = '*'\nk = 3\nwithin = 300",
        "target = '*'\nk = 2\nheartbeat = '70s'\nmin_interval = '30s'",
        "target = '*'\nk = 4\nwithin = 900\nwhere = 'not hidden'\nlist = 'changes'",
        "target = '*'\nk = 1\ntargets = 'not hidden'",
        &format!("target = '*'\nk = 2\nwithin = 500{alerts}"),
        "target = 'taxi-36'\nk = 8\nheartbeat = '5s'",
        "at = [100, 100]\nk = 5\nwhere = 'not hidden'",
    ] {
        let config = |algorithm| {
            let start = "kind = 'nearest'\ntick = '5s'\nwindow = '2m'";
            with_query(&scenario, &format!("{start}\nalgorithm = '{algorithm}'\n{keys}"))
        };
        let expected = replay(&config("bsl"), &fixes);
        assert_same(&replay(&config("auto"), &fixes), &expected, keys);
        // A restored query offers every answer, so this would show any that had been held back.
        assert_same(&with_restores(&config("auto"), &fixes, 40), &expected, keys);
    }
}

#[test]
fn outliers_that_are_kept_up_are_those_of_all_pairs() {
    let scenario = scenario(300, 90);
    let fixes = Vec::from_iter(scenario.traffic());
    for keys in [
        "cell = 1000",
        "cell = 300\ndistance = 0.3\nmin_peers = 6\nmin_fixes = 5",
        "cell = 2000\ndistance = 0.1\nmin_peers = 1",
        "cell = 700\nk = 5",
        "cell = 3000\nk = 60\nmin_peers = 2\nmin_fixes = 4",
    ] {
        let [found, expected] = ["auto", "exact"].map(|algorithm| {
            let keys =
                format!("kind = 'outliers'\nheartbeat = '1m'\nalgorithm = '{algorithm}'\n{keys}");
            replay(&with_query(&scenario, &keys), &fixes)
        });
        assert_same(&found, &expected, keys);
    }
}

/// Restores from a checkpoint after about one fix in `odds`.
fn with_restores(config: &Config, fixes: &[Fix], odds: u32) -> Vec<Record> {
    let mut rng = trips::rng(1);
    let (mut engine, mut records) = (Engine::new(config).unwrap(), Vec::new());
    for fix in fixes {
        engine.push(fix, &mut records).unwrap();
        if rng.random_ratio(1, odds) {
            engine = Engine::restore(config, &engine.checkpoint(), &mut records).unwrap();
        }
    }
    engine.finish(&mut records);
    records
}

#[test]
fn a_shortlist_and_skipped_choices_go_on_from_a_checkpoint() {
    let scenario = scenario(500, 70);
    let fixes = mark(&Vec::from_iter(scenario.traffic()), "hidden", 1);
    for keys in [
        "algorithm = 'netclus'\nk = 3\nmargin = 0.05",
        "algorithm = 'netclus'\nk = 2\npreference = 'linear'\nwhere = 'not hidden'",
        "algorithm = 'greedy'\ndetour = 200\nmargin = 0.1",
        "k = 2\nmargin = 0.2\n[[query]]\nname = 'r'\nkind = 'sites'\nalgorithm = 'netclus'\nshare = 0.3",
    ] {
        let config = with_query(&scenario, &format!("kind = 'sites'\nheartbeat = '1m'\n{keys}"));
        let expected = replay(&config, &fixes);
        // In a small window nothing is skipped.
        assert!(expected.iter().filter(|record| record.trips > Some(256)).count() > 20, "{keys}");
        assert_same(&with_restores(&config, &fixes, 4_000), &expected, keys);
    }
}

#[test]
fn saved_detours_are_dropped_when_the_map_has_changed() {
    let scenario = scenario(200, 30);
    let fixes = Vec::from_iter(scenario.traffic());
    let config = with_query(&scenario, "kind = 'sites'\nalgorithm = 'netclus'\nk = 2");
    let mut other = config.clone();
    let mut roads = scenario.city().roads();
    roads.edges.truncate(roads.edges.len() / 2);
    other.network = Some(roads.into());

    let mut engine = Engine::new(&config).unwrap();
    fixes.iter().for_each(|fix| engine.push(fix, &mut Vec::new()).unwrap());
    let mut records = Vec::new();
    Engine::restore(&other, &engine.checkpoint(), &mut records).unwrap().finish(&mut records);
    let trips_on_the_map = |records: &[Record]| records.last().unwrap().trips;
    assert_eq!(trips_on_the_map(&records), trips_on_the_map(&replay(&other, &fixes)));
    assert!(trips_on_the_map(&records) < trips_on_the_map(&replay(&config, &fixes)));
}

#[test]
fn standing_sites_keep_within_the_margin_of_a_choice_at_every_evaluation() {
    let scenario = scenario(500, 90);
    let fixes = Vec::from_iter(scenario.traffic());
    let common = "kind = 'sites'\nheartbeat = '1m'\ndetour = 300\nk = 3";
    let keys = format!(
        "{common}\nalgorithm = 'greedy'\nmargin = 0.1\n\
         [[query]]\nname = 'netclus'\n{common}\nalgorithm = 'netclus'"
    );
    let config = with_query(&scenario, &keys);
    let mut engine = Engine::new(&config).unwrap();
    let mut compared = 0;
    let minute = |fix: &Fix| (fix.time.millis() + 59_999) / 60_000;
    for in_a_minute in fixes.chunk_by(|a, b| minute(a) == minute(b)) {
        let mut records = Vec::new();
        for fix in in_a_minute {
            engine.push(fix, &mut records).unwrap();
        }
        engine.advance(Timestamp::from_millis(minute(&in_a_minute[0]) * 60_000), &mut records);
        let fresh = engine.ask(config.queries[0].question.clone()).unwrap().remove(0);
        // In a small window nothing is skipped.
        for record in records.iter().filter(|record| record.trips > Some(256)) {
            let least = if record.query == "netclus" { 0.93 } else { 1.0 / 1.1 };
            assert_eq!(record.trips, fresh.trips);
            assert!(record.total.unwrap() >= least * fresh.total.unwrap(), "{record:?} {fresh:?}");
            compared += 1;
        }
    }
    assert!(compared > 80, "{compared}");
}

#[test]
fn a_surge_off_the_shortlist_is_followed_and_survives_restores() {
    const VANS: i64 = 200;
    let scenario = scenario(1_500, 60);
    let mut fixes = Vec::from_iter(scenario.traffic());
    // Late on, vans start to shuttle along a street in a corner of the city.
    let roads = scenario.city().roads();
    let street = [roads.nodes[0], roads.nodes[3]];
    for van in 0..VANS {
        for step in 0..4 {
            let time = scenario.start + Span::from_mins(42) + Span::from_secs(20 * step + van % 20);
            let at = [0, 1].map(|axis| {
                street[0][axis] + (street[1][axis] - street[0][axis]) * step as f64 / 3.0
            });
            fixes.push(Fix::new(format!("van-{van}"), time, at));
        }
    }
    fixes.sort_by_key(|fix| fix.time);
    let config = |algorithm| {
        let keys = "kind = 'sites'\nheartbeat = '1m'\ndetour = 100\nk = 6";
        with_query(&scenario, &format!("{keys}\nalgorithm = '{algorithm}'"))
    };
    let [netclus, greedy] = ["netclus", "greedy"].map(|name| replay(&config(name), &fixes));
    let has_the_street = |record: &&Record| {
        let mut positions = record.items.iter().filter_map(|item| item.position);
        positions.any(|at| (at[0] - street[0][0]).hypot(at[1] - street[0][1]) < 1_000.0)
    };
    let [found, expected] = [&netclus, &greedy].map(|all| all.iter().find(has_the_street).unwrap());
    assert!(expected.trips > Some(8 * VANS as u64), "so few trips would renew a shortlist anyway");
    assert!(found.time <= expected.time + Span::from_mins(1), "{found:?} {expected:?}");
    assert_same(&with_restores(&config("netclus"), &fixes, 3_000), &netclus, "a surge");
}

#[test]
fn a_shortlist_is_dropped_when_the_file_of_sites_has_changed() {
    let scenario = scenario(500, 50);
    let fixes = Vec::from_iter(scenario.traffic());
    let sandbox = Sandbox::new();
    let list_sites = |count: usize| {
        let nodes = scenario.city().roads().nodes.into_iter().take(count).enumerate();
        let rows = String::from_iter(nodes.map(|(id, [x, y])| format!("{id},{x},{y}\n")));
        sandbox.write("sites.csv", format!("id,x,y\n{rows}"));
    };
    let keys =
        "kind = 'sites'\nalgorithm = 'netclus'\nk = 1\nsites = 'sites.csv'\nheartbeat = '1m'";
    let mut config = with_query(&scenario, keys);
    config.folder = sandbox.path("");
    let (before, after) = fixes.split_at(fixes.len() * 19 / 20);

    list_sites(3);
    let (mut engine, mut records) = (Engine::new(&config).unwrap(), Vec::new());
    for fix in before {
        engine.push(fix, &mut records).unwrap();
    }
    let of_a_corner = records.pop().unwrap().total.unwrap();
    list_sites(usize::MAX);
    records.clear();
    let mut engine = Engine::restore(&config, &engine.checkpoint(), &mut records).unwrap();
    for fix in after {
        engine.push(fix, &mut records).unwrap();
    }
    assert!(records[0].total.unwrap() > 2.0 * of_a_corner, "{:?} {of_a_corner}", records[0]);
}
