//! `auto` under `max`, for a target that moves at few of the ticks.
//!
//! Tracks are then short, so a value is simply read from them whenever it is needed. The target
//! searches when it moves. In between it keeps a [`Rest`], and reads again only the objects that have
//! had a fix, or whose largest distance has left the window.

use std::cell::RefCell;

use smallvec::SmallVec;

use super::{
    Aggregate,
    ranking::{RankedObject, Ranking},
    units::{Mm, OPEN, Tick},
    view::TargetView,
};
use crate::fleet::{NearbyObject, ObjectId};

/// A target is sparse if it moves at no more than one tick in this many.
const TICKS_PER_FIX: usize = 2;
/// Each of its fixes also costs a pass over those in the window. That may come to this many a tick.
const MOST_READS_PER_TICK: usize = 40;
/// No search is narrower than this, since one that finds too few has to be made again.
const LEAST_RADIUS: Mm = 200_000;
/// A search covers `k / 2` runners-up and this many more, so that members may leave without another.
const EXTRA_RUNNERS_UP: usize = 2;
/// A cover that has come to hold this many times the members and runners-up is narrowed.
const TOO_MANY_FACTOR: usize = 2;

thread_local! {
    /// Working memory, which serves every target.
    static BUFFERS: RefCell<(Ranking, Vec<NearbyObject>)> = RefCell::default();
}

/// A ranking holds until the target or a member has a fix or goes stale, or until [`Rest::due`].
/// Each other object that has a fix within [`Rest::cover`] must be [met](Rest::meet).
#[derive(Debug, Default)]
pub(super) struct Rest {
    /// Every candidate whose value is at most this is in `close`.
    cover: Mm,
    close: Vec<ExactValue>,
    /// The other objects that are within `cover` now, since they were farther earlier in the window.
    /// One may be here twice, or may have left.
    rivals: Vec<Rival>,
    /// The earliest `until` of the rivals.
    rivals_due: Tick,
    /// No value above this can be a member's.
    limit: Mm,
    due: Tick,
    last_ranked: Tick,
}

#[derive(Debug, Clone, Copy)]
struct ExactValue {
    ranked: RankedObject,
    /// Without a fix, the value holds until just before this tick.
    until: Tick,
}

#[derive(Debug, Clone, Copy)]
struct Rival {
    object: ObjectId,
    /// Its value stays above the cover until just before this tick.
    until: Tick,
}

impl Rest {
    pub fn cover(&self) -> Mm {
        self.cover
    }

    /// The first tick at which the ranking may change without a fix.
    pub fn due(&self) -> Tick {
        self.due
    }

    /// Takes note of a candidate that has just had a fix, and is no member.
    pub fn meet(&mut self, view: &TargetView<'_>, object: ObjectId) {
        self.close.retain(|close| close.ranked.object != object);
        if let Some(exact) = self.read(view, object, self.cover) {
            self.close.push(exact);
            let may_rank = exact.ranked.value <= self.limit;
            self.due = self.due.min(if may_rank { view.now } else { exact.until });
        }
        self.due = self.due.min(self.rivals_due);
    }

    /// Writes the members at this tick. `has_held` says that every rule of the rest has been kept
    /// since it was last ranked, and that the target has not moved.
    pub fn rank(&mut self, view: &TargetView<'_>, has_held: bool, members: &mut Vec<RankedObject>) {
        BUFFERS.with_borrow_mut(|(ranking, nearby)| {
            if !has_held || !self.rank_without_search(view, ranking) {
                self.search(view, ranking, nearby);
            }
            self.limit = ranking.limit();
            ranking.members().clone_into(members);
        });
        self.last_ranked = view.now;
        self.due = self.close.iter().map(|close| close.until).fold(self.rivals_due, Tick::min);
    }

    /// Returns whether the cover still suits the ranking.
    fn rank_without_search(&mut self, view: &TargetView<'_>, ranking: &mut Ranking) -> bool {
        self.read_changed_close(view);
        if self.rivals_due <= view.now {
            self.read_due_rivals(view);
        }
        let room = restart(view, ranking);
        for ExactValue { ranked, .. } in &self.close {
            ranking.offer(view, ranked.value, ranked.object);
        }
        let is_too_wide =
            self.close.len() > TOO_MANY_FACTOR * room && ranking.runner_up_limit() < self.cover;
        ranking.limit() <= self.cover && !is_too_wide
    }

    fn read_changed_close(&mut self, view: &TargetView<'_>) {
        let last_ranked = view.rules.time(self.last_ranked);
        let mut close = std::mem::take(&mut self.close);
        close.retain_mut(|close| {
            let object = close.ranked.object;
            if !view.is_candidate(object) {
                return false;
            }
            if close.until <= view.now || view.fleet.time(object) > last_ranked {
                let Some(exact) = self.read(view, object, self.cover) else { return false };
                *close = exact;
            }
            true
        });
        self.close = close;
    }

    fn read_due_rivals(&mut self, view: &TargetView<'_>) {
        let due = self.rivals.extract_if(.., |rival| rival.until <= view.now);
        let mut due: SmallVec<[ObjectId; 16]> = due.map(|rival| rival.object).collect();
        due.sort_unstable();
        due.dedup();
        self.rivals_due = self.rivals.iter().map(|rival| rival.until).fold(OPEN, Tick::min);
        for object in due {
            if view.is_candidate(object)
                && self.close.iter().all(|close| close.ranked.object != object)
                && let Some(exact) = self.read(view, object, self.cover)
            {
                self.close.push(exact);
            }
        }
    }

    /// Reads the objects around the target, until no other could be a member or a runner-up.
    fn search(
        &mut self,
        view: &TargetView<'_>,
        ranking: &mut Ranking,
        nearby: &mut Vec<NearbyObject>,
    ) {
        let room = restart(view, ranking);
        self.close.clear();
        self.rivals.clear();
        self.rivals_due = OPEN;
        let squared_radius = |radius| view.area(radius).radius * view.area(radius).radius;
        let mut radius = self.cover.max(LEAST_RADIUS);
        let mut searched_squared = -1.0;
        loop {
            radius = radius.min(ranking.runner_up_limit());
            nearby.clear();
            view.members.near(view.area(radius), nearby);
            let has_found_everyone = nearby.len() == view.members.count();
            nearby.retain(|found| {
                found.squared_distance > searched_squared && Some(found.object) != view.target
            });
            // The nearest are the likeliest to lower the limit, and so to spare the rest.
            if nearby.len() > room {
                nearby.select_nth_unstable_by(room, |a, b| {
                    a.squared_distance.total_cmp(&b.squared_distance)
                });
            }
            for found in nearby.iter() {
                let limit = ranking.runner_up_limit();
                if found.squared_distance <= squared_radius(limit)
                    && let Some(exact) = self.read(view, found.object, limit)
                {
                    ranking.offer(view, exact.ranked.value, found.object);
                    self.close.push(exact);
                }
            }
            if radius >= ranking.runner_up_limit() || has_found_everyone {
                break;
            }
            searched_squared = squared_radius(radius);
            radius = (2 * radius).max(LEAST_RADIUS);
        }
        self.narrow_to(ranking.runner_up_limit());
    }

    fn narrow_to(&mut self, cover: Mm) {
        self.cover = cover;
        let mut close = std::mem::take(&mut self.close);
        for far in close.extract_if(.., |close| close.ranked.value > cover) {
            self.add_rival(Rival { object: far.ranked.object, until: far.until });
        }
        self.close = close;
    }

    /// Reads a live object's history, newest first. One that goes beyond `limit` becomes a rival.
    #[inline]
    fn read(&mut self, view: &TargetView<'_>, object: ObjectId, limit: Mm) -> Option<ExactValue> {
        let mut largest = ExactValue { ranked: RankedObject { value: -1, object }, until: OPEN };
        for run in view.history(object) {
            let until =
                if run.last == view.now { OPEN } else { run.last + view.rules.past_ticks + 1 };
            if run.distance > limit {
                self.add_rival(Rival { object, until });
                return None;
            }
            if run.distance > largest.ranked.value {
                largest =
                    ExactValue { ranked: RankedObject { value: run.distance, object }, until };
            }
        }
        Some(largest)
    }

    fn add_rival(&mut self, rival: Rival) {
        // One that is too far off now needs a fix to come closer, and is met then.
        if rival.until < OPEN {
            self.rivals.push(rival);
            self.rivals_due = self.rivals_due.min(rival.until);
        }
    }
}

/// Empties the ranking, and returns how many members and runners-up it has room for.
fn restart(view: &TargetView<'_>, ranking: &mut Ranking) -> usize {
    let runners_up = view.rules.k / 2 + EXTRA_RUNNERS_UP;
    ranking.restart_with_runners_up(view, runners_up);
    view.rules.k + runners_up
}

/// Whether this way of ranking is right for the settings, and is the quicker for the target.
pub(super) fn suits(view: &TargetView<'_>) -> bool {
    // With `min_overlap`, or another aggregate, an object can come to rank while it is far off.
    if view.rules.aggregate != Aggregate::Max || view.rules.overlap_ticks > 0 {
        return false;
    }
    let Some(target) = view.target else { return true };
    let track = view.fleet.track(target);
    let fixes = track.samples().len() - track.count_until(view.rules.time(view.oldest()));
    let ticks = view.rules.past_ticks as usize;
    fixes * TICKS_PER_FIX <= ticks && fixes * fixes <= MOST_READS_PER_TICK * ticks
}
