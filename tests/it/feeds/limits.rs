//! Input past a limit is refused within bounded memory and time, and damage never causes a panic.

use std::{process::Command, sync::LazyLock};

use proptest::prelude::*;
use trailwatch::{
    Config,
    config::FieldChoice,
    pipeline::{Error, Source, monitor},
};

use super::{
    devices::nmea_log,
    formats::{CSV, gzip, samples, zip},
    layouts::all_texts,
};
use crate::support::{Outcome, Sandbox, seeded};

/// Runs with 1.5 GB of data segment and a minute of processor time, past which the system kills it.
fn capped(sandbox: &Sandbox, arguments: &str) -> Outcome {
    let script = format!("ulimit -d 1500000 -t 60 && exec \"$0\" {arguments}");
    let mut command = Command::new("bash");
    let output = command
        .args(["-c", &script, env!("CARGO_BIN_EXE_trailwatch")])
        .current_dir(sandbox.path(""))
        .output()
        .unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)), "{arguments}: {output:?}");
    output.into()
}

#[test]
fn each_limit_is_refused_by_name() {
    let sandbox = Sandbox::new();
    let bomb = zstd::encode_all(&[b'x'; 16 << 20][..], 1).unwrap().repeat(1_000);
    let endless =
        [gzip(b"{\"a\":\""), gzip(&b"0123456789abcdef".repeat(1 << 16)).repeat(2_000)].concat();
    for (contents, words) in [
        (format!("{CSV}{}\n", "x".repeat(5 << 20)).into_bytes(), "longer than 4 MiB"),
        (format!("{CSV}{},1,1,1\n", "x".repeat(257)).into(), "over 256 bytes"),
        (
            format!("{}{}", "[".repeat(100_000), "]".repeat(100_000)).into(),
            "more than 8 lists deep",
        ),
        (format!("<gpx>{}", "<a>".repeat(1_000_000)).into(), "nested over 128 deep"),
        (format!("$GPGSV,1\n!AIVDM,1,1,,A,{},0", "1".repeat(2_000)).into(), "not an NMEA sentence"),
        (zip("content.xml", &" ".repeat(80 << 20)), "inflates over 500 times"),
        // A second layer is not undone, or it would multiply the limit.
        (gzip(&gzip(CSV.as_bytes())), "no column found"),
        (bomb, "inflates over 500 times"),
        (endless, "over 256 MiB"),
    ] {
        capped(sandbox.write("feed", contents), "inspect feed").assert_says(words);
    }
    let many: String =
        (0..=100_000).map(|n| format!("[[query]]\nname = '{n}'\nkind = 'outliers'\n")).collect();
    for (config, words) in [
        ("query = [{ name = 'q', kind = 'nearest', target = 'a', k = 10001 }]", "10,000"),
        (
            "query = [{ name = 'q', kind = 'nearest', target = 'a', window = '100d' }]",
            "1,000,000 ticks",
        ),
        (&many, "100,000 queries"),
    ] {
        capped(sandbox.write("monitor.toml", config), "check").assert_says(words);
    }
    sandbox
        .write("monitor.toml", "input.max_objects = 1")
        .write("feed", format!("{CSV}car,2024-02-01T10:00:30Z,10,50"));
    capped(&sandbox, "inspect feed --config monitor.toml").assert_says("max_objects");
}

/// Changes, inserts, cuts off or repeats bytes at `place`, as `kind` chooses.
fn damage(bytes: &mut Vec<u8>, place: usize, kind: i32, byte: u8) {
    const SYNTAX: &[u8] = b"\",;:[]{}<>/\n\t-.9e";
    match kind {
        0 => bytes[place] = byte,
        1 => bytes.insert(place, SYNTAX[usize::from(byte) % SYNTAX.len()]),
        2 => bytes.truncate(place + 1),
        _ => {
            let repeated: Vec<u8> = bytes[place..].iter().take(byte.into()).copied().collect();
            bytes.splice(place..place, repeated);
        }
    }
}

/// Each with its name. Without their checksums, damaged NMEA sentences reach the decoders.
static SOUND_FEEDS: LazyLock<Vec<(&str, Vec<u8>)>> = LazyLock::new(|| {
    let unchecked =
        String::from_iter(nmea_log().lines().map(|line| line[..line.len() - 3].to_owned() + "\n"));
    let texts = all_texts().into_iter().chain([nmea_log()]).chain(vec![unchecked; 5]);
    let files = samples().into_iter().map(|(name, bytes, _)| (name, bytes));
    files.chain(texts.map(|text| ("feed", text.into_bytes()))).collect()
});

proptest! {
    #![proptest_config(seeded(6_000))]

    #[test]
    fn no_damage_causes_a_panic(
        sample: prop::sample::Index,
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4, any::<u8>()), 1..5),
    ) {
        let (name, mut bytes) = sample.get(&SOUND_FEEDS).clone();
        for (place, kind, byte) in edits {
            let place = place.index(bytes.len());
            damage(&mut bytes, place, kind, byte);
        }
        let sandbox = Sandbox::new();
        let mut config = Config::default();
        config.input.fields = FieldChoice::All;
        // A damaged archive is refused at once.
        let Ok(source) = Source::files(&[sandbox.write(name, bytes).path(name)], &config) else { return Ok(()) };
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let outcome = runtime.block_on(monitor(&config, source, |_: &trailwatch::Record| {}));
        prop_assert!(!matches!(outcome, Err(Error::SourceLost)));
    }
}
