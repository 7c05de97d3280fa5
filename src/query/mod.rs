//! Standing queries: the trait that every kind implements, and a folder for each kind.
//!
//! A query is evaluated at multiples of its cadence, with the `World` as it
//! was at that instant, and shows its current `Answer` to an `Outlet`. Whether that becomes a
//! record (change detection, throttling, heartbeats, `seq`) is the outlet's business.

pub mod branch;
mod deadlines;
mod description;
mod float;
pub mod hotspot;
mod interface;
mod listing;
mod matching_trips;
pub mod nearest;
pub mod outliers;
mod over_trips;
mod places;
mod question;
mod roster;
pub mod routes;
pub mod search;
mod settings;
pub mod sites;
pub mod status;
mod suggestions;
mod trip_world;
mod trips_by_owner;
mod world;
pub mod zones;

pub(crate) use description::{Best, Chart, Description, Marker, Total, Unit};
pub(crate) use interface::{
    Answer, AreaShape, Areas, HEARTBEAT_SILENCE, Interest, LeftOut, Outlet, PARALLEL_FROM, Query,
    SavedQueryState,
};
pub use listing::Listing;
pub(crate) use over_trips::{OverTrips, TripQuery};
pub use places::Site;
pub use question::Question;
pub(crate) use question::descriptions;
pub(crate) use roster::{ListLabel, MemberChange, Roster};
pub(crate) use settings::{Settings, Setup, Trigger, Wait};
pub(crate) use suggestions::{describe_missing_field, describe_missing_id};
pub(crate) use trip_world::{TripIndex, TripWorld};
pub(crate) use trips_by_owner::TripsByOwner;
pub(crate) use world::World;
