//! Small feeds, engines and command lines for the other modules.

use std::{
    collections::BTreeMap,
    io::Write,
    path::PathBuf,
    process::{Command, Output, Stdio},
};

use proptest::test_runner::{Config as ProptestConfig, RngSeed};
use rand::{RngExt, SeedableRng};
use tempfile::TempDir;
use trailwatch::{Config, Engine, Fix, Record, Timestamp};

/// When test feeds start: a multiple of every tick and interval that the tests use.
pub const START: i64 = 1_700_006_400_000;

pub fn at(seconds: f64) -> Timestamp {
    Timestamp::from_millis(START + (seconds * 1e3).round() as i64)
}

pub fn seconds(time: Timestamp) -> f64 {
    (time - at(0.0)).seconds()
}

pub fn fix(id: &str, seconds: f64, x: f64, y: f64) -> Fix {
    Fix::new(id, at(seconds), [x, y])
}

/// The same cases at every run. `PROPTEST_CASES` asks for more.
pub fn seeded(cases: u32) -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// A planar config with no speed limit. `rest` continues the `[input]` table.
pub fn planar(rest: &str) -> Config {
    format!("[input]\ncrs = 'planar'\nmax_speed = 'off'\n{rest}").parse().unwrap()
}

/// The records of a feed in any order, all of whose fixes must be accepted.
pub fn replay(config: &Config, fixes: &[Fix]) -> Vec<Record> {
    let (mut engine, mut records, mut fixes) =
        (Engine::new(config).unwrap(), Vec::new(), fixes.to_vec());
    fixes.sort_by_key(|fix| fix.time);
    for fix in &fixes {
        engine.push(fix, &mut records).unwrap();
    }
    engine.finish(&mut records);
    records
}

/// [`replay`], by an engine that is restored from its own checkpoint ten times or so.
pub fn replay_with_restores(config: &Config, fixes: &[Fix]) -> Vec<Record> {
    let mut engine = Engine::new(config).unwrap();
    let mut records = Vec::new();
    let mut fixes = fixes.to_vec();
    fixes.sort_by_key(|fix| fix.time);
    for stretch in fixes.chunks(fixes.len().div_ceil(10)) {
        for fix in stretch {
            engine.push(fix, &mut records).unwrap();
        }
        engine = Engine::restore(config, &engine.checkpoint(), &mut records).unwrap();
    }
    engine.finish(&mut records);
    records
}

/// Gives every fix this field. Each object's is `yes` or `no` for a few fixes at a time.
pub fn mark(fixes: &[Fix], field: &str, seed: u64) -> Vec<Fix> {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed + fixes.len() as u64);
    let mut marks = BTreeMap::new();
    let mut marked = fixes.to_vec();
    for fix in &mut marked {
        let is_marked = marks.entry(fix.id.clone()).or_insert_with(|| rng.random_ratio(1, 2));
        *is_marked ^= rng.random_ratio(1, 6);
        fix.fields.insert(field, if *is_marked { "yes" } else { "no" });
    }
    marked
}

/// Each record as `seconds reason ids`.
pub fn story<'a>(records: impl IntoIterator<Item = &'a Record>) -> Vec<String> {
    let line = |record: &Record| {
        let ids: String = record.ids().map(|id| format!(" {id}")).collect();
        format!("{} {}{ids}", seconds(record.time), record.reason)
    };
    records.into_iter().map(line).collect()
}

/// A file of the reference data beside the checkout. Without it a test is skipped, except in CI.
pub fn shared(path: &str) -> Option<String> {
    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let found = folder.is_dir().then(|| folder.join(path).display().to_string());
    found.or_else(|| skip("../shared is not there"))
}

pub fn skip<T>(why: &str) -> Option<T> {
    let required = std::env::var_os("TRAILWATCH_SKIP_NOTHING").is_some();
    assert!(!required, "this test may not be skipped, but {why}");
    // Written directly, since the harness hides what a passing test prints.
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("SKIPPED {test}: {why}\n").as_bytes()).unwrap();
    None
}

/// A temporary folder in which the binary is run.
pub struct Sandbox(TempDir);

#[derive(Debug)]
pub struct Outcome {
    pub success: bool,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The binary with these space-separated arguments, and all three streams piped.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_trailwatch"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env_remove("RUST_LOG");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs a command that must succeed.
    pub fn run(&self, arguments: &str) -> Outcome {
        let outcome = self.pipe(arguments, "");
        assert!(outcome.success, "{arguments}: {}", outcome.stderr);
        outcome
    }

    /// Runs a command that must fail, and returns its one error message.
    pub fn fail(&self, arguments: &str) -> String {
        let Outcome { success, stderr, .. } = self.pipe(arguments, "");
        let errors: Vec<_> = stderr.lines().filter(|line| line.starts_with("error: ")).collect();
        assert!(!success && errors.len() == 1, "{arguments}: {stderr}");
        errors[0].to_owned()
    }

    pub fn pipe(&self, arguments: &str, input: &str) -> Outcome {
        let mut child = self.command(arguments).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input.as_bytes()));
            child.wait_with_output().unwrap().into()
        })
    }
}

impl From<Output> for Outcome {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Self { success: status.success(), stdout, stderr }
    }
}

impl Outcome {
    pub fn records(&self) -> Vec<Record> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub fn assert_says(&self, text: &str) -> &Self {
        assert_contains(&self.stderr, text);
        self
    }
}

#[track_caller]
pub fn assert_contains(found: &str, expected: &str) {
    assert!(found.contains(expected), "expected {expected:?} in:\n{found}");
}
