//! `hotspot`: where does a rectangle cover the most weight?
//!
//! This is Co-MaxRS, the continuous Maximizing Range Sum of Hussain, Islam, Trajcevski and Ali,
//! on a live stream and exact at every millisecond.
//!
//! A *placement* is a position of the rectangle, and its *depth* is the weight that it covers. The
//! placements that cover one object form a box, which moves with the object. So the best placement
//! is where the boxes lie deepest, and the answer can change only when two boxes meet or part, or
//! an object appears, disappears or changes weight.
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
mod candidate_region;
mod densest;
mod depth_raster;
mod description;
mod incumbent;
mod interval;
mod kinetic;
mod leg;
mod leg_planner;
mod micro_weight;
mod overlap_graph;
mod paths;
mod placement_box;
mod query;
mod settings;
mod solver;
mod sweep;
mod turns;

pub use densest::{Densest, densest};
pub(crate) use description::DESCRIPTION;
pub use settings::{Algorithm, Hotspot, Motion};
