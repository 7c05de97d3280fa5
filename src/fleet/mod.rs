//! What is known about the moving objects, stored once for all queries.
//!
//! An id is interned as an [`ObjectId`] at its first fix. The object is *live* while its latest
//! fix is at most `stale_after` old, and is forgotten once no query can see any of its history, so
//! memory follows the active fleet rather than every id ever seen.

mod changes;
mod grid;
mod live;
mod segment;
mod speed;
mod track;
mod trip;
mod window;

pub(crate) use live::{Fleet, ObjectId, Retention};
pub(crate) use track::{Sample, Track};
pub use trip::TripsConfig;
pub(crate) use trip::{Trip, Waypoint};
pub(crate) use window::{TripId, Trips};
