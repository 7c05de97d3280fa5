use serde::{Deserialize, Serialize};

use crate::{
    condition::Condition,
    model::{Id, Invalid, Position, Span, ensure},
    query::Setup,
};

/// A ranking is a sorted list, so its upkeep grows with the square of `k`.
const MOST_NEIGHBOURS: usize = 10_000;
/// Keeps the sum of a window's distances, in millimetres, within an `i64`.
const MOST_TICKS: i64 = 1_000_000;

/// The settings of a `nearest` query. Each field is a config key.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Nearest {
    /// The object to follow, or `"*"` for every object at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<Id>,
    /// With `target = "*"`, only objects whose latest fix meets this condition are targets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub targets: Option<Condition>,
    /// A fixed point, in place of `target`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Position>,
    /// How many objects to list.
    pub k: usize,
    /// How much history counts.
    pub window: Span,
    /// Distances are taken at multiples of this.
    pub tick: Span,
    /// How the distances in the window become one value.
    pub aggregate: Aggregate,
    /// How the answer is found. It never affects what is published.
    pub algorithm: Algorithm,
    /// The speed, in m/s, that `hrz` expects no object to exceed. A wrong one only costs time.
    pub speed_bound: f64,
    /// Leave out objects whose value is above this many metres.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within: Option<f64>,
    /// Leave out objects that share less of the window than this with the target. `n` shared
    /// ticks count as `n − 1` times `tick`.
    pub min_overlap: Span,
}

/// How the distances in a window become one value.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Aggregate {
    /// Who never strayed far?
    #[default]
    Max,
    /// Who came close at any moment?
    Min,
    /// Who was close on average?
    Mean,
    /// Half-way between the minimum and the maximum.
    Midrange,
}

/// How a `nearest` answer is found; see the [module's docs](super).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// Searches near the target only.
    #[default]
    Auto,
    /// The paper's baseline.
    Bsl,
    /// The paper's extrema algorithm.
    Xtr,
    /// The paper's horizon algorithm.
    Hrz,
}

impl Default for Nearest {
    fn default() -> Self {
        Self {
            target: None,
            targets: None,
            at: None,
            k: 10,
            window: Span::from_mins(5),
            tick: Span::from_secs(1),
            aggregate: Aggregate::default(),
            algorithm: Algorithm::default(),
            speed_bound: 50.0,
            within: None,
            min_overlap: Span::ZERO,
        }
    }
}

impl Nearest {
    /// The default settings, for this object, or for every object if `target` is `"*"`.
    pub fn to(target: impl Into<Id>) -> Self {
        Self { target: Some(target.into()), ..Self::default() }
    }

    /// The default settings, for a fixed point.
    pub fn at(position: Position) -> Self {
        Self { at: Some(position), ..Self::default() }
    }

    pub(super) fn check_keys(&self, setup: &Setup) -> Result<(), Invalid> {
        match (&self.target, self.at) {
            (Some(target), None) => ensure(!target.is_empty(), "target", "is empty")?,
            (None, Some(at)) => ensure(setup.files.crs.contains(at), "at", "is out of range")?,
            (None, None) => return Err(Invalid::new("target", "or `at` is needed")),
            (Some(_), Some(_)) => return Err(Invalid::new("at", "cannot be used with `target`")),
        }
        let is_of_everyone = self.target.as_deref() == Some("*");
        ensure(self.targets.is_none() || is_of_everyone, "targets", "needs target = \"*\"")?;
        ensure((1..=MOST_NEIGHBOURS).contains(&self.k), "k", "must be from 1 to 10,000")?;
        ensure(self.tick > Span::ZERO, "tick", "must be above 0")?;
        let ticks = self.window / self.tick;
        ensure((0..=MOST_TICKS).contains(&ticks), "window", "must hold 0 to 1,000,000 ticks")?;
        let speed_bound = self.speed_bound > 0.0 && self.speed_bound.is_finite();
        ensure(speed_bound, "speed_bound", "must be above 0")?;
        ensure(self.within.is_none_or(|within| within >= 0.0), "within", "must be 0 or more")?;
        let overlap = (Span::ZERO..=self.tick * ticks).contains(&self.min_overlap);
        ensure(overlap, "min_overlap", "must fit in the whole ticks of `window`")?;
        let extrema_only = matches!(self.algorithm, Algorithm::Xtr | Algorithm::Hrz);
        ensure(
            !(extrema_only && self.aggregate == Aggregate::Mean),
            "aggregate",
            "cannot be \"mean\" with xtr or hrz, which keep only extremes; use auto or bsl",
        )
    }
}
