use serde::{Deserialize, Serialize};

use crate::{
    model::{Crs, Invalid, Span, ensure},
    query::Setup,
};

/// In metres. A rectangle this large already covers the whole map around an origin on the globe.
const LONGEST_SIDE: f64 = 1e7;

/// The settings of a `hotspot` query. Each field is a config key.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Hotspot {
    /// The rectangle's extent from west to east, in metres.
    pub width: f64,
    /// Its extent from south to north.
    pub height: f64,
    /// An object is present for less than this after each fix.
    #[serde(default = "default_gap")]
    pub max_gap: Span,
    /// How objects move between fixes.
    #[serde(default)]
    pub motion: Motion,
    /// How the answer is found.
    #[serde(default)]
    pub algorithm: Algorithm,
    /// Objects count only while they are inside this `[west, south, east, north]`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub area: Option<[f64; 4]>,
}

/// How an object moves after a fix.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Motion {
    /// Straight to its next fix, if that comes within `max_gap`. Answers trail the stream by
    /// `max_gap`.
    #[default]
    Interpolate,
    /// On at the velocity between its last two fixes, if they are within `max_gap`.
    Predict,
    /// It stays put.
    Hold,
}

/// How a `hotspot` answer is found; see the [module's docs](super).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// Bounds on a grid, refined only where they reach the best so far.
    #[default]
    Auto,
    /// The paper's kinetic data structure, with its pruning.
    Kinetic,
    /// The paper's Algorithm 1.
    Base,
}

fn default_gap() -> Span {
    Span::from_mins(2)
}

impl Hotspot {
    /// The default settings, for a rectangle of this many metres.
    pub fn new(width: f64, height: f64) -> Self {
        Self {
            width,
            height,
            max_gap: default_gap(),
            motion: Motion::default(),
            algorithm: Algorithm::default(),
            area: None,
        }
    }

    pub(super) fn check_keys(&self, setup: &Setup) -> Result<(), Invalid> {
        for (key, size) in [("width", self.width), ("height", self.height)] {
            ensure(
                size > 0.0 && size <= LONGEST_SIDE,
                key,
                "must be above 0, and at most 10,000 km",
            )?;
        }
        ensure(self.max_gap > Span::ZERO, "max_gap", "must be above 0")?;
        let Some([west, south, east, north]) = self.area else { return Ok(()) };
        let in_range =
            setup.files.crs.contains([west, south]) && setup.files.crs.contains([east, north]);
        // On the globe, an area may run east across 180°.
        let across = west < east || (setup.files.crs == Crs::Wgs84 && west - east > 180.0);
        ensure(in_range && across && south < north, "area", "must be [west, south, east, north]")
    }
}
