//! 10,000 simulated vehicles with a fix a second, k = 10 and a window of five minutes.

use trailwatch::{
    Config, Engine, Fix, Nearest, QueryConfig, Record, Span,
    query::nearest::{Aggregate, Algorithm},
    sim::{City, Scenario},
};

use crate::{
    feeds::{as_csv, replay_file},
    measure::{at_least, at_most, figure, memory_at_most, timed},
};

const OBJECTS: usize = 10_000;
/// Ticks before the window is full, which are not timed, and ticks that are.
const FILLING: usize = 300;
const TIMED: usize = 300;
const TARGETS: [&str; 3] = ["taxi-20", "taxi-4030", "convoy-7-2"];

fn scenario() -> Scenario {
    let mut scenario = Scenario::default();
    (scenario.objects, scenario.interval) = (OBJECTS, Span::from_secs(1));
    scenario.duration = Span::from_secs((FILLING + TIMED) as i64);
    scenario
}

fn config(questions: impl IntoIterator<Item = Nearest>) -> Config {
    let mut config = Config::default();
    config.input.origin = Some(City::CENTRE);
    let query =
        |(index, question): (usize, Nearest)| QueryConfig::new(format!("q{index}"), question);
    config.queries.extend(questions.into_iter().enumerate().map(query));
    config
}

/// Seconds spent over the timed ticks.
#[derive(Default)]
struct Cost {
    /// Taking fixes in, which is the same whatever the algorithm.
    intake: f64,
    /// Evaluating the queries and making their records.
    queries: f64,
}

fn drive(config: &Config, cost: &mut Cost, mut publish: impl FnMut(Record)) {
    let (mut engine, mut traffic, mut records) =
        (Engine::new(config).unwrap(), scenario().traffic().peekable(), Vec::new());
    for second in 0..FILLING + TIMED {
        let tick = scenario().start + Span::from_secs(second as i64);
        let fixes: Vec<Fix> =
            std::iter::from_fn(|| traffic.next_if(|fix| fix.time <= tick)).collect();
        let mut untimed = Cost::default();
        let cost = if second < FILLING { &mut untimed } else { &mut *cost };
        timed(&mut cost.intake, || {
            fixes.iter().for_each(|fix| engine.push(fix, &mut records).unwrap())
        });
        timed(&mut cost.queries, || engine.advance(tick, &mut records));
        records.drain(..).for_each(&mut publish);
    }
}

/// Each algorithm's cost over the targets, taken one at a time.
fn compare<const N: usize>(
    targets: &[&str],
    aggregate: Aggregate,
    algorithms: [Algorithm; N],
) -> [Cost; N] {
    let mut expected = None;
    algorithms.map(|algorithm| {
        let (mut cost, mut records) = (Cost::default(), Vec::new());
        for mut question in targets.iter().copied().map(Nearest::to) {
            (question.aggregate, question.algorithm) = (aggregate, algorithm);
            drive(&config([question]), &mut cost, |record| records.push(record));
        }
        assert!(
            *expected.get_or_insert_with(|| records.clone()) == records,
            "{algorithm:?} differs"
        );
        cost
    })
}

pub fn algorithms() {
    use Algorithm::*;
    let [bsl, xtr, hrz, auto] = compare(&TARGETS, Aggregate::Max, [Bsl, Xtr, Hrz, Auto]);
    let ticks = (TIMED * TARGETS.len()) as f64;
    figure("taking in a tick's fixes", auto.intake / ticks * 1e6, "µs");
    figure("bsl, each tick", bsl.queries / ticks * 1e6, "µs");
    for (name, cost, target) in [("xtr", xtr, 5.0), ("hrz", hrz, 22.0), ("auto", auto, 100.0)] {
        at_least(&format!("{name} against bsl"), bsl.queries / cost.queries, target, "times");
        let whole = (bsl.queries + bsl.intake) / (cost.queries + cost.intake);
        figure("  counting the intake on both sides", whole, "times");
    }
    memory_at_most(500.0);
}

pub fn aggregates() {
    for aggregate in [Aggregate::Min, Aggregate::Mean, Aggregate::Midrange] {
        let [bsl, auto] = compare(&TARGETS[..1], aggregate, [Algorithm::Bsl, Algorithm::Auto]);
        figure(&format!("{aggregate:?}: auto against bsl"), bsl.queries / auto.queries, "times");
    }
}

/// From a CSV file to JSON Lines, through the whole pipeline.
pub fn many_queries() {
    let file = as_csv(scenario().traffic());
    // A stride prime to fifty picks every kind of vehicle.
    let targets: Vec<_> = scenario().traffic().step_by(9).take(1_000).map(|fix| fix.id).collect();
    let [one, thousand] = [1, 1_000].map(|count| {
        let (config, mut seconds) =
            (config(targets[..count].iter().cloned().map(Nearest::to)), 0.0);
        let summary = timed(&mut seconds, || replay_file(&config, file.path()));
        figure(&format!("{count} queries, {} records", summary.published), seconds, "s");
        seconds
    });
    at_most("1,000 queries against one", thousand / one, 10.0, "times");
    memory_at_most(500.0);
}

pub fn everyone() {
    let mut question = Nearest::to("*");
    question.k = 5;
    let (mut cost, mut writing) = (Cost::default(), 0.0);
    let timed_from = scenario().start + Span::from_secs(FILLING as i64);
    drive(&config([question]), &mut cost, |record| {
        if record.time >= timed_from {
            timed(&mut writing, || serde_json::to_vec(&record).unwrap());
        }
    });
    let seconds = cost.intake + cost.queries + writing;
    at_least("\"*\" with k = 5 against real time", TIMED as f64 / seconds, 5.0, "times");
    memory_at_most(500.0);
}
