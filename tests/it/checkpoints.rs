//! Checkpoints, through the library and through `replay --checkpoint`.

use std::path::PathBuf;

use rand::{RngExt, SeedableRng};
use trailwatch::{Config, Engine, Fix, Kind, Reason, Record};

use crate::{
    released,
    support::{Sandbox, assert_contains, replay},
    town::{self, assert_unbroken},
};

fn town() -> (Sandbox, Config, Vec<Fix>) {
    let sandbox = Sandbox::new();
    let fixes = town::build(&sandbox, "");
    let config = Config::load(sandbox.path("monitor.toml")).unwrap();
    (sandbox, config, fixes)
}

/// As a later version would have written it.
pub fn from_the_future(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes[8..12].copy_from_slice(&99u32.to_le_bytes());
    let checksum = crc32fast::hash(&[&bytes[8..12], &bytes[16..]].concat());
    bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

/// The newest checkpoint in a folder.
pub fn newest(folder: PathBuf) -> PathBuf {
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    files
        .filter(|path| path.extension().is_some_and(|ending| ending == "checkpoint"))
        .max()
        .unwrap()
}

#[test]
fn an_engine_restored_at_any_fix_publishes_what_an_unbroken_one_does() {
    let (_sandbox, config, fixes) = town();
    let expected = replay(&config, &fixes);
    for kind in [
        Kind::Nearest,
        Kind::Hotspot,
        Kind::Routes,
        Kind::Sites,
        Kind::Branch,
        Kind::Search,
        Kind::Outliers,
        Kind::Zones,
        Kind::Status,
        Kind::Alert,
    ] {
        assert!(expected.iter().filter(|record| record.kind == kind).count() > 3, "{kind}");
    }
    for seed in 0..4 {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let (mut engine, mut records) = (Engine::new(&config).unwrap(), Vec::new());
        for fix in &fixes {
            engine.push(fix, &mut records).unwrap();
            if rng.random_ratio(1, 600) {
                engine = Engine::restore(&config, &engine.checkpoint(), &mut records).unwrap();
            }
        }
        engine.finish(&mut records);
        assert_unbroken(&records, &expected);
    }
}

#[test]
fn damage_anywhere_is_noticed_and_a_newer_version_is_refused() {
    let (_sandbox, config, fixes) = town();
    let mut engine = Engine::new(&config).unwrap();
    fixes[..500].iter().for_each(|fix| engine.push(fix, &mut Vec::new()).unwrap());
    let bytes = engine.checkpoint();
    let refusal =
        |bytes: &[u8]| Engine::restore(&config, bytes, &mut Vec::new()).unwrap_err().to_string();
    for place in (0..20).chain((20..bytes.len()).step_by(997)) {
        let mut flipped = bytes.clone();
        flipped[place] ^= 4;
        assert_contains(&refusal(&flipped), "corrupt");
        assert_contains(&refusal(&bytes[..place]), "corrupt");
    }
    assert_contains(&refusal(&from_the_future(bytes)), "version 99, from a newer trailwatch");
}

#[test]
fn a_changed_config_closes_what_is_gone_and_keeps_counting_the_rest() {
    let (_sandbox, mut config, fixes) = town();
    let (mut engine, mut records) = (Engine::new(&config).unwrap(), Vec::new());
    fixes[..5_000].iter().for_each(|fix| engine.push(fix, &mut records).unwrap());
    config.queries[0] =
        "name = 'escort'\nkind = 'nearest'\ntarget = 'convoy-0-0'\nk = 1".parse().unwrap();
    config.queries.retain(|query| query.name != "crowd");
    let mut engine = Engine::restore(&config, &engine.checkpoint(), &mut records).unwrap();
    fixes[5_000..].iter().for_each(|fix| engine.push(fix, &mut records).unwrap());
    town::sequences(&records);
    let last = |name: &str| records.iter().rfind(|record| record.query == name).unwrap();
    assert_eq!((last("crowd").reason, last("escort").items.len()), (Reason::Removed, 1));

    config.input.origin = Some([11.0, 50.0]);
    assert_contains(
        &Engine::restore(&config, &engine.checkpoint(), &mut records).unwrap_err().to_string(),
        "origin",
    );
}

#[test]
fn a_replay_resumes_into_its_output_even_past_a_torn_checkpoint() {
    let (sandbox, _, fixes) = town();
    let expected = sandbox.run("replay feed.jsonl --config monitor.toml").records();
    let resume = |count: usize| {
        let cut = fixes.partition_point(|fix| fix.time <= fixes[count - 1].time);
        sandbox.write("part.jsonl", town::lines(&fixes[..cut]));
        sandbox.run("replay part.jsonl --config monitor.toml --checkpoint state --output out.jsonl")
    };
    resume(4_000);
    resume(9_000).assert_says("resuming after");
    std::fs::File::options()
        .write(true)
        .open(newest(sandbox.path("state")))
        .unwrap()
        .set_len(100)
        .unwrap();
    resume(fixes.len()).assert_says("passing over checkpoint");
    let records: Vec<Record> =
        sandbox.read("out.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_unbroken(&records, &expected);
}

#[test]
fn a_replay_goes_on_from_a_checkpoint_of_version_1() {
    let fixtures = released::version_1();
    let sandbox = released::sandbox(&fixtures, "monitor.toml");
    released::keep_short_trips(&sandbox);
    let command = "replay feed.csv --config monitor.toml";
    let checkpoint = std::fs::read(fixtures.join("replay.checkpoint")).unwrap();
    sandbox.write("state/000000000001.checkpoint", checkpoint);
    let (whole, resumed) =
        (sandbox.run(command).records(), sandbox.run(&format!("{command} --checkpoint state")));
    let rest = resumed.assert_says("resuming after").assert_says("240 used").records();
    let is_earlier = |record: &&Record| {
        let same =
            |other: &&Record| (&other.query, &other.target) == (&record.query, &record.target);
        rest.iter().find(same).is_none_or(|first| record.seq < first.seq)
    };
    let joined = Vec::from_iter(whole.iter().filter(is_earlier).chain(&rest).cloned());
    assert!(
        rest.len() < whole.len() / 2
            && rest.iter().filter(|record| record.reason == Reason::End).count() > 8
    );
    assert_unbroken(&joined, &whole);
}
