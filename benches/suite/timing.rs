//! Clocks and medians.

use std::time::Instant;

/// How often short work is repeated. The median of three discards one disturbed run.
pub const RUNS: usize = 3;
/// Work that takes longer evens out its own noise, and need not be repeated.
pub const LONG_RUN_SECONDS: f64 = 5.0;

/// What `work` returns, and the seconds that it takes.
pub fn time<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    let result = std::hint::black_box(work());
    (result, began.elapsed().as_secs_f64())
}

/// The processor time that this process has had on all its threads. Not a number except on Linux.
pub fn processor_seconds() -> f64 {
    processor_seconds_of("self")
}

/// The same for the process with this id.
pub fn processor_seconds_of(process: &str) -> f64 {
    const TICKS_PER_SECOND: f64 = 100.0;
    /// How many fields lie between the program's name and its user time. System time follows.
    const FIELDS_BEFORE: usize = 11;
    let Ok(status) = std::fs::read_to_string(format!("/proc/{process}/stat")) else {
        return f64::NAN;
    };
    let (_, after_name) = status.rsplit_once(')').unwrap();
    let ticks = after_name.split_whitespace().skip(FIELDS_BEFORE).take(2);
    ticks.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
}

/// What `work` last returns, and the median of its seconds over [`RUNS`] runs, or one long run.
pub fn median_time<T>(mut work: impl FnMut() -> T) -> (T, f64) {
    let mut times = Vec::new();
    loop {
        let (result, seconds) = time(&mut work);
        times.push(seconds);
        if times.len() == RUNS || times[0] > LONG_RUN_SECONDS {
            return (result, median(&times));
        }
    }
}

pub fn median(values: &[f64]) -> f64 {
    percentile(values, 50)
}

pub fn percentile(values: &[f64], percent: usize) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() * percent / 100]
}

/// Adds up the time of several pieces of work.
#[derive(Default)]
pub struct Stopwatch {
    pub seconds: f64,
}

impl Stopwatch {
    pub fn time<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let (result, seconds) = time(work);
        self.seconds += seconds;
        result
    }
}
