//! `branch`: which new location saves people the most distance?
//!
//! This is MILE-RUN, from Cui, Wang, Li and Cai (2018). Each user has a few *places*, each with a
//! probability. A place's *reach* is its distance by road to the nearest facility, and a candidate
//! within that saves it the difference.

mod density;
mod description;
mod learn;
mod lnb;
mod load;
mod nsj;
mod planner;
mod query;
mod running_totals;
mod saving;
mod settings;
mod walk;

pub(crate) use description::DESCRIPTION;
pub use planner::{BadPlace, Planner};
pub use settings::{Algorithm, Branch, Place};
