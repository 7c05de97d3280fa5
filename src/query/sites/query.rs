//! The standing query: follows what some sites serve, chooses among them, and keeps the published
//! set until another is better by the margin.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::{
    Sites,
    detour_source::DetourSource,
    matched_trips::{MatchedTrips, is_due_for_renewal},
    new_demand::NewDemand,
    saved_detours,
    scoring::{Scoring, Utility, WHOLE_TRIP},
    selector::{SetTotals, SiteSelector},
    site_coverage::{MeasuredSites, SiteTrips},
};
use crate::{
    model::{Id, Item, Record},
    query::{LeftOut, OverTrips, TripWorld, places::SnappedSite},
    roads::Network,
    stored::current as stored,
};

/// Between two shortlists, steady demand gives no place more than about a third of what the weakest
/// published site gains. So one part in this many is a surge, and has yet to overtake that site.
const SURGE_DIVISOR: Utility = 2;
/// A surge counts only after a change for each this many trips, which bounds the cost of renewals.
const TRIPS_PER_CHANGE_FOR_A_SURGE: u64 = 32;

pub(super) struct SitesQuery {
    selector: SiteSelector,
    source: DetourSource,
    /// It has the existing sites, the published ones, and the others that may be chosen.
    measured: MeasuredSites,
    /// How many of the trips that have ever been on the map it has taken in.
    measured_trips: u64,
    /// `None` until the first choice.
    progress: Option<ChoiceProgress>,
    new_demand: NewDemand,
    /// From a checkpoint, until the query is prepared.
    saved_choice: Option<stored::Choice>,
    /// The sites of the current answer, as indexes into the selector's.
    published: Vec<usize>,
    items: Vec<Item>,
    totals: SetTotals,
    /// How many trips had been off the map at the last evaluation.
    unmatched: u64,
}

/// What decides when to choose again. Answers depend on it, so a checkpoint holds it.
#[derive(Debug, Clone, Copy)]
struct ChoiceProgress {
    /// The utility of the best set at the last choice, plus the most that each later trip could add.
    ceiling: Utility,
    /// How much the window has changed since the shortlist was drawn up.
    changes_since_renewal: u64,
    /// Whether the shortlist is to be drawn up at the next change, by when every trip is matched.
    has_a_surge: bool,
    /// The values of [`MatchedTrips::matched`] and [`MatchedTrips::changes`] that those are for.
    matched: u64,
    changes: u64,
}

impl SitesQuery {
    pub fn new(
        settings: &Sites,
        network: Arc<Network>,
        candidates: Vec<SnappedSite>,
        existing: Vec<SnappedSite>,
    ) -> Self {
        let selector = SiteSelector::new(settings, network, candidates, existing);
        let existing = selector.candidate_count..selector.sites.len();
        let mut query = Self {
            source: DetourSource::new(&selector),
            selector,
            measured: MeasuredSites::new(),
            measured_trips: 0,
            progress: None,
            new_demand: NewDemand::default(),
            saved_choice: None,
            published: Vec::new(),
            items: Vec::new(),
            totals: SetTotals::default(),
            unmatched: 0,
        };
        query.follow(existing);
        query
    }

    /// Adds sites to those that are measured. They must not have missed any trip that is in the window.
    fn follow(&mut self, sites: impl IntoIterator<Item = usize>) {
        self.add_trips(sites.into_iter().map(SiteTrips::none).collect());
        self.source.keep_to(&self.measured);
    }

    fn add_trips(&mut self, found: Vec<SiteTrips>) {
        for SiteTrips { site, trips } in found {
            let new_site = || self.selector.coverage(site, Vec::new());
            self.measured.entry(site).or_insert_with(new_site).trips.extend(trips);
        }
    }

    /// Measures the trips that are new to it, and counts them towards the next choice.
    fn take_in_changes(&mut self, trips: &MatchedTrips) {
        let slots = trips.slots_from(self.measured_trips);
        let found = self.source.measure(&self.selector, trips, &slots);
        self.measured_trips = trips.matched;
        if let Some(progress) = &mut self.progress {
            // After a restore, most of the trips that it has just measured were counted long ago.
            let is_new = |slot: u32| trips.serials[slot as usize] >= progress.matched;
            let mut least_detours = HashMap::<u32, u32>::default();
            let mut served = HashSet::default();
            for SiteTrips { site, trips } in &found {
                let is_open =
                    *site >= self.selector.candidate_count || self.published.contains(site);
                for trip in trips.iter().filter(|trip| is_new(trip.slot)) {
                    let least = least_detours.entry(trip.slot).or_insert(trip.detour);
                    *least = trip.detour.min(*least);
                    served.extend(is_open.then_some(trip.slot));
                }
            }
            let unserved = slots.into_iter().filter(|slot| is_new(*slot) && !served.contains(slot));
            self.source.add_demand(&self.selector, trips, unserved, &mut self.new_demand);
            let scores = least_detours.values().map(|detour| self.selector.scoring.score(*detour));
            progress.ceiling += scores.sum::<Utility>();
            progress.changes_since_renewal += trips.changes - progress.changes;
            if progress.has_a_surge && trips.changes > progress.changes {
                progress.changes_since_renewal += trips.len as u64;
            }
            progress.matched = trips.matched;
            progress.changes = trips.changes;
        }
        self.add_trips(found);
    }

    fn published_totals(&mut self, trips: &MatchedTrips) -> Vec<SetTotals> {
        let existing = self.selector.candidate_count..self.selector.sites.len();
        for site in existing.chain(self.published.iter().copied()) {
            self.measured.entry(site).and_modify(|coverage| coverage.drop_departed(trips));
        }
        self.selector.running_totals(trips, &self.measured, &self.published)
    }

    /// Chooses again, unless no set can have come to beat the margin. `totals` are the running
    /// totals of the published sites, before and after.
    fn reconsider(&mut self, trips: &MatchedTrips, totals: &mut Vec<SetTotals>) {
        let selector = &self.selector;
        let is_due =
            |known: &ChoiceProgress| is_due_for_renewal(known.changes_since_renewal, trips.len);
        let mut renews = self.progress.as_ref().is_none_or(is_due);
        if !renews
            && self.progress.is_some_and(|known| !selector.could_replace(known.ceiling, totals))
        {
            return;
        }
        for coverage in self.measured.values_mut() {
            coverage.drop_departed(trips);
            coverage.sketch(trips, selector.settings.sketches);
        }
        let (chosen, chosen_totals) = loop {
            if renews {
                self.new_demand = NewDemand::default();
                self.source.renew_shortlist(selector, trips, &mut self.measured, &self.published);
            }
            let chosen = selector.choose(trips, &self.measured);
            let totals = selector.running_totals(trips, &self.measured, &chosen);
            // An old shortlist may lack the sites that a share needs.
            let needs_renewal = !renews
                && self.source.has_a_shortlist()
                && selector.falls_short(totals[chosen.len()], trips.len);
            if !needs_renewal {
                break (chosen, totals);
            }
            renews = true;
        };
        let since_renewal = self.progress.filter(|_| !renews);
        self.progress = Some(ChoiceProgress {
            ceiling: chosen_totals[chosen.len()].utility.max(totals[totals.len() - 1].utility),
            changes_since_renewal: since_renewal.map_or(0, |known| known.changes_since_renewal),
            has_a_surge: since_renewal.is_some_and(|known| known.has_a_surge),
            matched: trips.matched,
            changes: trips.changes,
        });
        if selector.should_replace(&chosen_totals, totals, trips.len) {
            self.published = chosen;
            *totals = chosen_totals;
        }
    }

    /// `totals` are the running totals of the published sites.
    fn look_for_a_surge(&mut self, trips: &MatchedTrips, totals: &[SetTotals]) {
        let Some(progress) = &mut self.progress else { return };
        let gains = totals.windows(2).map(|step| step[1].utility - step[0].utility);
        progress.has_a_surge = self.new_demand.highest() * SURGE_DIVISOR > gains.min().unwrap_or(0)
            && progress.changes_since_renewal * TRIPS_PER_CHANGE_FOR_A_SURGE >= trips.len as u64;
        if progress.has_a_surge {
            trips.announce_renewal();
        }
    }

    fn go_on_from(&mut self, choice: stored::Choice, trips: &mut MatchedTrips) {
        let stored::Choice { ceiling, changes_since_renewal, has_a_surge, .. } = choice;
        self.follow(self.find_candidates(&choice.shortlist));
        self.new_demand = NewDemand::restore(choice.new_demand);
        let (matched, changes) = (trips.matched, trips.changes);
        self.progress =
            Some(ChoiceProgress { ceiling, changes_since_renewal, has_a_surge, matched, changes });
        trips.expect_renewal(changes_since_renewal);
        if has_a_surge {
            trips.announce_renewal();
        }
    }

    /// The candidates with these ids.
    fn find_candidates(&self, ids: &[Id]) -> Vec<usize> {
        let candidates = self.selector.candidates();
        let find = |id| candidates.binary_search_by(|located| located.site.id.cmp(id)).ok();
        ids.iter().filter_map(find).collect()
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
        let mut choice =
            self.saved_choice.take().filter(|saved| saved.checksum == self.selector.checksum());
        let detours = choice.as_mut().and_then(|choice| choice.detours.take());
        let detours = detours.filter(|saved| saved_detours::fit(saved, &self.selector, world));
        let on_the_map = detours.as_ref().map(|saved| saved.trips.iter().copied().collect());
        let trips = MatchedTrips::share(world, &self.selector.network, on_the_map);
        self.source.prepare(&self.selector, trips);
        if let Some(choice) = choice {
            self.go_on_from(choice, trips);
        }
        if let Some(detours) = detours {
            self.add_trips(saved_detours::restore(detours, trips));
            self.measured_trips = trips.matched;
        } else if self.measured_trips == 0 {
            trips.match_all_deferred();
        }
    }

    /// It knows which trips it has measured, so it never has to start again.
    fn recompute(&mut self, world: &TripWorld) {
        self.update(world);
    }

    fn update(&mut self, world: &TripWorld) {
        let trips = MatchedTrips::of(world);
        self.take_in_changes(trips);
        let mut totals = self.published_totals(trips);
        self.reconsider(trips, &mut totals);
        self.look_for_a_surge(trips, &totals);
        let steps = self.published.iter().zip(totals.windows(2));
        self.items = steps.map(|(site, step)| self.item(*site, step[0], step[1])).collect();
        self.totals = totals[totals.len() - 1];
        self.unmatched = trips.unmatched;
    }

    fn save_choice(&self, world: &TripWorld) -> Option<stored::Choice> {
        let ChoiceProgress { ceiling, changes_since_renewal, has_a_surge, .. } = self.progress?;
        let mut shortlist = Vec::new();
        if self.source.has_a_shortlist() {
            for (site, _) in self.measured.range(..self.selector.candidate_count) {
                shortlist.push(self.selector.sites[*site].site.id.clone());
            }
        }
        let is_measured = self.measured_trips == MatchedTrips::of(world).matched;
        // Saved detours put matching off, and a share can need a new shortlist at any time.
        let may_renew_early =
            self.source.has_a_shortlist() && self.selector.settings.share.is_some();
        let detours =
            (is_measured && !may_renew_early).then(|| saved_detours::save(world, &self.measured));
        Some(stored::Choice {
            checksum: self.selector.checksum(),
            shortlist,
            changes_since_renewal,
            ceiling,
            new_demand: self.new_demand.save(),
            has_a_surge,
            detours: detours.flatten(),
        })
    }

    fn resume(&mut self, incumbent: &[Id]) {
        self.published = self.find_candidates(incumbent);
        let unknown = self.published.iter().filter(|site| !self.measured.contains_key(site));
        self.follow(Vec::from_iter(unknown.copied()));
    }

    fn restore_choice(&mut self, choice: stored::Choice) {
        self.saved_choice = Some(choice);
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
        let hint =
            if self.measured_trips == 0 { "; are longitude and latitude swapped?" } else { "" };
        Some(format!(
            "{} of {} trips lie off the map, with no two fixes in a row within {} m of a road{hint}",
            self.unmatched,
            self.measured_trips + self.unmatched,
            self.selector.network.match_radius,
        ))
    }
}
