//! `sites`: where do k facilities serve the most trips?
//!
//! This is the TOPS query and the NetClus index of Mitra, Saraf, Sharma, Bhattacharya and Ranu.
//! Trips are matched to the roads. A trip's *detour* to a site is the least extra distance of
//! leaving it at one node and rejoining at the same or a later one, and the site serves it if that
//! is within τ (`detour`).
//!
//! | [`Algorithm`] | Which sites have their detours measured | Choice among them |
//! |---|---|---|
//! | `greedy` | All, from each trip's side | Inc-Greedy |
//! | `exact` | The same | The optimum |
//! | `netclus` | A shortlist that the clusters suggest, from each site's side | Inc-Greedy |
//! | `auto` | Every site if there are few, and otherwise as `netclus` | Inc-Greedy, and then exchanges |

mod assignment;
mod build;
mod choose;
mod cluster_level;
mod clustering;
mod description;
mod detour_pairs;
mod detour_source;
mod detours_by_site;
mod detours_by_trip;
mod goal;
mod matched_trips;
mod new_demand;
mod open_sites;
mod query;
mod saved_detours;
mod scoring;
mod selector;
mod settings;
mod shortlist;
mod site_coverage;
mod sketch;
mod trip_path;
mod winding_trip;

pub(crate) use description::DESCRIPTION;
pub use settings::{Algorithm, Objective, Preference, Sites};
