//! How long an object has been in one place.

use crate::{
    fleet::Sample,
    model::{Id, Point, Span, Timestamp},
    stored::current as stored,
};

/// A run of fixes that keep close to the first of them.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stay {
    first_point: Point,
    began: Timestamp,
    pub last_fix: Timestamp,
}

impl Stay {
    /// Any fix ends it.
    pub const NONE: Self = Self {
        first_point: Point { x: 0.0, y: 0.0, z: 0.0 },
        began: Timestamp::MIN,
        last_fix: Timestamp::MIN,
    };

    /// Takes the next fix, which either lengthens the stay or begins another.
    #[inline]
    pub fn follow(&mut self, time: Timestamp, point: Point, radius: f64, stale_after: Span) {
        if time - self.last_fix > stale_after || point.distance(self.first_point) > radius {
            self.first_point = point;
            self.began = time;
        }
        self.last_fix = time;
    }

    /// Takes those of these fixes that it has not seen.
    pub fn follow_all(&mut self, samples: &[Sample], radius: f64, stale_after: Span) {
        for sample in samples {
            if sample.time > self.last_fix {
                self.follow(sample.time, sample.point, radius, stale_after);
            }
        }
    }

    pub fn length(&self) -> Span {
        self.last_fix - self.began
    }

    pub fn save(&self, id: &Id) -> stored::Stay {
        let Self { first_point, began, last_fix } = *self;
        stored::Stay { id: id.clone(), first_point: first_point.into(), began, last_fix }
    }

    pub fn restore(saved: &stored::Stay) -> Self {
        Self { first_point: saved.first_point.into(), began: saved.began, last_fix: saved.last_fix }
    }
}
