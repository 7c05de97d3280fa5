use super::{
    Aggregate, Nearest,
    units::{FAR, Mm, Tick, millimetres},
};
use crate::model::{Span, Timestamp};

/// The settings, in ticks and millimetres.
#[derive(Debug, Clone, Copy)]
pub(super) struct RankingRules {
    pub k: usize,
    pub step: Span,
    /// Ticks are this long after the multiples of `step`.
    pub phase: Span,
    /// The window is this many ticks before the current one, and the current one.
    pub past_ticks: i64,
    pub aggregate: Aggregate,
    pub within: Mm,
    /// Shared ticks that an object needs besides the current one.
    pub overlap_ticks: i64,
    pub speed_bound: f64,
}

impl RankingRules {
    pub fn new(settings: &Nearest) -> Self {
        let step = settings.tick;
        Self {
            k: settings.k,
            step,
            phase: Span::ZERO,
            past_ticks: settings.window / step,
            aggregate: settings.aggregate,
            within: settings.within.map_or(FAR, millimetres),
            overlap_ticks: (settings.min_overlap + step - Span::MILLISECOND) / step,
            speed_bound: settings.speed_bound,
        }
    }

    /// The latest tick at or before `time`.
    pub fn tick(&self, time: Timestamp) -> Tick {
        (time - self.phase).millis().div_euclid(self.step.millis())
    }

    pub fn time(&self, tick: Tick) -> Timestamp {
        Timestamp::from_millis(tick * self.step.millis()) + self.phase
    }
}
