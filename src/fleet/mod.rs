//! What is known about the moving objects, stored once for all queries.
//!
//! An id is interned as an [`ObjectId`] at its first fix. The object is *live* while its latest
//! fix is at most `stale_after` old, and is forgotten once no query can see any of its history, so
//! memory follows the active fleet rather than every id ever seen.

mod change_log;
mod field_store;
mod grid;
mod live;
mod object_id;
mod object_record;
mod object_table;
mod outages;
mod retention;
mod search_area;
mod segmenter;
mod sightings;
mod silence_limit;
mod speed_filter;
mod subset;
mod track;
mod trip;
mod trip_table;
mod trips_config;
mod window;

pub(crate) use field_store::FieldStore;
pub(crate) use live::{Fleet, Members};
pub(crate) use object_id::ObjectId;
pub(crate) use object_table::{ChosenTitles, ObjectTable};
pub(crate) use outages::{OutageRule, Outages};
pub(crate) use retention::Retention;
pub(crate) use search_area::{NearbyObject, SearchArea};
pub(crate) use sightings::Sightings;
pub(crate) use silence_limit::SilenceLimit;
pub(crate) use subset::Subset;
pub(crate) use track::{Sample, Track, TrackBounds};
pub(crate) use trip::{Trip, Waypoint};
pub(crate) use trip_table::{TripId, TripTable};
pub use trips_config::TripsConfig;
pub(crate) use window::TripWindow;
