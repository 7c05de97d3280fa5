use std::time::SystemTime;

use crate::model::Timestamp;

/// The time of day. It jumps when the system's clock is set or the machine wakes, as it must, since
/// the times of fixes are judged by it.
pub(crate) fn wall_clock() -> Timestamp {
    let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    Timestamp::from_millis(since_1970.as_millis() as i64)
}
