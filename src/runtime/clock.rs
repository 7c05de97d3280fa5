use std::time::{Instant, SystemTime};

use crate::model::{Span, Timestamp};

/// The time of day, which does not jump when the system's clock is set.
#[derive(Debug, Clone, Copy)]
pub(crate) struct WallClock {
    time_at_start: Timestamp,
    started: Instant,
}

impl WallClock {
    pub fn start() -> Self {
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let time_at_start = Timestamp::from_millis(since_1970.as_millis() as i64);
        Self { time_at_start, started: Instant::now() }
    }

    pub fn now(&self) -> Timestamp {
        self.time_at_start + Span::from_millis(self.started.elapsed().as_millis() as i64)
    }
}
