mod save;

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, VecDeque},
};

use foldhash::HashMap;

use super::{
    Sample, Track,
    changes::{Change, Changes},
    grid::Grid,
    speed::SpeedFilter,
};
use crate::model::{Fix, Id, Point, Position, Rejection, Span, Timestamp};

/// An object's slot in the [`Fleet`]. Slots are reused, and their order is an accident of arrival,
/// so no answer may depend on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ObjectId(u32);

impl ObjectId {
    pub fn from_index(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What queries need the fleet to keep.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Retention {
    /// How far back tracks reach.
    pub history: Span,
    /// How much longer than that an object is remembered, with its last fix.
    pub afterlife: Span,
    /// How far back [`Fleet::changes_since`] reaches.
    pub changes: Span,
    /// About how many calls of [`Fleet::near`] each evaluation makes.
    pub searches: usize,
    /// Whether fixes are cut into trips.
    pub trips: bool,
}

impl Retention {
    pub fn merge(self, other: Self) -> Self {
        Self {
            history: self.history.max(other.history),
            afterlife: self.afterlife.max(other.afterlife),
            changes: self.changes.max(other.changes),
            searches: self.searches.saturating_add(other.searches),
            trips: self.trips || other.trips,
        }
    }
}

/// With fewer searches than this, scanning the positions costs less than indexing them.
const SEARCHES_WORTH_AN_INDEX: usize = 8;
/// The point of an object that is not live. It is within no radius, however large.
const NOWHERE: Point = Point { x: f64::NAN, y: f64::NAN, z: f64::NAN };

#[derive(Debug)]
struct Object {
    id: Id,
    track: Track,
    /// The latest sample's position, as the feed gave it.
    position: Position,
    /// When the object last became live.
    live_since: Timestamp,
}

/// The objects and their recent tracks, as of [`Fleet::advance`]'s latest time.
#[derive(Debug)]
pub(crate) struct Fleet {
    stale_after: Span,
    retention: Retention,
    speed: Option<SpeedFilter>,
    slots: HashMap<Id, ObjectId>,
    objects: Vec<Object>,
    /// Each object's latest point and time, apart from the rest so that scans stay in cache.
    points: Vec<Point>,
    times: Vec<Timestamp>,
    vacant: Vec<ObjectId>,
    live: usize,
    /// Each live object has one entry, no later than the moment it goes stale. A fix does not
    /// touch it: it is put off when it comes due.
    deadlines: BinaryHeap<Reverse<(Timestamp, ObjectId)>>,
    /// Objects that went stale, with the time of their last fix, in that order.
    departed: VecDeque<(Timestamp, ObjectId)>,
    changes: Changes,
    grid: Option<Grid>,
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
            objects: Vec::new(),
            points: Vec::new(),
            times: Vec::new(),
            vacant: Vec::new(),
            live: 0,
            deadlines: BinaryHeap::new(),
            departed: VecDeque::new(),
            changes: Changes::default(),
            grid: None,
            latest_fix: Timestamp::MIN,
            now: Timestamp::MIN,
        }
    }

    pub fn retention(&self) -> Retention {
        self.retention
    }

    pub fn retain(&mut self, retention: Retention) {
        let before = std::mem::replace(&mut self.retention, retention);
        if retention.history > before.history {
            // Tracks are trimmed lazily, and how much a new query sees must not depend on that.
            self.objects.iter_mut().for_each(|object| object.track.trim(self.now - before.history));
        }
        if retention.changes > before.changes {
            self.recall_changes();
        }
        if (retention.searches >= SEARCHES_WORTH_AN_INDEX) == self.grid.is_some() {
            return;
        }
        let located = || self.live().map(|object| (self.point(object), object)).collect();
        self.grid = (retention.searches >= SEARCHES_WORTH_AN_INDEX).then(|| Grid::new(located()));
    }

    /// Reads what these objects' next fixes will write to. Each is several cache misses, which
    /// overlap here and would otherwise be waited for one by one.
    pub fn prefetch(&self, objects: &[Option<ObjectId>]) {
        for object in objects.iter().flatten() {
            let newest = self.track(*object).samples().last().map(|sample| sample.weight);
            let (time, x) = (self.time(*object), self.point(*object).x);
            std::hint::black_box((newest, time, x, self.position(*object)[0]));
        }
    }

    /// The checks that compare a fix with the object's previous one.
    pub fn screen(&mut self, object: ObjectId, sample: &Sample) -> Result<(), Rejection> {
        let (time, point) = (self.times[object.index()], self.point(object));
        match &mut self.speed {
            _ if time == sample.time => Err(Rejection::Duplicate),
            Some(filter) if sample.time - time <= self.stale_after => {
                filter.screen(object, &Sample { time, point, ..*sample }, sample)
            }
            _ => Ok(()),
        }
    }

    /// Adds an accepted fix, at the time that the fleet has advanced to. `known` is what
    /// [`Fleet::find`] says of its id.
    pub fn apply(&mut self, known: Option<ObjectId>, fix: &Fix, sample: Sample) -> ObjectId {
        let object = known.unwrap_or_else(|| self.enrol(&fix.id));
        if !self.is_live(object) {
            self.live += 1;
            self.objects[object.index()].live_since = sample.time;
            self.deadlines.push(Reverse((self.stale_at(sample.time), object)));
        }
        let entry = &mut self.objects[object.index()];
        entry.position = fix.position;
        entry.track.push(sample, sample.time - self.retention.history);
        self.points[object.index()] = sample.point;
        self.times[object.index()] = sample.time;
        self.latest_fix = sample.time;
        self.note_change(sample.time, object);
        if let Some(grid) = &mut self.grid {
            grid.place(object, sample.point);
        }
        object
    }

    /// Moves the clock on: objects go stale, and those that no query can see are forgotten.
    pub fn advance(&mut self, now: Timestamp) {
        self.now = self.now.max(now);
        while let Some(&Reverse((due, object))) = self.deadlines.peek().filter(|d| d.0.0 <= now) {
            self.deadlines.pop();
            let deadline = self.stale_at(self.time(object));
            if deadline > due {
                self.deadlines.push(Reverse((deadline, object)));
            } else {
                self.retire(object, deadline);
            }
        }
        let unseen = now - self.stale_after - self.retention.history - self.retention.afterlife;
        while let Some((time, object)) = self.departed.pop_front_if(|(time, _)| *time < unseen) {
            if self.time(object) == time {
                self.release(object);
            }
        }
        self.changes.forget_until(now - self.retention.changes);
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

    pub fn position(&self, object: ObjectId) -> Position {
        self.objects[object.index()].position
    }

    /// The start of a live object's unbroken spell of being live.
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

    /// [`Fleet::near`], for the objects that have had a fix after `time`. Some may come twice.
    pub fn newly_near(
        &self,
        time: Timestamp,
        centre: Point,
        radius: f64,
        found: &mut Vec<(f64, ObjectId)>,
    ) {
        self.changes.around(time, centre, radius, |object| {
            let squared = self.point(object).squared_distance(centre);
            if squared <= radius * radius {
                found.push((squared, object));
            }
        });
    }

    /// Appends each live object within `radius` of `centre`, with its squared distance.
    pub fn near(&self, centre: Point, radius: f64, found: &mut Vec<(f64, ObjectId)>) {
        let limit = radius * radius;
        let mut consider = |point: &Point, object: ObjectId| {
            let squared = point.squared_distance(centre);
            if squared <= limit {
                found.push((squared, object));
            }
        };
        match &self.grid {
            Some(grid) => {
                grid.around(centre, radius).flatten().for_each(|(point, id)| consider(point, *id));
            }
            None => {
                for (index, point) in self.points.iter().enumerate() {
                    consider(point, ObjectId::from_index(index));
                }
            }
        }
    }

    /// The first instant at which a fix from `time` is too old.
    fn stale_at(&self, time: Timestamp) -> Timestamp {
        time + self.stale_after + Span::MILLISECOND
    }

    /// Fills the log of changes again from the tracks.
    fn recall_changes(&mut self) {
        let (horizon, mut changes) = (self.now - self.retention.changes, Vec::new());
        for (index, Object { track, .. }) in self.objects.iter().enumerate() {
            let recent =
                track.samples()[track.count_until(horizon)..].iter().map(|sample| sample.time);
            let stale = Some(self.stale_at(self.times[index]))
                .filter(|time| (horizon..=self.now).contains(time));
            let change = |time| Change::new(time, ObjectId::from_index(index), self.points[index]);
            changes.extend(recent.chain(stale).map(change));
        }
        changes.sort_unstable();
        self.changes = Changes(changes.into());
    }

    fn note_change(&mut self, time: Timestamp, object: ObjectId) {
        if self.retention.changes > Span::ZERO {
            self.changes.0.push_back(Change::new(time, object, self.point(object)));
        }
    }

    fn enrol(&mut self, id: &Id) -> ObjectId {
        let object = self.vacant.pop().unwrap_or_else(|| {
            self.objects.push(Object {
                id: Id::default(),
                track: Track::default(),
                position: [0.0; 2],
                live_since: Timestamp::MIN,
            });
            self.points.push(NOWHERE);
            self.times.push(Timestamp::MIN);
            ObjectId::from_index(self.objects.len() - 1)
        });
        self.objects[object.index()].id = id.clone();
        self.slots.insert(id.clone(), object);
        object
    }

    fn retire(&mut self, object: ObjectId, now: Timestamp) {
        self.live -= 1;
        self.points[object.index()] = NOWHERE;
        self.departed.push_back((self.time(object), object));
        self.note_change(now, object);
        if let Some(grid) = &mut self.grid {
            grid.remove(object);
        }
        if let Some(filter) = &mut self.speed {
            filter.forget(object);
        }
    }

    fn release(&mut self, object: ObjectId) {
        let entry = &mut self.objects[object.index()];
        self.slots.remove(&entry.id);
        entry.track = Track::default();
        self.times[object.index()] = Timestamp::MIN;
        self.vacant.push(object);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_use_ids_give_their_slots_back() {
        let mut fleet = Fleet::new(Span::from_secs(10), None);
        fleet.retain(Retention { history: Span::from_secs(5), ..Retention::default() });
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
