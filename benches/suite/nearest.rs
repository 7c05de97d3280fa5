//! 10,000 simulated vehicles with a fix a second, k = 10 and a window of five minutes.

use trailwatch::{
    Engine, Fix, Nearest, Record, Span,
    query::nearest::{Aggregate, Algorithm},
    sim::Scenario,
};

use crate::{
    inputs::{self, as_csv, city_config},
    report::Row,
    run::replay_file,
    timing::{Stopwatch, time},
};

const VEHICLES: usize = 10_000;
/// The ticks before the window is full, which are not timed.
const FILLING_TICKS: i64 = 300;
const TIMED_TICKS: i64 = 300;
const TARGETS: [&str; 3] = ["taxi-20", "taxi-4030", "convoy-7-2"];
const MEMORY_TARGET_MEGABYTES: f64 = 500.0;

fn scenario() -> Scenario {
    inputs::scenario(VEHICLES, Span::from_secs(1), Span::from_secs(FILLING_TICKS + TIMED_TICKS))
}

/// The time that an engine spends on the timed ticks.
#[derive(Default)]
struct Cost {
    /// Taking fixes in.
    intake: Stopwatch,
    /// Evaluating the query and making its records.
    evaluation: Stopwatch,
}

impl Cost {
    fn total(&self) -> f64 {
        self.intake.seconds + self.evaluation.seconds
    }
}

/// Runs one query over the scenario, and adds to `cost`.
fn drive(question: Nearest, cost: &mut Cost, mut publish: impl FnMut(Record)) {
    let scenario = scenario();
    let mut engine = Engine::new(&city_config([question])).unwrap();
    let mut traffic = scenario.traffic().peekable();
    let mut records = Vec::new();
    let mut untimed = Cost::default();
    for second in 0..FILLING_TICKS + TIMED_TICKS {
        let tick = scenario.start + Span::from_secs(second);
        let fixes: Vec<Fix> =
            std::iter::from_fn(|| traffic.next_if(|fix| fix.time <= tick)).collect();
        let cost = if second < FILLING_TICKS { &mut untimed } else { &mut *cost };
        cost.intake.time(|| {
            for fix in &fixes {
                engine.push(fix, &mut records).unwrap();
            }
        });
        cost.evaluation.time(|| engine.advance(tick, &mut records));
        for record in records.drain(..) {
            publish(record);
        }
    }
}

/// An algorithm's records and its cost, for the targets taken one at a time.
fn follow(targets: &[&str], aggregate: Aggregate, algorithm: Algorithm) -> (Vec<Record>, Cost) {
    let mut records = Vec::new();
    let mut cost = Cost::default();
    for target in targets {
        let mut question = Nearest::to(*target);
        question.aggregate = aggregate;
        question.algorithm = algorithm;
        drive(question, &mut cost, |record| records.push(record));
    }
    assert!(records.len() > targets.len(), "the answers never change");
    (records, cost)
}

pub fn algorithms() {
    let ticks = TIMED_TICKS as f64 * TARGETS.len() as f64;
    let (expected, bsl) = follow(&TARGETS, Aggregate::Max, Algorithm::Bsl);
    for (name, algorithm, target) in [
        ("xtr", Algorithm::Xtr, 5.0),
        ("hrz", Algorithm::Hrz, 22.0),
        ("auto", Algorithm::Auto, 100.0),
    ] {
        let (records, cost) = follow(&TARGETS, Aggregate::Max, algorithm);
        assert!(records == expected, "{name} differs");
        let label = format!("`{name}` against `bsl`, evaluation alone");
        Row::speedup(label, cost.evaluation.seconds / ticks, bsl.evaluation.seconds / ticks)
            .at_least(target)
            .print();
        let label = format!("`{name}` against `bsl`, with intake");
        Row::speedup(label, cost.total() / ticks, bsl.total() / ticks).print();
    }
    Row::peak_memory("Peak memory of one query").at_most(MEMORY_TARGET_MEGABYTES).print();
}

pub fn aggregates() {
    let ticks = TIMED_TICKS as f64;
    for (name, aggregate) in
        [("min", Aggregate::Min), ("mean", Aggregate::Mean), ("midrange", Aggregate::Midrange)]
    {
        let (expected, bsl) = follow(&TARGETS[..1], aggregate, Algorithm::Bsl);
        let (records, auto) = follow(&TARGETS[..1], aggregate, Algorithm::Auto);
        assert!(records == expected, "{name} differs");
        let label = format!("`auto` against `bsl` under `{name}`, with intake");
        Row::speedup(label, auto.total() / ticks, bsl.total() / ticks).print();
    }
}

/// From a CSV file to JSON Lines, through the whole pipeline.
pub fn many_queries() {
    /// The simulator's kinds of vehicle repeat every fifty, so this stride picks all of them.
    const STRIDE: usize = 9;
    let file = as_csv(scenario().traffic());
    let [one, thousand] = [1, 1_000].map(|count| {
        let targets = scenario().traffic().step_by(STRIDE).take(count);
        let config = city_config(targets.map(|fix| Nearest::to(fix.id)));
        let (summary, seconds) = time(|| replay_file(&config, file.path()));
        assert!(summary.published > count as u64, "there are no answers");
        seconds
    });
    Row::slowdown("1,000 queries against one, from CSV to JSON Lines", thousand, one)
        .at_most(10.0)
        .print();
    Row::peak_memory("Peak memory of 1,000 queries").at_most(MEMORY_TARGET_MEGABYTES).print();
}

pub fn everyone() {
    let mut question = Nearest::to("*");
    question.k = 5;
    let mut cost = Cost::default();
    let mut encoding = Stopwatch::default();
    let timed_from = scenario().start + Span::from_secs(FILLING_TICKS);
    drive(question, &mut cost, |record| {
        if record.time >= timed_from {
            encoding.time(|| serde_json::to_vec(&record).unwrap());
        }
    });
    let seconds = cost.total() + encoding.seconds;
    Row::against_real_time("Every vehicle as a target, with k = 5", seconds, TIMED_TICKS as f64)
        .at_least(5.0)
        .print();
    Row::peak_memory("Peak memory with every vehicle as a target")
        .at_most(MEMORY_TARGET_MEGABYTES)
        .print();
}
