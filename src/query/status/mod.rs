//! `status`: who is silent, stopped, or in some state?
//!
//! An object is judged at each of its fixes, and when a deadline of its own comes due.

mod description;
mod query;
mod settings;
mod stay;

pub(crate) use description::DESCRIPTION;
pub use settings::Status;
