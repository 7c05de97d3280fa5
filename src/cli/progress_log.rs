//! Lines that say how far a long replay has got, for a log that cannot show a bar.

use std::time::{Duration, Instant};

use indicatif::HumanDuration;

use crate::driver::with_commas;

/// The first line comes after this long, so a short replay has none.
const FIRST_WAIT: Duration = Duration::from_secs(10);
/// Each wait is twice the last, up to this, so that a replay of hours does not fill the log.
const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub(super) struct ProgressLog {
    /// When the last line was due, and how many fixes had been replayed by then.
    since: Instant,
    done_before: u64,
    wait: Duration,
}

impl ProgressLog {
    pub fn new(now: Instant) -> Self {
        Self { since: now, done_before: 0, wait: FIRST_WAIT }
    }

    /// A line, if one is due. The time left goes by the pace since the last one, since a replay
    /// slows down while its window of trips fills.
    pub fn line(&mut self, now: Instant, done: u64, total: u64) -> Option<String> {
        let elapsed = now - self.since;
        if elapsed < self.wait || done <= self.done_before || done >= total {
            return None;
        }
        let left = elapsed.mul_f64((total - done) as f64 / (done - self.done_before) as f64);
        *self = Self { since: now, done_before: done, wait: LONGEST_WAIT.min(2 * self.wait) };
        let percent = 100 * done / total;
        Some(format!(
            "replayed {percent}% of {} fixes; about {} left",
            with_commas(total),
            HumanDuration(left)
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_grow_rarer_and_go_by_the_latest_pace() {
        let start = Instant::now();
        let mut log = ProgressLog::new(start);
        let mut line = |seconds, done| log.line(start + Duration::from_secs(seconds), done, 4_000);
        assert_eq!(line(9, 900), None);
        assert_eq!(line(10, 1_000).unwrap(), "replayed 25% of 4,000 fixes; about 30 seconds left");
        assert_eq!(line(29, 1_100), None);
        assert_eq!(line(30, 1_300).unwrap(), "replayed 32% of 4,000 fixes; about 3 minutes left");
        assert_eq!(line(500, 4_000), None);
    }
}
