//! The standing query: measures sites, chooses among them, and keeps the published set until
//! another is better by the margin.

use std::sync::Arc;

use super::{
    Sites,
    detour_source::{DetourSource, Measurements},
    matched_trips::MatchedTrips,
    scoring::{Scoring, Utility, WHOLE_TRIP},
    selector::{SetTotals, SiteSelector},
};
use crate::{
    model::{Id, Item, Record},
    query::{LeftOut, OverTrips, TripWorld, places::SnappedSite},
    roads::Network,
};

pub(super) struct SitesQuery {
    selector: SiteSelector,
    source: DetourSource,
    /// The sites of the current answer, as indexes into the selector's.
    published: Vec<usize>,
    items: Vec<Item>,
    totals: SetTotals,
    /// How many trips had been on the map, and off it, at the last evaluation.
    matched: u64,
    unmatched: u64,
}

impl SitesQuery {
    pub fn new(
        settings: &Sites,
        network: Arc<Network>,
        candidates: Vec<SnappedSite>,
        existing: Vec<SnappedSite>,
    ) -> Self {
        let selector = SiteSelector::new(settings, network, candidates, existing);
        Self {
            source: DetourSource::new(&selector),
            selector,
            published: Vec::new(),
            items: Vec::new(),
            totals: SetTotals::default(),
            matched: 0,
            unmatched: 0,
        }
    }

    /// The item of a site, whose value is the change that it makes to the totals.
    fn item(&self, site: usize, before: SetTotals, after: SetTotals) -> Item {
        let value = match self.selector.scoring {
            Scoring::LeastDetour => {
                ((before.detour_metres() - after.detour_metres()) * 1e3).round() / 1e3
            }
            Scoring::Within(..) => in_trips(after.utility - before.utility),
        };
        let site = &self.selector.sites[site].site;
        Item::new(site.id.clone(), value).at(site.at)
    }
}

/// A utility as a number of trips, to six decimals.
fn in_trips(utility: Utility) -> f64 {
    (utility as f64 / WHOLE_TRIP as f64 * 1e6).round() / 1e6
}

impl OverTrips for SitesQuery {
    fn prepare(&mut self, world: &mut TripWorld) {
        let trips = MatchedTrips::share(world, &self.selector.network);
        self.source.prepare(&self.selector, trips);
    }

    fn recompute(&mut self, world: &TripWorld) {
        let trips = MatchedTrips::of(world);
        let selector = &self.selector;
        let Measurements { for_choice: mut measured, mut published } =
            self.source.measure(selector, trips, &self.published);
        let chosen = selector.choose(trips, &measured);
        measured.append(&mut published);

        let chosen_totals = selector.running_totals(trips, &measured, &chosen);
        let mut totals = selector.running_totals(trips, &measured, &self.published);
        if selector.should_replace(&chosen_totals, &totals, trips.len) {
            self.published = chosen;
            totals = chosen_totals;
        }
        let steps = self.published.iter().zip(totals.windows(2));
        self.items = steps.map(|(site, step)| self.item(*site, step[0], step[1])).collect();
        self.totals = totals[totals.len() - 1];
        self.matched = trips.matched;
        self.unmatched = trips.unmatched;
    }

    /// Detours are cached, so starting again searches only for the trips and sites that are new.
    fn update(&mut self, world: &TripWorld) {
        self.recompute(world);
    }

    fn resume(&mut self, incumbent: &[Id]) {
        let candidates = self.selector.candidates();
        self.published = incumbent
            .iter()
            .filter_map(|id| candidates.binary_search_by(|located| located.site.id.cmp(id)).ok())
            .collect();
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, world: &TripWorld, record: &mut Record) {
        record.total = Some(match self.selector.scoring {
            Scoring::LeastDetour => self.totals.detour_metres(),
            Scoring::Within(..) => in_trips(self.totals.utility),
        });
        record.covered = Some(self.totals.covered.unsigned_abs());
        record.trips = Some(MatchedTrips::of(world).len as u64);
    }

    fn left_out(&self) -> Vec<LeftOut> {
        vec![LeftOut { count: self.unmatched, noun: ["trip", "trips"], why: "off the map" }]
    }

    fn warning(&self) -> Option<String> {
        if self.unmatched == 0 {
            return None;
        }
        let hint = if self.matched == 0 { "; are longitude and latitude swapped?" } else { "" };
        Some(format!(
            "{} of {} trips lie off the map, with no two fixes in a row within {} m of a road{hint}",
            self.unmatched,
            self.matched + self.unmatched,
            self.selector.network.match_radius,
        ))
    }
}
