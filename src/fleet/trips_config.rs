use serde::{Deserialize, Serialize};

use crate::model::{Invalid, Span, ensure, or_off};

/// The `[trips]` table: how fixes are cut into trips, and which trips count.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TripsConfig {
    /// A longer silence ends a trip.
    pub gap: Span,
    /// A stay this long ends a trip. `None` is `"off"`.
    #[serde(with = "or_off")]
    #[cfg_attr(test, schemars(with = "or_off::Schema<Span>"))]
    pub stop_after: Option<Span>,
    /// An object stays put while it keeps within this many metres.
    pub stop_radius: f64,
    /// With `stop_after`, fixes that keep within this many metres of their first are no trip.
    pub min_extent: f64,
    /// A trip that reaches this long ends, and another begins.
    pub max_duration: Span,
    /// A trip counts until its last fix is this old.
    pub window: Span,
    /// Queries over trips are evaluated at multiples of this.
    pub every: Span,
}

impl Default for TripsConfig {
    fn default() -> Self {
        Self {
            gap: Span::from_mins(10),
            stop_after: Some(Span::from_mins(5)),
            stop_radius: 50.0,
            min_extent: 150.0,
            max_duration: Span::from_hours(12),
            window: Span::from_hours(24),
            every: Span::from_mins(1),
        }
    }
}

impl TripsConfig {
    pub(crate) fn check(&self) -> Result<(), Invalid> {
        let Self { gap, max_duration, window, every, .. } = *self;
        let stop_after = self.stop_after.unwrap_or(gap);
        let spans = [
            ("gap", gap),
            ("stop_after", stop_after),
            ("max_duration", max_duration),
            ("window", window),
            ("every", every),
        ];
        for (key, span) in spans {
            ensure(span > Span::ZERO, key, "must be above 0")?;
        }
        ensure(self.min_extent >= 0.0, "min_extent", "must be 0 or more")?;
        ensure(self.stop_radius >= 0.0, "stop_radius", "must be 0 or more")
    }
}
