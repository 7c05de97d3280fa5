//! The fleet into and out of a checkpoint.

use std::cmp::Reverse;

use super::Fleet;
use crate::{
    condition::Condition,
    fleet::{
        ObjectId, Retention, Sample,
        speed_filter::RejectedRun,
        subset::{Flip, Subset},
    },
    model::Timestamp,
    stored::{List, current as stored},
};

impl Fleet {
    pub fn save(&self) -> stored::Fleet<'_> {
        let subsets = self.subsets.iter();
        stored::Fleet {
            now: self.now,
            latest_fix: self.latest_fix,
            objects: List::converting(self.known(), |object| self.save_object(*object)),
            subsets: subsets
                .map(|(condition, subset)| self.save_subset(condition, subset))
                .collect(),
        }
    }

    /// Fills an empty fleet.
    pub fn restore(&mut self, saved: stored::Fleet<'_>, retention: Retention) {
        for object in saved.objects {
            self.restore_object(object);
        }
        for subset in saved.subsets {
            self.restore_subset(subset);
        }
        let Retention { history, remember_for, .. } = retention;
        self.retention = Retention { history, remember_for, ..Retention::default() };
        self.latest_fix = saved.latest_fix;
        self.table_since = saved.now;
        self.advance(saved.now);
        self.set_retention(retention);
    }

    fn save_object(&self, object: ObjectId) -> stored::Object {
        let rejected = self.speed.as_ref().and_then(|filter| filter.rejected_run(object));
        let earlier = self.fields.earlier(object).iter();
        let horizon = self.now - self.retention.labels;
        stored::Object {
            id: self.id(object).clone(),
            position: self.position(object),
            live_since: self.live_since(object),
            samples: self.held_samples(object).iter().map(stored::Sample::from).collect(),
            doubt: rejected.map(|run| (stored::Sample::from(&run.latest), run.length)),
            speed: self.objects[object.index()].speed,
            fields: self.fields.of(object).clone(),
            earlier_fields: earlier.filter(|(until, _)| *until > horizon).cloned().collect(),
        }
    }

    fn save_subset(&self, condition: &Condition, subset: &Subset) -> stored::Subset {
        let matching = self.known().filter(|object| subset.matches(*object));
        let flips = subset.flips.iter().filter(|flip| self.is_known(flip.object));
        stored::Subset {
            condition: condition.to_string(),
            matching: matching.map(|object| self.id(object).clone()).collect(),
            flips: flips
                .map(|flip| (flip.time, self.id(flip.object).clone(), flip.matches))
                .collect(),
        }
    }

    /// Every object counts as live until the fleet has advanced.
    fn restore_subset(&mut self, saved: stored::Subset) {
        // The query that has this condition is refused in its turn.
        let Ok(condition) = saved.condition.parse() else { return };
        let mut subset = Subset::default();
        subset.verdicts.resize(self.capacity(), false);
        for object in saved.matching.iter().filter_map(|id| self.find(id)) {
            subset.set(object, true);
            subset.live += 1;
        }
        for (time, id, matches) in saved.flips {
            subset.flips.extend(self.find(&id).map(|object| Flip { time, object, matches }));
        }
        self.subsets.insert(condition, subset);
    }

    fn restore_object(&mut self, saved: stored::Object) {
        let Some(last) = saved.samples.last().map(Sample::from) else { return };
        let object = self.enrol(&saved.id);
        let entry = &mut self.objects[object.index()];
        entry.position = saved.position;
        entry.live_since = saved.live_since;
        entry.speed = saved.speed;
        self.fields.restore(object, saved.fields, saved.earlier_fields);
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
