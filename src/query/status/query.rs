//! The running query: keeps each object's spell up to date.

use super::{Status, stay::Stay};
use crate::{
    condition::Condition,
    fleet::{Fleet, ObjectId, Retention, Subset, TripsConfig},
    model::{Cause, Id, Invalid, Span, Timestamp},
    query::{
        ListLabel, Outlet, Query, Roster, SavedQueryState, Settings, Setup, Trigger, Wait, World,
        deadlines::Deadlines,
    },
    stored::current as stored,
};

/// Its place in the roster.
const THE_LIST: u32 = 0;

impl Settings for Status {
    fn check(&self, _: &Setup) -> Result<(), Invalid> {
        self.check_keys()
    }

    fn needs_filter(&self) -> Option<&'static str> {
        let is_bare = self.silent_for.is_none() && self.stopped_for.is_none();
        is_bare.then_some("or `silent_for` or `stopped_for` is needed")
    }

    fn lists_objects(&self) -> bool {
        true
    }

    fn waits(&self, _: &TripsConfig) -> Vec<Wait> {
        Vec::new()
    }

    fn gap_limits(&self) -> Vec<(&'static str, Span)> {
        Vec::from_iter(self.silent_for.map(|length| ("silent_for", length)))
    }

    fn needs_presence(&self, trigger: Trigger) -> bool {
        self.silent_for.is_none() && matches!(trigger, Trigger::Entry | Trigger::Growth)
    }

    fn build(&self, _: &Id, _: &Setup) -> Result<Box<dyn Query>, Invalid> {
        Ok(Box::new(StatusQuery {
            settings: self.clone(),
            filter: None,
            spells: Vec::new(),
            stays: Vec::new(),
            deadlines: Deadlines::default(),
            roster: Roster::new(vec![ListLabel::default()]),
            inherited: Some(SavedQueryState::default()),
        }))
    }
}

#[derive(Debug, Clone, Copy)]
struct Spell {
    /// When the object was listed. Far off if it is not.
    since: Timestamp,
    /// Its earliest entry in the queue. A fix that only puts the deadline off leaves the entry
    /// alone, so an object costs one heap operation for each `silent_for`, and not one for each fix.
    queued: Timestamp,
}

impl Spell {
    const NONE: Self = Self { since: Timestamp::MAX, queued: Timestamp::MAX };

    fn is_listed(self) -> bool {
        self.since != Timestamp::MAX
    }
}

struct StatusQuery {
    settings: Status,
    filter: Option<Condition>,
    /// By slot.
    spells: Vec<Spell>,
    /// By slot, with `stopped_for`. A slot changes hands only after a silence that ends any stay.
    stays: Vec<Stay>,
    deadlines: Deadlines,
    roster: Roster,
    /// What to start from at the next evaluation. Until then slots may change hands unseen, so this
    /// goes by id.
    inherited: Option<SavedQueryState>,
}

impl Query for StatusQuery {
    fn cadence(&self) -> Span {
        Span::MILLISECOND
    }

    fn retention(&self) -> Retention {
        // An object must still have its id at the instant when it is dropped.
        let silence = self.settings.silent_for.map_or(Span::ZERO, |_| self.settings.forget_after);
        let remember_for = silence + Span::MILLISECOND;
        Retention { changes: Span::MILLISECOND, remember_for, ..Retention::default() }
    }

    fn prepare(&mut self, world: &mut World, filter: Option<&Condition>) {
        self.filter = filter.cloned();
        if let Some(filter) = filter {
            world.fleet.share_subset(filter, 0);
        }
    }

    fn evaluate(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) -> Timestamp {
        let fleet = &world.fleet;
        let matching = self.filter.as_ref().and_then(|filter| fleet.subset(filter));
        if !self.start_if_new(fleet, now) {
            self.make_room(fleet);
            let radius = self.settings.stop_radius;
            for (_, object) in fleet.changes_since(now - Span::MILLISECOND) {
                if let Some(stay) = self.stays.get_mut(object.index())
                    && fleet.time(object) == now
                {
                    stay.follow(now, fleet.point(object), radius, fleet.stale_after());
                }
                self.judge(fleet, matching, object, now);
            }
            while let Some((time, object)) = self.deadlines.pop_due(now) {
                let spell = &mut self.spells[object.index()];
                if spell.queued == time {
                    spell.queued = Timestamp::MAX;
                    self.judge(fleet, matching, object, now);
                }
            }
        }
        outlet.offer_members(now, fleet, &mut self.roster);
        self.deadlines.next().min(fleet.next_deadline().unwrap_or(Timestamp::MAX))
    }

    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet) {
        self.start_if_new(&world.fleet, end);
        outlet.conclude_members(end, &world.fleet, &mut self.roster);
        // More fixes may yet come, after some time in which it was not evaluated.
        self.inherited = Some(self.save(world));
    }

    fn save(&self, world: &World) -> SavedQueryState {
        if let Some(inherited) = &self.inherited {
            return inherited.clone();
        }
        let mut saved = SavedQueryState::default();
        for object in world.fleet.known() {
            let id = world.fleet.id(object);
            if let Some(spell) = self.spells.get(object.index()).filter(|spell| spell.is_listed()) {
                let phase = stored::VisitPhase::Present { since: spell.since };
                saved.visits.push(stored::Visit { zone: Id::default(), id: id.clone(), phase });
            }
            saved.stays.extend(self.stays.get(object.index()).map(|stay| stay.save(id)));
        }
        saved
    }

    fn resume(&mut self, _: &World, saved: SavedQueryState) {
        self.inherited = Some(saved);
    }

    fn warning(&self, _: &World) -> Option<String> {
        let Status { silent_for, forget_after, .. } = self.settings;
        (silent_for == Some(forget_after)).then(|| {
            format!("`forget_after` is also {forget_after}, so an object is dropped as soon as it is listed; make that longer")
        })
    }

    fn lists(&self) -> &[ListLabel] {
        &self.roster.lists
    }
}

impl StatusQuery {
    fn make_room(&mut self, fleet: &Fleet) {
        self.spells.resize(fleet.capacity(), Spell::NONE);
        if self.settings.stopped_for.is_some() {
            self.stays.resize(fleet.capacity(), Stay::NONE);
        }
    }

    /// Lists or drops an object, and makes sure that it is judged again in time.
    #[inline]
    fn judge(
        &mut self,
        fleet: &Fleet,
        matching: Option<&Subset>,
        object: ObjectId,
        now: Timestamp,
    ) {
        let Status { silent_for, forget_after, stopped_for, .. } = self.settings;
        let fix_time = fleet.time(object);
        let first = fix_time + silent_for.unwrap_or_default();
        let last = fix_time + silent_for.map_or(fleet.stale_after(), |_| forget_after);
        let qualifies = matching.is_none_or(|subset| subset.matches(object))
            && stopped_for.is_none_or(|length| self.stays[object.index()].length() >= length);
        let belongs = qualifies && first <= now && now <= last;

        let spell = &mut self.spells[object.index()];
        if belongs && !spell.is_listed() {
            spell.since = now;
            self.roster.list(THE_LIST, fleet.id(object), now);
        } else if !belongs && spell.is_listed() {
            let cause = if fix_time == now {
                Cause::Left
            } else if now > last {
                Cause::Lost
            } else {
                Cause::Edited
            };
            self.roster.drop(THE_LIST, fleet.id(object), spell.since, cause);
            spell.since = Timestamp::MAX;
        }

        // The fleet itself tells of an object that goes stale.
        if silent_for.is_some() && qualifies && now <= last {
            let deadline = if belongs { last + Span::MILLISECOND } else { first };
            if deadline < spell.queued {
                spell.queued = deadline;
                self.deadlines.push(deadline, object);
            }
        }
    }

    /// Takes up what it inherited, and judges the whole fleet. Returns whether it had to.
    fn start_if_new(&mut self, fleet: &Fleet, now: Timestamp) -> bool {
        let Some(inherited) = self.inherited.take() else { return false };
        self.spells.clear();
        self.stays.clear();
        self.deadlines = Deadlines::default();
        self.make_room(fleet);
        for stored::Visit { id, phase, .. } in &inherited.visits {
            let stored::VisitPhase::Present { since } = *phase else { continue };
            match fleet.find(id) {
                Some(object) => self.spells[object.index()].since = since,
                None => self.roster.drop(THE_LIST, id, since, Cause::Lost),
            }
        }
        for saved in &inherited.stays {
            let stay = fleet.find(&saved.id).and_then(|object| self.stays.get_mut(object.index()));
            if let Some(stay) = stay {
                *stay = Stay::restore(saved);
            }
        }
        let matching = self.filter.as_ref().and_then(|filter| fleet.subset(filter));
        for object in fleet.known() {
            if let Some(stay) = self.stays.get_mut(object.index()) {
                let history = fleet.held_samples(object);
                stay.follow_all(history, self.settings.stop_radius, fleet.stale_after());
            }
            self.judge(fleet, matching, object, now);
        }
        self.roster.start_whole();
        for object in fleet.known() {
            let spell = self.spells[object.index()];
            if spell.is_listed() {
                self.roster.list(THE_LIST, fleet.id(object), spell.since);
            }
        }
        true
    }
}
