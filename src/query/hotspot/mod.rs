//! `hotspot`: where does a rectangle cover the most weight?
//!
//! This is Co-MaxRS, the continuous Maximizing Range Sum of Hussain, Islam, Trajcevski and Ali,
//! on a live stream and exact at every millisecond. Each object stands for the *zone*
//! of placements that cover it, so the best placement is where the zones lie deepest, and the
//! answer can change only when two zones meet or part.
//!
//! | [`Algorithm`] | Idea |
//! |---|---|
//! | `base` | Find every such event, and sweep all the objects at each |
//! | `kinetic` | Keep the graph of overlaps in an event queue, and prune events and objects |
//! | `auto` | Bound the depth over stretches of space and time, and look only where it could win |
//!
//! [`densest`] is the plane sweep for objects that stand still.

mod auto;
mod base;
mod crowd;
mod description;
mod follow;
mod graph;
mod kinetic;
mod leg;
mod motion;
mod paths;
mod raster;
mod region;
mod settings;
mod sweep;
mod zone;

pub(crate) use description::DESCRIPTION;
pub use settings::{Algorithm, Hotspot, Motion};
pub use sweep::{Densest, densest};

use self::{crowd::Crowd, paths::Paths};
use crate::model::Timestamp;

/// The whole milliseconds from `first` to `last`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Interval {
    first: Timestamp,
    last: Timestamp,
}

/// One algorithm. It is shown each stretch of time in turn, except those in which nothing is
/// present.
trait Solver: Send {
    /// Keeps `crowd` the best at each millisecond of `during`, and commits it wherever it changes.
    fn solve(&mut self, paths: &Paths, during: Interval, crowd: &mut Crowd);
}
