//! Prints results as rows of the tables in `docs/performance.md`.

/// The cells Measure, Result, Detail and Target.
#[must_use]
pub struct Row {
    label: String,
    value: f64,
    /// What follows the number, with its space if it has one.
    unit: &'static str,
    detail: String,
    target: String,
}

impl Row {
    pub fn new(label: impl Into<String>, value: f64, unit: &'static str) -> Self {
        Self { label: label.into(), value, unit, detail: String::new(), target: String::new() }
    }

    pub fn duration(label: impl Into<String>, seconds: f64) -> Self {
        let (value, unit) = in_fitting_unit(seconds);
        Self::new(label, value, unit)
    }

    /// How many times as fast as the baseline we are, given the seconds of each.
    pub fn speedup(label: impl Into<String>, ours: f64, baseline: f64) -> Self {
        Self::new(label, baseline / ours, "× as fast").both_times(ours, baseline)
    }

    /// How many times as long as the baseline we take, given the seconds of each.
    pub fn slowdown(label: impl Into<String>, ours: f64, baseline: f64) -> Self {
        Self::new(label, ours / baseline, "× as long").both_times(ours, baseline)
    }

    /// How much faster than they happened we deal with `feed_seconds` of events.
    pub fn against_real_time(label: impl Into<String>, seconds: f64, feed_seconds: f64) -> Self {
        Self::new(label, feed_seconds / seconds, "× real time").detail(duration(seconds))
    }

    /// Of this process.
    pub fn peak_memory(label: impl Into<String>) -> Self {
        Self::new(label, peak_megabytes(), " MB")
    }

    pub fn both_times(self, ours: f64, baseline: f64) -> Self {
        self.detail(format!("{} against {}", duration(ours), duration(baseline)))
    }

    pub fn detail(self, detail: String) -> Self {
        Self { detail, ..self }
    }

    pub fn at_least(self, target: f64) -> Self {
        let is_met = self.value >= target;
        self.with_target('≥', target, is_met)
    }

    pub fn at_most(self, target: f64) -> Self {
        let is_met = self.value <= target;
        self.with_target('≤', target, is_met)
    }

    fn with_target(self, sign: char, target: f64, is_met: bool) -> Self {
        let figure = if target < 1_000.0 { target.to_string() } else { number(target) };
        let unit = if self.unit.starts_with('×') { "×" } else { self.unit };
        let verdict = if is_met { "met" } else { "**missed**" };
        Self { target: format!("{sign} {figure}{unit}: {verdict}"), ..self }
    }

    pub fn print(self) {
        let result = format!("{}{}", number(self.value), self.unit);
        print_cells(&[self.label, result, self.detail, self.target]);
    }
}

pub fn print_cells(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

/// To three significant digits, with commas between the thousands.
pub fn number(value: f64) -> String {
    if !value.is_normal() {
        return value.to_string();
    }
    let decimals = 2 - value.abs().log10().floor() as i32;
    if decimals > 0 {
        return format!("{value:.*}", decimals as usize);
    }
    let step = 10f64.powi(-decimals);
    grouped(((value / step).round() * step) as u64)
}

/// Every digit, with commas between the thousands.
pub fn grouped(count: u64) -> String {
    match count {
        ..1_000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1_000), count % 1_000),
    }
}

pub fn duration(seconds: f64) -> String {
    let (value, unit) = in_fitting_unit(seconds);
    format!("{}{unit}", number(value))
}

fn in_fitting_unit(seconds: f64) -> (f64, &'static str) {
    match seconds {
        ..1e-3 => (seconds * 1e6, " µs"),
        ..1.0 => (seconds * 1e3, " ms"),
        _ => (seconds, " s"),
    }
}

/// The most that this process has had resident. Not a number on systems other than Linux.
pub fn peak_megabytes() -> f64 {
    status_megabytes("VmHWM:").unwrap_or(f64::NAN)
}

/// What this process has resident. Not a number on systems other than Linux.
pub fn resident_megabytes() -> f64 {
    status_megabytes("VmRSS:").unwrap_or(f64::NAN)
}

fn status_megabytes(field: &str) -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: f64 = status.split_once(field)?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}
