//! Clocks, memory and the printing of results.

use std::{
    path::Path,
    process::{Command, Stdio},
    time::Instant,
};

/// Runs `work`, and adds the seconds that it takes to `total`.
pub fn timed<T>(total: &mut f64, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let result = std::hint::black_box(work());
    *total += began.elapsed().as_secs_f64();
    result
}

pub fn figure(what: &str, value: f64, unit: &str) {
    println!("  {what:<58} {value:>10.2} {unit}");
}

pub fn at_least(what: &str, value: f64, target: f64, unit: &str) {
    let verdict = if value >= target { "met" } else { "MISSED" };
    figure(what, value, &format!("{unit} (target at least {target}: {verdict})"));
}

pub fn at_most(what: &str, value: f64, target: f64, unit: &str) {
    let verdict = if value <= target { "met" } else { "MISSED" };
    figure(what, value, &format!("{unit} (target at most {target}: {verdict})"));
}

/// Reports this process's peak resident memory, where the system tells it.
pub fn memory_at_most(target: f64) {
    match memory("VmHWM:") {
        Some(peak) => at_most("peak memory", peak, target, "MB"),
        None => println!("  peak memory is not measured on this system"),
    }
}

/// In MB, from a line of `/proc/self/status`.
pub fn memory(field: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: f64 = status.split_once(field)?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

/// A file of the reference data beside the checkout, or a note that it is not there.
pub fn shared(name: &str) -> Option<std::path::PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(name);
    if !path.exists() {
        println!("  SKIPPED: ../shared/{name} is not there");
    }
    path.exists().then_some(path)
}

/// The seconds of the quickest of several runs, for work too short to time once.
pub fn best_of<T>(runs: usize, mut work: impl FnMut() -> T) -> f64 {
    let run = |_| {
        let mut seconds = 0.0;
        timed(&mut seconds, &mut work);
        seconds
    };
    (0..runs).map(run).fold(f64::INFINITY, f64::min)
}

/// The real binary, with its records thrown away.
pub fn trailwatch(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_trailwatch"));
    command
        .args(arguments.split(' '))
        .current_dir(folder)
        .stdout(Stdio::null())
        .stderr(Stdio::piped());
    command
}
