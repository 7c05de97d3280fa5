//! `auto`: exact answers from the objects near the target alone.
//!
//! A few *followers*, the members and their close rivals, have exact values. The k-th of those is
//! the *limit*, and every other object is shown to be above it in one of two ways:
//!
//! - **By the search.** Each tick looks at the objects within a radius of the target. Under `max`
//!   and `midrange`, being outside it now is enough. Under `min` and `mean`, an object must have
//!   been outside at every tick of the window; so those that were found are remembered, and if the
//!   limit outgrows an earlier radius, the tracks are searched again.
//! - **By a [`Proof`]**, read from its history once and good for many ticks.
//!
//! In a sparse feed, a [`Vigil`] stands in for the search between the target's fixes.

use foldhash::HashMap;

use super::{
    Aggregate, Ranking, Tracker,
    extremes::{OPEN, Peak},
    follower::{Follower, Proof, prove_beyond},
    view::{FAR, Mm, Tick, View, metres, millimetres},
    vigil::Vigil,
};
use crate::fleet::ObjectId;

const FIRST_RADIUS: Mm = 100_000;
/// How often, in ticks, objects that no longer matter are forgotten.
const SWEEP_INTERVAL: Tick = 32;

/// An object that a search has found.
#[derive(Debug, Clone, Copy)]
struct Contact {
    /// `None` while it is a follower.
    proof: Option<Proof>,
    last_found: Tick,
}

#[derive(Debug, Default)]
pub(super) struct Auto {
    followers: Vec<Follower>,
    contacts: HashMap<ObjectId, Contact>,
    /// The radius searched at each tick of the window, negated to give the smallest.
    radii: Peak,
    /// Where the next search starts, when the limit does not say.
    guess: Mm,
    ranking: Ranking,
    vigil: Option<Vigil>,
}

thread_local! {
    /// One buffer of search results serves every target.
    static FOUND: std::cell::RefCell<Vec<(f64, ObjectId)>> = const { std::cell::RefCell::new(Vec::new()) };
}

impl Auto {
    pub fn new(view: &View<'_>) -> Self {
        let ranking = Ranking::with_runners_up(view.rules.k / 2 + 3);
        let mut auto = Self { guess: FIRST_RADIUS, ranking, ..Self::default() };
        if view.target_existed_at(view.now - 1) {
            // Nothing is known of the ticks before this one.
            auto.radii.push_newest(1, view.now - 1);
        }
        auto
    }

    fn advance_followers(&mut self, view: &View<'_>) {
        let (target_moved, reserve) = (view.target_moved(), self.ranking.reserve());
        let previous = view.rules.time(view.now - 1);
        let live_since = previous + view.rules.step - view.fleet.stale_after();
        let mut is_upset = self.vigil.is_none();
        let mut any_stale = false;
        for follower in &mut self.followers {
            let (before, time) = (follower.value, view.fleet.time(follower.object));
            if time < live_since {
                any_stale = true;
            } else if follower.advance(view, target_moved || time > previous) {
                is_upset |= follower.value != before && before.min(follower.value) <= reserve;
            }
        }
        if any_stale {
            for follower in self.followers.extract_if(.., |f| !view.fleet.is_live(f.object)) {
                self.contacts.insert(follower.object, Contact::new(view, Proof::NONE));
            }
        }
        if is_upset || any_stale || view.rules.overlap > 0 {
            if view.now % 4 == 0 {
                self.followers.sort_unstable_by_key(|follower| follower.value);
            }
            self.ranking.restart(view);
            for follower in &self.followers {
                self.ranking.offer(view, follower.value, follower.object);
            }
        }
    }

    /// Returns whether the vigil is enough for this tick.
    fn keep_vigil(&mut self, view: &View<'_>, found: &mut Vec<(f64, ObjectId)>) -> bool {
        let Some(vigil) = self.vigil.as_mut().filter(|_| !view.target_moved()) else {
            return false;
        };
        let cover = vigil.cover;
        found.clear();
        vigil.suspects(view, reach(view, cover), found);
        for &(squared, object) in found.iter().filter(|(_, object)| Some(*object) != view.target) {
            // Its track is in the cache and its contact is not, so a new proof is the quicker one.
            if self.followers.iter().all(|follower| follower.object != object) {
                match self.vigil.as_mut().zip(prove_beyond(view, object, cover)) {
                    Some((vigil, proof)) => vigil.rely_on(object, proof.witness),
                    None => self.meet(view, object, squared, cover),
                }
            }
        }
        self.ranking.limit() <= cover
    }

    /// The value that every object but the followers must be shown to exceed. A vigil needs some
    /// slack, or the limit would outgrow it at once.
    fn bar(&self) -> Mm {
        if self.vigil.is_some() { aim(&self.ranking) } else { self.ranking.limit() }
    }

    fn search_afresh(&mut self, view: &View<'_>, found: &mut Vec<(f64, ObjectId)>) {
        let (radius, cover) = (self.search(view, found), self.bar());
        self.vigil.iter_mut().for_each(|vigil| vigil.cover = cover);
        if remembers(view) {
            self.radii.push_newest(-radius, view.now);
            self.radii.expire(view.oldest());
            if self.radii.top().is_some_and(|(smallest, _)| -smallest < self.ranking.limit()) {
                self.search_history(view, radius);
            }
        }
    }

    /// Widens the search until it is enough for the limit that it leads to. Returns its radius.
    fn search(&mut self, view: &View<'_>, found: &mut Vec<(f64, ObjectId)>) -> Mm {
        let is_min = view.rules.aggregate == Aggregate::Min;
        let widest = reach(view, view.rules.within);
        let mut radius = match reach(view, self.bar()) {
            needed if self.ranking.is_full() && is_min => needed.max(self.guess),
            needed if self.ranking.is_full() => needed,
            _ => self.guess,
        };
        loop {
            radius = radius.min(widest);
            found.clear();
            self.vigil.iter_mut().for_each(Vigil::clear);
            // One more millimetre takes in whatever rounds down to the radius.
            view.fleet.near(view.centre, metres(radius + 1), found);
            self.meet_all(view, found);
            if remembers(view) {
                self.review_contacts(view);
            }
            // Under `min`, the k nearest now bound the limit for as long as this tick counts. A
            // radius that holds them, and some to spare, is never outgrown while they stay live.
            let crowd = if is_min { 2 * view.rules.k + 2 } else { 0 };
            self.guess = if found.len() > 2 * crowd && is_min { radius * 3 / 4 } else { radius };
            let needed = reach(view, self.bar());
            if found.len() == view.fleet.live_count() {
                return FAR;
            } else if radius >= widest || (radius >= needed && found.len() >= crowd) {
                return radius;
            }
            let known = self.ranking.is_full() && radius < needed;
            radius = if known { needed } else { 2 * radius + 1_000 };
        }
    }

    /// The nearest go first where that may lower the bar, and so spare the farthest.
    fn meet_all(&mut self, view: &View<'_>, found: &mut [(f64, ObjectId)]) {
        let nearer = |a: &(f64, _), b: &(f64, _)| a.0.total_cmp(&b.0);
        if !self.ranking.is_full() {
            found.sort_unstable_by(nearer);
        } else if self.vigil.is_some() && found.len() > 8 * view.rules.k {
            found.select_nth_unstable_by(4 * view.rules.k, nearer);
        }
        for &(squared, object) in found.iter().filter(|(_, o)| Some(*o) != view.target) {
            let bar = self.bar();
            if remembers(view) || squared <= metres(reach(view, bar) + 1).powi(2) {
                self.meet(view, object, squared, bar);
            }
        }
    }

    /// Deals with an object that the search found at this squared distance.
    #[inline]
    fn meet(&mut self, view: &View<'_>, object: ObjectId, squared: f64, bar: Mm) {
        let is_min = view.rules.aggregate == Aggregate::Min;
        // Under `min`, a stranger has been beyond every earlier radius, so only sightings count.
        let stranger = if is_min { Proof { floor: FAR, witness: OPEN } } else { Proof::NONE };
        let contact = self.contacts.entry(object).or_insert(Contact::new(view, stranger));
        contact.last_found = view.now;
        if let Some(proof) = contact.proof.as_mut().filter(|_| is_min) {
            proof.floor = proof.floor.min(millimetres(squared.sqrt()));
        }
        contact.review(view, object, bar, &mut self.ranking, &mut self.followers);
        if let Some((vigil, proof)) = self.vigil.as_mut().zip(contact.proof) {
            vigil.rely_on(object, proof.witness);
        }
    }

    fn review_contacts(&mut self, view: &View<'_>) {
        for (&object, contact) in &mut self.contacts {
            if contact.last_found >= view.oldest() {
                contact.review(
                    view,
                    object,
                    self.ranking.limit(),
                    &mut self.ranking,
                    &mut self.followers,
                );
            }
        }
    }

    /// Finds everyone who came within `radius` at any tick of the window.
    fn search_history(&mut self, view: &View<'_>, radius: Mm) {
        self.contacts.retain(|_, contact| contact.proof.is_none());
        let (reach, centre) = (metres(radius + 1), [view.centre.x, view.centre.y]);
        let [low, high] = view.target.map_or([centre; 2], |t| view.fleet.track(t).bounds());
        for object in view.others() {
            let [from, to] = view.fleet.track(object).bounds();
            if (0..2).all(|axis| from[axis] <= high[axis] + reach && to[axis] >= low[axis] - reach)
                && let Some(run) = view.history(object).find(|run| run.distance <= radius)
            {
                let contact = Contact { proof: Some(Proof::NONE), last_found: run.last };
                self.contacts.entry(object).or_insert(contact);
            }
        }
        self.review_contacts(view);
        self.radii.clear();
        self.radii.push_newest(-radius, view.now);
    }

    /// Lets go of followers that have fallen well behind, and of contacts that no longer matter.
    fn tidy(&mut self, view: &View<'_>) {
        let behind = 2 * aim(&self.ranking) - self.ranking.limit();
        self.vigil.iter_mut().for_each(|vigil| vigil.cover = vigil.cover.min(behind));
        let is_behind = |f: &mut Follower| f.value > behind && f.proof(view).floor > behind;
        for follower in self.followers.extract_if(.., is_behind) {
            let proof = follower.proof(view);
            self.contacts.insert(follower.object, Contact::new(view, proof));
            self.vigil.iter_mut().for_each(|vigil| vigil.rely_on(follower.object, proof.witness));
        }
        if view.now % SWEEP_INTERVAL == 0 {
            let since = match self.vigil {
                _ if remembers(view) => view.oldest(),
                Some(_) => view.oldest().max(view.now - 2 * SWEEP_INTERVAL),
                None => view.oldest().max(view.now - 8),
            };
            self.contacts.retain(|_, c| c.proof.is_none() || c.last_found >= since);
            self.contacts.shrink_to(2 * self.contacts.len());
        }
    }
}

impl Tracker for Auto {
    fn rank(&mut self, view: &View<'_>) -> &Ranking {
        self.advance_followers(view);
        let is_calm = !remembers(view) && Vigil::suits(view);
        FOUND.with_borrow_mut(|found| {
            if !(is_calm && self.keep_vigil(view, found)) {
                self.vigil = is_calm.then(|| self.vigil.take().unwrap_or_default());
                self.search_afresh(view, found);
            }
        });
        self.tidy(view);
        &self.ranking
    }
}

impl Contact {
    fn new(view: &View<'_>, proof: Proof) -> Self {
        Self { proof: Some(proof), last_found: view.now }
    }

    /// Makes sure that the object is either proved to be above `bar`, or followed and ranked.
    #[inline]
    fn review(
        &mut self,
        view: &View<'_>,
        object: ObjectId,
        bar: Mm,
        ranking: &mut Ranking,
        followers: &mut Vec<Follower>,
    ) {
        if self.proof.is_none_or(|proof| proof.excludes(view, bar))
            || !view.is_candidate(object)
            || !view.overlaps_enough(object)
        {
            return;
        }
        self.proof = prove_beyond(view, object, aim(ranking).max(bar));
        if self.proof.is_none() {
            let follower = Follower::new(view, object);
            ranking.offer(view, follower.value, object);
            followers.push(follower);
        }
    }
}

/// Aiming past the limit keeps a proof useful while the limit drifts. The runners-up bound it,
/// or a target far from a city would have half the city for followers.
fn aim(ranking: &Ranking) -> Mm {
    (ranking.limit() * 5 / 4).min(ranking.reserve())
}

/// Whether an object can rank on the strength of the past while it is far away now.
fn remembers(view: &View<'_>) -> bool {
    matches!(view.rules.aggregate, Aggregate::Min | Aggregate::Mean)
}

/// The radius to search for a limit.
fn reach(view: &View<'_>, limit: Mm) -> Mm {
    let radius = match view.rules.aggregate {
        Aggregate::Max | Aggregate::Min => limit,
        Aggregate::Midrange => 2 * limit + 1,
        // Slack, so that a rising limit seldom outgrows it.
        Aggregate::Mean => limit * 3 / 2,
    };
    radius.min(FAR)
}
