//! The vocabulary that every other module shares: ids, time, space, fixes and records.

pub(crate) mod binary;
mod fix;
mod id;
mod json;
mod record;
mod setting;
mod space;
mod time;

pub use binary::CheckpointError;
pub use fix::{Fix, Rejection};
pub use id::Id;
pub use record::{Alert, Item, Kind, Reason, Record};
pub(crate) use setting::{Invalid, combinations, ensure, or_off};
pub use space::{Crs, Position};
pub(crate) use space::{Point, Space, floor};
pub use time::{ParseTimeError, Span, Timestamp};
