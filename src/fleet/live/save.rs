//! The fleet into and out of a checkpoint.

use std::cmp::Reverse;

use super::Fleet;
use crate::{
    fleet::{ObjectId, Retention, Sample, speed_filter::RejectedRun},
    model::Timestamp,
    stored::{List, current as stored},
};

impl Fleet {
    pub fn save(&self) -> stored::Fleet<'_> {
        let slots = (0..self.capacity()).map(ObjectId::from_index);
        let known = slots.filter(|object| self.is_known(*object));
        stored::Fleet {
            now: self.now,
            latest_fix: self.latest_fix,
            objects: List::converting(known, |object| self.save_object(*object)),
        }
    }

    /// Fills an empty fleet.
    pub fn restore(&mut self, saved: stored::Fleet<'_>, retention: Retention) {
        for object in saved.objects {
            self.restore_object(object);
        }
        let Retention { history, remember_for, .. } = retention;
        self.retention = Retention { history, remember_for, ..Retention::default() };
        self.latest_fix = saved.latest_fix;
        self.advance(saved.now);
        self.set_retention(retention);
    }

    fn save_object(&self, object: ObjectId) -> stored::Object {
        let track = self.track(object);
        let first = track.count_until(self.now - self.retention.history).saturating_sub(1);
        let rejected = self.speed.as_ref().and_then(|filter| filter.rejected_run(object));
        stored::Object {
            id: self.id(object).clone(),
            position: self.position(object),
            live_since: self.live_since(object),
            samples: track.samples()[first..].iter().map(stored::Sample::from).collect(),
            doubt: rejected.map(|run| (stored::Sample::from(&run.latest), run.length)),
        }
    }

    fn restore_object(&mut self, saved: stored::Object) {
        let Some(last) = saved.samples.last().map(Sample::from) else { return };
        let object = self.enrol(&saved.id);
        let entry = &mut self.objects[object.index()];
        entry.position = saved.position;
        entry.live_since = saved.live_since;
        for sample in &saved.samples {
            entry.track.push(sample.into(), Timestamp::MIN);
        }
        self.points[object.index()] = last.point;
        self.times[object.index()] = last.time;
        self.deadlines.push(Reverse((self.stale_at(last.time), object)));
        self.live += 1;
        if let Some(filter) = &mut self.speed
            && let Some((latest, length)) = &saved.doubt
        {
            filter.set_rejected_run(object, RejectedRun { latest: latest.into(), length: *length });
        }
    }
}

impl From<&Sample> for stored::Sample {
    fn from(&Sample { time, point, weight }: &Sample) -> Self {
        Self { time, point: point.into(), weight }
    }
}

impl From<&stored::Sample> for Sample {
    fn from(&stored::Sample { time, point, weight }: &stored::Sample) -> Self {
        Self { time, point: point.into(), weight }
    }
}
