//! `auto`: exact answers from the objects near the target alone.
//!
//! A few [`TrackedObject`]s, the members and their close rivals, have exact values. The k-th of
//! those is the *limit*, and every other object is shown to be above it in one of two ways:
//!
//! - **By the search.** Each tick looks at the objects within a radius of the target. Under `max`
//!   and `midrange`, being outside it now is enough. Under `min` and `mean`, an object must have
//!   been outside at every tick of the window; so those that were found are remembered, and if the
//!   limit outgrows an earlier radius, the tracks are searched again.
//! - **By a [`LowerBound`]**, read from its history once and good for many ticks.
//!
//! With a filter, only the objects that match are searched. So under `min` and `mean`, the track of
//! one that begins to match is searched then.
//!
//! In a sparse feed, a [`SearchSkipper`] stands in for the search between the target's fixes.
//!
//! The constants here change only how much work is done, never the answer.

use std::cell::RefCell;

use foldhash::HashMap;

use super::{
    Aggregate,
    lower_bound::LowerBound,
    ranker::Ranker,
    ranking::Ranking,
    search_skipper::SearchSkipper,
    sliding_max::SlidingMax,
    tracked_object::TrackedObject,
    units::{FAR, Mm, OPEN, Tick, millimetres},
    view::TargetView,
};
use crate::fleet::{NearbyObject, ObjectId, TrackBounds};

/// The first search is small, since one that finds too few is cheap and is simply doubled.
const FIRST_RADIUS: Mm = 100_000;
/// Added when a radius is doubled, so that a radius of 0 grows too.
const LEAST_WIDENING: Mm = 1_000;
/// Under `min`, a search should find this many times the `k + 1` nearest, so that some may leave.
const SPARE_RESULTS_FACTOR: usize = 2;
/// A radius that finds this many times what is wanted shrinks to this many quarters for the next
/// tick. It shrinks gently, or the next search would find too few and be made again.
const TOO_MANY_FACTOR: usize = 2;
const SHRUNK_QUARTERS: Mm = 3;
/// Bounds are kept against this many quarters of the limit, to stay useful while it drifts.
const SLACK_QUARTERS: Mm = 5;
/// Under `mean`, searches reach this many quarters of the limit, so that a rising limit seldom
/// forces a search of the history.
const MEAN_REACH_QUARTERS: Mm = 6;
/// The ranking keeps `k / 2` runners-up and this many more, so that a small `k` has some too.
const EXTRA_RUNNERS_UP: usize = 3;
/// Ticks between sorts of the tracked objects. Ranking is quickest when they are nearly in order,
/// and their order changes slowly.
const SORT_INTERVAL: Tick = 4;
/// Ticks between passes that forget found objects, each of which walks the whole map.
const FORGET_INTERVAL: Tick = 32;
/// With a search at every tick, an object that has not been found for this many has moved away.
const FORGET_AFTER: Tick = 8;
/// The same while searches are skipped, when even a near object is found less often.
const FORGET_AFTER_WHILE_SKIPPING: Tick = 2 * FORGET_INTERVAL;
/// Of many search results, this many times `k` of the nearest are checked first. The members are
/// likely to be among them, and selecting them costs less than sorting all.
const CHECKED_FIRST_PER_MEMBER: usize = 4;

thread_local! {
    /// One buffer of search results serves every target.
    static SEARCH_RESULTS: RefCell<Vec<NearbyObject>> = const { RefCell::new(Vec::new()) };
}

/// Invariant: an object is in `tracked` exactly when its entry in `found` has no bound.
#[derive(Debug, Default)]
pub(super) struct AutoRanker {
    tracked: Vec<TrackedObject>,
    found: HashMap<ObjectId, FoundObject>,
    /// The radius searched at each tick of the window, negated so that the maximum gives the
    /// smallest.
    negated_radii: SlidingMax,
    /// Where the next search starts, when the limit does not say.
    next_radius: Mm,
    ranking: Ranking,
    skipper: Option<SearchSkipper>,
}

impl Ranker for AutoRanker {
    fn rank(&mut self, view: &TargetView<'_>) -> &Ranking {
        self.advance_tracked(view);
        let may_skip = !far_objects_can_rank(view) && SearchSkipper::suits(view);
        if !may_skip {
            self.skipper = None;
        }
        SEARCH_RESULTS.with_borrow_mut(|results| {
            if self.try_without_search(view, results) {
                return;
            }
            if may_skip {
                self.skipper.get_or_insert_default();
            }
            self.search(view, results);
        });
        self.stop_tracking_far_objects(view);
        if view.now % FORGET_INTERVAL == 0 {
            self.forget_old_finds(view);
        }
        &self.ranking
    }
}

impl AutoRanker {
    pub fn new(view: &TargetView<'_>) -> Self {
        let ranking = Ranking::with_runners_up(view.rules.k / 2 + EXTRA_RUNNERS_UP);
        let mut ranker = Self { next_radius: FIRST_RADIUS, ranking, ..Self::default() };
        if view.target_existed_at(view.now - 1) {
            // Earlier ticks were not searched, which a radius below every limit stands for.
            ranker.note_radius(-1, view.now - 1);
        }
        ranker
    }

    fn note_radius(&mut self, radius: Mm, tick: Tick) {
        self.negated_radii.push_newest(-radius, tick);
    }

    /// Brings the tracked objects' values, and their ranking, to this tick.
    fn advance_tracked(&mut self, view: &TargetView<'_>) {
        let target_moved = view.target_moved();
        let runner_up_limit = self.ranking.runner_up_limit();
        let previous = view.rules.time(view.now - 1);
        let oldest_live_fix = previous + view.rules.step - view.fleet.stale_after();
        let mut must_rank = self.skipper.is_none() || view.rules.overlap_ticks > 0;
        let mut any_gone = false;
        for tracked in &mut self.tracked {
            let before = tracked.value;
            let latest_fix = view.fleet.time(tracked.object);
            if latest_fix < oldest_live_fix || !view.members.would_contain(tracked.object) {
                any_gone = true;
            } else if tracked.advance(view, target_moved || latest_fix > previous) {
                must_rank |=
                    tracked.value != before && before.min(tracked.value) <= runner_up_limit;
            }
        }
        if any_gone {
            let is_gone = |tracked: &mut TrackedObject| !view.members.contains(tracked.object);
            for gone in self.tracked.extract_if(.., is_gone) {
                let before =
                    self.found.insert(gone.object, FoundObject::new(view, LowerBound::UNKNOWN));
                debug_assert!(before.is_some_and(|found| found.is_tracked()));
            }
        }
        if must_rank || any_gone {
            self.rank_tracked(view);
        }
    }

    fn rank_tracked(&mut self, view: &TargetView<'_>) {
        if view.now % SORT_INTERVAL == 0 {
            self.tracked.sort_unstable_by_key(|tracked| tracked.value);
        }
        self.ranking.restart(view);
        for tracked in &self.tracked {
            self.ranking.offer(view, tracked.value, tracked.object);
        }
    }

    /// Checks only the objects that the skipper names. Returns whether that settles this tick.
    fn try_without_search(
        &mut self,
        view: &TargetView<'_>,
        results: &mut Vec<NearbyObject>,
    ) -> bool {
        let Some(skipper) = &mut self.skipper else { return false };
        if view.target_moved() {
            return false;
        }
        let cover = skipper.cover;
        results.clear();
        skipper.find_due(view, radius_for(view, cover), results);
        for &nearby in results.iter() {
            let object = nearby.object;
            if Some(object) == view.target || self.tracked.iter().any(|t| t.object == object) {
                continue;
            }
            // The object's track is in the cache and its entry in `found` is not, so working out
            // a new bound is quicker than looking up the old one.
            if let Some(bound) = LowerBound::above(view, object, cover)
                && let Some(skipper) = &mut self.skipper
            {
                skipper.recheck_after(object, bound.witness);
            } else {
                self.check_result(view, nearby, cover);
            }
        }
        self.ranking.limit() <= cover
    }

    /// The value that every untracked object must be shown to exceed. Searches are skipped only
    /// while the k-th value stays under this bound, so with a skipper it leaves that room to rise.
    fn threshold(&self) -> Mm {
        if self.skipper.is_some() { limit_with_slack(&self.ranking) } else { self.ranking.limit() }
    }

    /// Searches this tick, and the earlier ticks of the window too if their radii were too small.
    fn search(&mut self, view: &TargetView<'_>, results: &mut Vec<NearbyObject>) {
        let radius = self.search_this_tick(view, results);
        let cover = self.threshold();
        if let Some(skipper) = &mut self.skipper {
            skipper.cover = cover;
        }
        if far_objects_can_rank(view) {
            self.note_radius(radius, view.now);
            self.negated_radii.expire(view.oldest());
            let smallest_radius = self.negated_radii.largest().map(|negated| -negated.value);
            if smallest_radius.is_some_and(|smallest| smallest < self.ranking.limit()) {
                self.search_history(view, radius);
            } else if self.find_in_tracks(view, radius, view.newly_matching()) {
                self.check_earlier_finds(view);
            }
        }
    }

    /// Widens the search until it is enough for the limit that it leads to. Returns its radius.
    fn search_this_tick(&mut self, view: &TargetView<'_>, results: &mut Vec<NearbyObject>) -> Mm {
        let is_min = view.rules.aggregate == Aggregate::Min;
        // Under `min`, the k nearest now bound the limit for as long as this tick is in the window.
        // A radius that holds them, and as many again, is never outgrown while k of those stay
        // live.
        let wanted_results = if is_min { SPARE_RESULTS_FACTOR * (view.rules.k + 1) } else { 0 };
        let widest = radius_for(view, view.rules.within);
        let mut radius = self.starting_radius(view);
        loop {
            radius = radius.min(widest);
            self.search_within(view, radius, results);
            let is_too_wide = is_min && results.len() > TOO_MANY_FACTOR * wanted_results;
            self.next_radius = if is_too_wide { radius * SHRUNK_QUARTERS / 4 } else { radius };
            if results.len() == view.members.count() {
                return FAR;
            }
            let needed = radius_for(view, self.threshold());
            if radius >= widest || (radius >= needed && results.len() >= wanted_results) {
                return radius;
            }
            let is_needed_known = self.ranking.is_full() && radius < needed;
            radius = if is_needed_known { needed } else { 2 * radius + LEAST_WIDENING };
        }
    }

    fn starting_radius(&self, view: &TargetView<'_>) -> Mm {
        if !self.ranking.is_full() {
            return self.next_radius;
        }
        let needed = radius_for(view, self.threshold());
        if view.rules.aggregate == Aggregate::Min { needed.max(self.next_radius) } else { needed }
    }

    /// Finds the objects within `radius`, and tracks those that cannot be ruled out.
    fn search_within(
        &mut self,
        view: &TargetView<'_>,
        radius: Mm,
        results: &mut Vec<NearbyObject>,
    ) {
        results.clear();
        if let Some(skipper) = &mut self.skipper {
            skipper.clear();
        }
        view.members.near(view.area(radius), results);
        self.put_nearest_first(view, results);
        for &nearby in results.iter() {
            if Some(nearby.object) == view.target {
                continue;
            }
            let threshold = self.threshold();
            let is_still_in_range =
                || nearby.squared_distance <= view.area(radius_for(view, threshold)).radius.powi(2);
            if far_objects_can_rank(view) || is_still_in_range() {
                self.check_result(view, nearby, threshold);
            }
        }
        if far_objects_can_rank(view) {
            self.check_earlier_finds(view);
        }
    }

    /// Checking the nearest first may lower the threshold, so that the farthest need no check.
    fn put_nearest_first(&self, view: &TargetView<'_>, results: &mut [NearbyObject]) {
        let by_distance =
            |a: &NearbyObject, b: &NearbyObject| a.squared_distance.total_cmp(&b.squared_distance);
        let checked_first = CHECKED_FIRST_PER_MEMBER * view.rules.k;
        if !self.ranking.is_full() {
            results.sort_unstable_by(by_distance);
        } else if self.skipper.is_some() && results.len() > 2 * checked_first {
            results.select_nth_unstable_by(checked_first, by_distance);
        }
    }

    /// Notes that a search found this object, and tracks it unless it is above `threshold`.
    #[inline]
    fn check_result(&mut self, view: &TargetView<'_>, nearby: NearbyObject, threshold: Mm) {
        let NearbyObject { squared_distance, object } = nearby;
        let is_min = view.rules.aggregate == Aggregate::Min;
        // Under `min`, an object that is found for the first time was outside every earlier radius,
        // so only the distances at which searches find it can make it rank.
        let first_bound =
            if is_min { LowerBound { floor: FAR, witness: OPEN } } else { LowerBound::UNKNOWN };
        let found = self.found.entry(object).or_insert(FoundObject::new(view, first_bound));
        found.last_found = view.now;
        if is_min && let Some(bound) = &mut found.bound {
            bound.floor = bound.floor.min(millimetres(squared_distance.sqrt()));
        }
        found.exclude_or_track(view, object, threshold, &mut self.ranking, &mut self.tracked);
        if let Some(skipper) = &mut self.skipper
            && let Some(bound) = found.bound
        {
            skipper.recheck_after(object, bound.witness);
        }
    }

    /// Checks every object that was found at some tick of the window against the limit.
    fn check_earlier_finds(&mut self, view: &TargetView<'_>) {
        for (&object, found) in &mut self.found {
            if found.last_found >= view.oldest() {
                let limit = self.ranking.limit();
                found.exclude_or_track(view, object, limit, &mut self.ranking, &mut self.tracked);
            }
        }
    }

    /// Finds every object that came within `radius` at any tick of the window.
    fn search_history(&mut self, view: &TargetView<'_>, radius: Mm) {
        self.found.retain(|_, found| found.is_tracked());
        debug_assert_eq!(self.found.len(), self.tracked.len());
        let matching = view.others().filter(|object| view.members.would_contain(*object));
        self.find_in_tracks(view, radius, matching);
        self.check_earlier_finds(view);
        self.negated_radii.clear();
        self.note_radius(radius, view.now);
    }

    /// Notes those of these objects that came within `radius` during the window, and forgets their
    /// bounds. Returns whether there were any.
    fn find_in_tracks(
        &mut self,
        view: &TargetView<'_>,
        radius: Mm,
        objects: impl Iterator<Item = ObjectId>,
    ) -> bool {
        let gap = view.area(radius).radius;
        let target_bounds = match view.target {
            Some(target) => view.fleet.track(target).bounds(),
            None => TrackBounds::of_point(view.centre),
        };
        let mut has_found = false;
        for object in objects {
            if view.fleet.track(object).bounds().is_within(gap, &target_bounds)
                && let Some(run) = view.history(object).find(|run| run.distance <= radius)
            {
                let unknown =
                    FoundObject { bound: Some(LowerBound::UNKNOWN), last_found: run.last };
                let found = self.found.entry(object).or_insert(unknown);
                if !found.is_tracked() {
                    *found = FoundObject { last_found: found.last_found.max(run.last), ..unknown };
                    has_found = true;
                }
            }
        }
        has_found
    }

    /// Keeps only a lower bound for each tracked object that has fallen well behind.
    fn stop_tracking_far_objects(&mut self, view: &TargetView<'_>) {
        // Twice the slack at which tracking starts, so that an object does not go in and out.
        let cutoff = 2 * limit_with_slack(&self.ranking) - self.ranking.limit();
        if let Some(skipper) = &mut self.skipper {
            skipper.cover = skipper.cover.min(cutoff);
        }
        let is_far = |tracked: &mut TrackedObject| {
            tracked.value > cutoff && tracked.lower_bound(view).floor > cutoff
        };
        for far in self.tracked.extract_if(.., is_far) {
            let bound = far.lower_bound(view);
            let before = self.found.insert(far.object, FoundObject::new(view, bound));
            debug_assert!(before.is_some_and(|found| found.is_tracked()));
            if let Some(skipper) = &mut self.skipper {
                skipper.recheck_after(far.object, bound.witness);
            }
        }
    }

    /// Forgets the untracked objects that no recent search has found.
    fn forget_old_finds(&mut self, view: &TargetView<'_>) {
        let since = if far_objects_can_rank(view) {
            view.oldest()
        } else if self.skipper.is_some() {
            view.oldest().max(view.now - FORGET_AFTER_WHILE_SKIPPING)
        } else {
            view.oldest().max(view.now - FORGET_AFTER)
        };
        self.found.retain(|_, found| found.is_tracked() || found.last_found >= since);
        self.found.shrink_to(2 * self.found.len());
    }
}

/// What is known of an object that a search has found.
#[derive(Debug, Clone, Copy)]
struct FoundObject {
    /// `None` while the object is tracked.
    bound: Option<LowerBound>,
    last_found: Tick,
}

impl FoundObject {
    fn new(view: &TargetView<'_>, bound: LowerBound) -> Self {
        Self { bound: Some(bound), last_found: view.now }
    }

    fn is_tracked(&self) -> bool {
        self.bound.is_none()
    }

    /// Makes sure that the object is either shown to be above `threshold`, or tracked and ranked.
    #[inline]
    fn exclude_or_track(
        &mut self,
        view: &TargetView<'_>,
        object: ObjectId,
        threshold: Mm,
        ranking: &mut Ranking,
        tracked: &mut Vec<TrackedObject>,
    ) {
        let Some(bound) = self.bound else { return };
        if bound.excludes(view, threshold)
            || !view.is_candidate(object)
            || !view.overlaps_enough(object)
        {
            return;
        }
        self.bound = LowerBound::above(view, object, limit_with_slack(ranking).max(threshold));
        if self.is_tracked() {
            let newcomer = TrackedObject::new(view, object);
            ranking.offer(view, newcomer.value, object);
            tracked.push(newcomer);
        }
    }
}

/// It is capped at the last runner-up, or a target far from a city would track half of the city.
fn limit_with_slack(ranking: &Ranking) -> Mm {
    (ranking.limit() * SLACK_QUARTERS / 4).min(ranking.runner_up_limit())
}

/// Whether an object that is far away now can still rank, because it was near earlier in the
/// window.
fn far_objects_can_rank(view: &TargetView<'_>) -> bool {
    matches!(view.rules.aggregate, Aggregate::Min | Aggregate::Mean)
}

/// The radius to search for the objects whose value may be at most `limit`.
fn radius_for(view: &TargetView<'_>, limit: Mm) -> Mm {
    let radius = match view.rules.aggregate {
        Aggregate::Max | Aggregate::Min => limit,
        // A midrange is at least half of the distance now.
        Aggregate::Midrange => 2 * limit + 1,
        Aggregate::Mean => limit * MEAN_REACH_QUARTERS / 4,
    };
    radius.min(FAR)
}
