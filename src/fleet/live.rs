//! The objects that the feed has shown: taking their fixes in, and letting them go stale.

mod save;
mod search;
mod subsets;

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap, VecDeque},
};

use foldhash::HashMap;
use slab::Slab;

pub(crate) use self::search::Members;
use super::{
    FieldStore, ObjectId, Retention, Sample, Sightings, Track,
    change_log::{Change, ChangeLog},
    grid::PositionGrid,
    object_record::ObjectRecord,
    speed_filter::SpeedFilter,
    subset::{Flip, Subset},
};
use crate::{
    condition::Condition,
    model::{Fix, Id, Point, Position, Rejection, Span, Timestamp},
};

/// The point of an object that is not live. It is within no radius, however large.
const NOWHERE: Point = Point { x: f64::NAN, y: f64::NAN, z: f64::NAN };

/// The objects and their recent tracks, as of [`Fleet::advance`]'s latest time.
///
/// Invariants:
/// - `objects`, `points` and `times` have an entry for every slot that was ever handed out.
/// - A slot is in `occupied` exactly when `slots` maps an id to it. A vacant one has an empty track
///   and the time [`Timestamp::MIN`].
/// - An object is live exactly when its point is not [`NOWHERE`]. It then has one entry in
///   `deadlines`, and counts once in `live`.
#[derive(Debug)]
pub(crate) struct Fleet {
    stale_after: Span,
    retention: Retention,
    speed: Option<SpeedFilter>,
    slots: HashMap<Id, ObjectId>,
    /// Hands out slots, the most recently vacated first. It holds no data, because queries read
    /// every slot by its index, whether vacant or not.
    occupied: Slab<()>,
    objects: Vec<ObjectRecord>,
    /// Each object's latest point and time, apart from the rest so that scans stay in cache.
    points: Vec<Point>,
    times: Vec<Timestamp>,
    live: usize,
    /// Each live object has one entry, no later than the moment it goes stale. A fix leaves the
    /// entry alone, which saves a heap operation; it is moved later when it comes due.
    deadlines: BinaryHeap<Reverse<(Timestamp, ObjectId)>>,
    /// Objects that went stale, with the time of their last fix, in that order.
    departed: VecDeque<(Timestamp, ObjectId)>,
    changes: ChangeLog,
    grid: Option<PositionGrid>,
    pub fields: FieldStore,
    subsets: BTreeMap<Condition, Subset>,
    /// A fix up to this time may have been judged with another table of objects.
    table_since: Timestamp,
    pub sightings: Sightings,
    latest_fix: Timestamp,
    now: Timestamp,
}

impl Fleet {
    pub fn new(stale_after: Span, max_speed: Option<f64>) -> Self {
        Self {
            stale_after,
            retention: Retention::default(),
            speed: max_speed.map(SpeedFilter::new),
            slots: HashMap::default(),
            occupied: Slab::new(),
            objects: Vec::new(),
            points: Vec::new(),
            times: Vec::new(),
            live: 0,
            deadlines: BinaryHeap::new(),
            departed: VecDeque::new(),
            changes: ChangeLog::default(),
            grid: None,
            fields: FieldStore::default(),
            subsets: BTreeMap::new(),
            table_since: Timestamp::MIN,
            sightings: Sightings::default(),
            latest_fix: Timestamp::MIN,
            now: Timestamp::MIN,
        }
    }

    pub fn retention(&self) -> Retention {
        self.retention
    }

    /// Changes what the fleet keeps from here on.
    pub fn set_retention(&mut self, retention: Retention) {
        let before = self.retention;
        self.retention = retention;
        if retention.history > before.history {
            // Tracks are trimmed lazily, and how much a new query sees must not depend on that.
            for object in &mut self.objects {
                object.track.trim(self.now - before.history);
            }
        }
        if retention.changes > before.changes {
            self.rebuild_change_log();
        }
        self.build_or_drop_grids();
    }

    /// Reads what these objects' next fixes will write to. Each is several cache misses, which
    /// overlap here and would otherwise be waited for one by one.
    pub fn prefetch(&self, objects: &[Option<ObjectId>]) {
        for object in objects.iter().flatten() {
            let newest = self.track(*object).samples().last().map(|sample| sample.weight);
            let time = self.time(*object);
            let x = self.point(*object).x;
            let fields = self.fields.of(*object).packed().bytes().next();
            std::hint::black_box((newest, time, x, self.position(*object)[0], fields));
        }
    }

    /// The checks that compare a fix with the object's previous one.
    pub fn screen(
        &mut self,
        object: ObjectId,
        fix: &Fix,
        sample: &Sample,
    ) -> Result<(), Rejection> {
        let time = self.time(object);
        let point = self.point(object);
        if time == sample.time {
            return Err(Rejection::Duplicate);
        }
        if sample.time - time > self.stale_after {
            return Ok(());
        }
        if !self.fields.has_room(object, &fix.fields) {
            return Err(Rejection::BadField);
        }
        match &mut self.speed {
            Some(filter) => filter.screen(object, &Sample { time, point, ..*sample }, sample),
            None => Ok(()),
        }
    }

    /// Adds an accepted fix, at the time that the fleet has advanced to. `known` is what
    /// [`Fleet::find`] says of its id.
    pub fn apply(&mut self, known: Option<ObjectId>, fix: &Fix, sample: Sample) -> ObjectId {
        debug_assert!(sample.time >= self.latest_fix, "fixes come in order of time");
        let object = known.unwrap_or_else(|| self.enrol(&fix.id));
        let was_live = self.is_live(object);
        let previous = self.time(object);
        let elapsed = sample.time - previous;
        let speed = was_live
            .then(|| sample.point.distance(self.point(object)) * 1e3 / elapsed.millis() as f64);
        if !was_live {
            self.live += 1;
            self.objects[object.index()].live_since = sample.time;
            self.deadlines.push(Reverse((self.stale_at(sample.time), object)));
        }
        let entry = &mut self.objects[object.index()];
        entry.position = fix.position;
        entry.speed = speed;
        entry.track.push(sample, sample.time - self.retention.history);
        self.points[object.index()] = sample.point;
        self.times[object.index()] = sample.time;
        self.latest_fix = sample.time;
        self.note_change(sample.time, object);
        if let Some(grid) = &mut self.grid {
            grid.place(object, sample.point);
        }
        let has_new_fields =
            self.fields.update(object, fix, was_live, sample.time - self.retention.labels);
        if !self.subsets.is_empty() {
            self.judge(object, has_new_fields, was_live.then_some(previous));
        }
        object
    }

    /// Moves the clock on: objects go stale, and those that no query can see are forgotten.
    pub fn advance(&mut self, now: Timestamp) {
        self.now = self.now.max(now);
        self.retire_stale(now);
        self.release_unseen(now);
        self.changes.forget_until(now - self.retention.changes);
        for subset in self.subsets.values_mut() {
            subset.forget_flips_until(now - self.retention.history);
        }
        debug_assert_eq!(self.deadlines.len(), self.live);
        debug_assert_eq!(self.occupied.len(), self.slots.len());
    }

    pub fn stale_after(&self) -> Span {
        self.stale_after
    }

    /// The time of the newest fix of any object.
    pub fn latest_fix(&self) -> Timestamp {
        self.latest_fix
    }

    /// No object goes stale before this. `None` if no object is live.
    pub fn next_deadline(&self) -> Option<Timestamp> {
        self.deadlines.peek().map(|Reverse((time, _))| *time)
    }

    pub fn find(&self, id: &str) -> Option<ObjectId> {
        self.slots.get(id).copied()
    }

    /// [`Fleet::find`], with no search if the id still has the slot that it had.
    #[inline]
    pub fn find_again(&self, id: &Id, slot: Option<ObjectId>) -> Option<ObjectId> {
        slot.filter(|slot| self.is_known(*slot) && self.id(*slot) == id).or_else(|| self.find(id))
    }

    /// Every [`ObjectId::index`] is below this.
    pub fn capacity(&self) -> usize {
        self.objects.len()
    }

    pub fn live_count(&self) -> usize {
        self.live
    }

    pub fn live(&self) -> impl Iterator<Item = ObjectId> {
        (0..self.capacity()).map(ObjectId::from_index).filter(|object| self.is_live(*object))
    }

    /// The objects that have a slot, live or not.
    pub fn known(&self) -> impl Iterator<Item = ObjectId> {
        (0..self.capacity()).map(ObjectId::from_index).filter(|object| self.is_known(*object))
    }

    pub fn is_live(&self, object: ObjectId) -> bool {
        !self.point(object).x.is_nan()
    }

    /// Whether the slot still belongs to an object.
    pub fn is_known(&self, object: ObjectId) -> bool {
        self.time(object) != Timestamp::MIN
    }

    pub fn id(&self, object: ObjectId) -> &Id {
        &self.objects[object.index()].id
    }

    pub fn track(&self, object: ObjectId) -> &Track {
        &self.objects[object.index()].track
    }

    /// The samples that the retention promises. A track is trimmed lazily, and may have more.
    pub fn held_samples(&self, object: ObjectId) -> &[Sample] {
        let track = self.track(object);
        let first = track.count_until(self.now - self.retention.history).saturating_sub(1);
        &track.samples()[first..]
    }

    pub fn position(&self, object: ObjectId) -> Position {
        self.objects[object.index()].position
    }

    /// Since when a live object has been live without a break.
    pub fn live_since(&self, object: ObjectId) -> Timestamp {
        self.objects[object.index()].live_since
    }

    /// Where a live object is.
    pub fn point(&self, object: ObjectId) -> Point {
        self.points[object.index()]
    }

    /// The time of an object's latest fix.
    pub fn time(&self, object: ObjectId) -> Timestamp {
        self.times[object.index()]
    }

    /// The objects that had a fix or went stale after `time`, in order, once for each such event.
    pub fn changes_since(
        &self,
        time: Timestamp,
    ) -> impl ExactSizeIterator<Item = (Timestamp, ObjectId)> {
        self.changes.since(time).map(|change| (change.time, change.object))
    }

    /// The times of the first and last of those that are up to `last`.
    pub fn first_and_last_change(
        &self,
        after: Timestamp,
        last: Timestamp,
    ) -> Option<(Timestamp, Timestamp)> {
        let mut changes = self.changes.since(after);
        let count = changes.len().checked_sub(self.changes.since(last).len())?;
        Some((changes.clone().next()?.time, changes.nth(count.checked_sub(1)?)?.time))
    }

    /// The first instant at which a fix from `time` is too old.
    fn stale_at(&self, time: Timestamp) -> Timestamp {
        time + self.stale_after + Span::MILLISECOND
    }

    /// Fills the log of changes again from the tracks.
    fn rebuild_change_log(&mut self) {
        let horizon = self.now - self.retention.changes;
        let mut changes = Vec::new();
        for object in (0..self.capacity()).map(ObjectId::from_index) {
            let track = self.track(object);
            let point = self.point(object);
            for sample in &track.samples()[track.count_until(horizon)..] {
                changes.push(Change::new(sample.time, object, point));
            }
            let went_stale = self.stale_at(self.time(object));
            if (horizon..=self.now).contains(&went_stale) {
                changes.push(Change::new(went_stale, object, point));
            }
        }
        self.changes = ChangeLog::from_unsorted(changes);
    }

    fn note_change(&mut self, time: Timestamp, object: ObjectId) {
        if self.retention.changes > Span::ZERO {
            self.changes.push(Change::new(time, object, self.point(object)));
        }
    }

    /// Gives a new id a slot.
    fn enrol(&mut self, id: &Id) -> ObjectId {
        let object = ObjectId::from_index(self.occupied.insert(()));
        if object.index() == self.objects.len() {
            self.objects.push(ObjectRecord::vacant());
            self.points.push(NOWHERE);
            self.times.push(Timestamp::MIN);
        }
        debug_assert!(!self.is_known(object), "a slot is handed out only while it is vacant");
        self.objects[object.index()].id = id.clone();
        self.slots.insert(id.clone(), object);
        self.sightings.note_arrival(id, &self.fields.table);
        object
    }

    /// Retires the objects whose latest fix is too old at `now`.
    fn retire_stale(&mut self, now: Timestamp) {
        while let Some(&Reverse((due, object))) = self.deadlines.peek()
            && due <= now
        {
            self.deadlines.pop();
            let deadline = self.stale_at(self.time(object));
            if deadline > due {
                self.deadlines.push(Reverse((deadline, object)));
            } else {
                self.retire(object, deadline);
            }
        }
    }

    /// Releases the stale objects whose last fix is too old for any query to see at `now`.
    fn release_unseen(&mut self, now: Timestamp) {
        let unseen = now - self.stale_after - self.retention.history - self.retention.remember_for;
        while let Some((time, object)) = self.departed.pop_front_if(|(time, _)| *time < unseen) {
            // Another time means that the object has had a fix since it went stale.
            if self.time(object) == time {
                self.release(object);
            }
        }
    }

    /// Marks a live object as stale. It keeps its slot and its track.
    fn retire(&mut self, object: ObjectId, now: Timestamp) {
        debug_assert!(self.is_live(object), "only a live object has a deadline");
        self.live -= 1;
        self.points[object.index()] = NOWHERE;
        self.departed.push_back((self.time(object), object));
        self.note_change(now, object);
        if let Some(grid) = &mut self.grid {
            grid.remove(object);
        }
        for subset in self.subsets.values_mut() {
            subset.retire(object);
        }
        if let Some(filter) = &mut self.speed {
            filter.forget(object);
        }
    }

    /// Forgets a stale object, and vacates its slot.
    fn release(&mut self, object: ObjectId) {
        debug_assert!(!self.is_live(object), "a live object keeps its slot");
        let entry = &mut self.objects[object.index()];
        self.slots.remove(&entry.id);
        self.sightings.note_release(&entry.id, self.fields.of(object));
        entry.track = Track::default();
        self.times[object.index()] = Timestamp::MIN;
        self.occupied.remove(object.index());
        self.fields.forget(object);
        for subset in self.subsets.values_mut() {
            subset.note_verdict(Flip { time: self.now, object, matches: false });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_use_ids_give_their_slots_back() {
        let mut fleet = Fleet::new(Span::from_secs(10), None);
        fleet.set_retention(Retention { history: Span::from_secs(5), ..Retention::default() });
        for second in 0..10_000 {
            let time = Timestamp::from_millis(second * 1_000);
            let fix = Fix::new(second.to_string(), time, [0.0; 2]);
            fleet.advance(time);
            fleet.apply(None, &fix, Sample { time, point: Point::default(), weight: 1.0 });
        }
        assert_eq!((fleet.live_count(), fleet.capacity()), (11, 16));
        assert!(fleet.find("9984").is_some() && fleet.find("9983").is_none());
    }
}
