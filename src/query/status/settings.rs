use serde::{Deserialize, Serialize};

use crate::model::{Invalid, Span, ensure};

/// Who is silent, stopped, or in some state? An object is listed while all that are given hold of
/// its latest fix: `where`, `silent_for` and `stopped_for`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Status {
    /// Its latest fix is at least this old. Without this, the object must be live.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub silent_for: Option<Span>,
    /// With `silent_for`, an object is dropped once its latest fix is older than this.
    pub forget_after: Span,
    /// Its latest fix came at least this long after its stay began.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped_for: Option<Span>,
    /// A stay lasts until a fix that is more than this many metres from its first.
    pub stop_radius: f64,
}

impl Default for Status {
    fn default() -> Self {
        Self {
            silent_for: None,
            forget_after: Span::from_hours(24),
            stopped_for: None,
            stop_radius: 50.0,
        }
    }
}

impl Status {
    /// The objects that have sent nothing for this long.
    pub fn silent_for(length: Span) -> Self {
        Self { silent_for: Some(length), ..Self::default() }
    }

    /// The objects that have stayed in one place for this long.
    pub fn stopped_for(length: Span) -> Self {
        Self { stopped_for: Some(length), ..Self::default() }
    }

    pub(super) fn check_keys(&self) -> Result<(), Invalid> {
        let silent_for = self.silent_for.unwrap_or_default();
        ensure(silent_for >= Span::ZERO, "silent_for", "must be 0 or more")?;
        let rule = "must be at least `silent_for`, and is 24h unless it is set";
        ensure(self.forget_after >= silent_for, "forget_after", rule)?;
        let stopped_for = self.stopped_for.unwrap_or_default();
        ensure(stopped_for >= Span::ZERO, "stopped_for", "must be 0 or more")?;
        let is_a_length = self.stop_radius.is_finite() && self.stop_radius >= 0.0;
        ensure(is_a_length, "stop_radius", "must be 0 or more")
    }
}
