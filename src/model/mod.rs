//! The vocabulary that every other module shares: ids, time, space, fixes and records.

mod departure;
mod field_choice;
mod fields;
mod fix;
mod id;
mod json;
mod kind;
mod needed_fields;
mod record;
mod rejection;
mod setting;
mod space;
mod time;

pub use departure::{Cause, Departure};
pub use field_choice::FieldChoice;
pub use fields::Fields;
pub(crate) use fields::same_name;
pub use fix::Fix;
pub use id::Id;
pub use kind::Kind;
pub(crate) use needed_fields::NeededFields;
pub use record::{Alert, Item, Reason, Record};
pub use rejection::Rejection;
pub(crate) use setting::{Invalid, combinations, ensure, or_off};
pub use space::{Crs, Position};
pub(crate) use space::{EQUATORIAL_RADIUS, Point, Space, floor};
pub use time::{ParseTimeError, Span, Timestamp};
