use serde::{Deserialize, Serialize};

use crate::model::{Invalid, Span, ensure};

/// Less would make a file of nearly every commit.
const LEAST_BYTES: u64 = 100_000;

/// The `[history]` table: how long `serve` keeps the records that it has published.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct HistoryConfig {
    /// Records and alerts are kept for this long.
    pub keep: Span,
    /// The oldest go sooner if all would take more than about this many bytes.
    pub max_bytes: u64,
}

impl Default for HistoryConfig {
    fn default() -> Self {
        Self { keep: Span::from_days(7), max_bytes: 1_000_000_000 }
    }
}

impl HistoryConfig {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        ensure(self.keep > Span::ZERO, "keep", "must be above 0")?;
        ensure(self.max_bytes >= LEAST_BYTES, "max_bytes", "must be 100000 or more")
    }
}
