//! What a checkpoint holds of the fleet.

use std::{borrow::Cow, cmp::Reverse};

use serde::{Deserialize, Serialize};

use super::{Fleet, ObjectId, Retention};
use crate::{
    fleet::Sample,
    model::{Id, Position, Timestamp},
};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FleetFacts<'a> {
    now: Timestamp,
    latest_fix: Timestamp,
    objects: Vec<ObjectFacts<'a>>,
}

#[derive(Debug, Serialize, Deserialize)]
struct ObjectFacts<'a> {
    id: Id,
    position: Position,
    live_since: Timestamp,
    samples: Cow<'a, [Sample]>,
    /// Its latest fix, if the speed filter rejected that, and how many in a row agreed.
    doubt: Option<(Sample, u8)>,
}

impl Fleet {
    pub fn facts(&self) -> FleetFacts<'_> {
        let known =
            (0..self.capacity()).map(ObjectId::from_index).filter(|object| self.is_known(*object));
        let facts = |object: ObjectId| {
            let track = self.track(object);
            let first = track.count_until(self.now - self.retention.history).saturating_sub(1);
            ObjectFacts {
                id: self.id(object).clone(),
                position: self.position(object),
                live_since: self.live_since(object),
                samples: track.samples()[first..].into(),
                doubt: self.speed.as_ref().and_then(|filter| filter.doubt(object)),
            }
        };
        FleetFacts {
            now: self.now,
            latest_fix: self.latest_fix,
            objects: known.map(facts).collect(),
        }
    }

    /// Fills an empty fleet.
    pub fn restore(&mut self, facts: FleetFacts<'_>, retention: Retention) {
        for ObjectFacts { id, position, live_since, samples, doubt } in facts.objects {
            let Some(&last) = samples.last() else { continue };
            let object = self.enrol(&id);
            let entry = &mut self.objects[object.index()];
            (entry.position, entry.live_since) = (position, live_since);
            samples.iter().for_each(|sample| entry.track.push(*sample, Timestamp::MIN));
            (self.points[object.index()], self.times[object.index()]) = (last.point, last.time);
            self.deadlines.push(Reverse((self.stale_at(last.time), object)));
            self.live += 1;
            self.speed
                .iter_mut()
                .zip(doubt)
                .for_each(|(filter, doubt)| filter.set_doubt(object, doubt));
        }
        let Retention { history, afterlife, .. } = retention;
        self.retention = Retention { history, afterlife, ..Retention::default() };
        self.latest_fix = facts.latest_fix;
        self.advance(facts.now);
        self.retain(retention);
    }
}
