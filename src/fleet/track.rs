use crate::model::{Point, Timestamp};

/// A full buffer grows by one part in this many. Tracks are most of the process's memory, and
/// doubling would waste up to half of it.
const GROWTH_DIVISOR: usize = 4;
/// It also grows by this many samples, so that a short track is not reallocated at every fix.
const LEAST_GROWTH: usize = 4;
/// Keeps rounding from putting an interpolated index just below the whole number that it should be.
const INDEX_ROUNDING: f64 = 1e-6;

/// An accepted fix, projected.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Sample {
    pub time: Timestamp,
    pub point: Point,
    pub weight: f64,
}

/// A box in x and y, by its south-west and north-east corners.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct TrackBounds {
    pub low: [f64; 2],
    pub high: [f64; 2],
}

impl TrackBounds {
    pub fn of_point(point: Point) -> Self {
        Self { low: [point.x, point.y], high: [point.x, point.y] }
    }

    /// Whether the boxes are at most `gap` apart along both axes.
    pub fn is_within(&self, gap: f64, other: &Self) -> bool {
        (0..2).all(|axis| {
            self.low[axis] <= other.high[axis] + gap && self.high[axis] >= other.low[axis] - gap
        })
    }

    fn including(self, point: Point) -> Self {
        Self {
            low: [self.low[0].min(point.x), self.low[1].min(point.y)],
            high: [self.high[0].max(point.x), self.high[1].max(point.y)],
        }
    }
}

/// One object's recent samples, oldest first, with strictly increasing times.
///
/// Old samples are dropped in bulk when the buffer is full, so that most fixes cost one write and
/// never wait for the far end of the track to come from memory.
#[derive(Debug, Default)]
pub(crate) struct Track {
    samples: Vec<Sample>,
    /// Encloses every sample, and perhaps some that have been dropped.
    bounds: TrackBounds,
}

impl Track {
    /// Appends a sample. Those that were already replaced at `horizon` may be dropped.
    #[inline]
    pub(super) fn push(&mut self, sample: Sample, horizon: Timestamp) {
        debug_assert!(
            self.samples.last().is_none_or(|last| last.time < sample.time),
            "a track's times only rise"
        );
        if self.samples.len() == self.samples.capacity() {
            self.make_room(horizon);
            let start = TrackBounds::of_point(sample.point);
            self.bounds =
                self.samples.iter().fold(start, |bounds, kept| bounds.including(kept.point));
        }
        self.bounds = self.bounds.including(sample.point);
        self.samples.push(sample);
    }

    /// Trims a full buffer, and fits its capacity to what is left.
    fn make_room(&mut self, horizon: Timestamp) {
        self.trim(horizon);
        let length = self.samples.len();
        let wanted = length + length / GROWTH_DIVISOR + LEAST_GROWTH;
        // If trimming has freed about half of the wanted room, that is not worth a reallocation.
        if self.samples.capacity() + length / (2 * GROWTH_DIVISOR) < wanted {
            self.samples.reserve_exact(wanted - length);
        }
        self.samples.shrink_to(2 * wanted);
    }

    /// Drops the samples that were already replaced at `horizon`.
    pub(super) fn trim(&mut self, horizon: Timestamp) {
        self.samples.drain(..self.count_until(horizon).saturating_sub(1));
    }

    pub fn samples(&self) -> &[Sample] {
        &self.samples
    }

    /// A box around the samples.
    pub fn bounds(&self) -> TrackBounds {
        self.bounds
    }

    /// How many samples are at or before `time`.
    pub fn count_until(&self, time: Timestamp) -> usize {
        let [first, .., last] = &self.samples[..] else {
            return self.samples.partition_point(|sample| sample.time <= time);
        };
        if last.time <= time {
            return self.samples.len();
        }
        // Most devices report at a steady rate, and then one guess is enough.
        let share = (time - first.time).seconds() / (last.time - first.time).seconds();
        let guess = (share * (self.samples.len() - 1) as f64 + INDEX_ROUNDING) as usize;
        match self.samples.get(guess..guess.saturating_add(2)) {
            Some([before, after]) if before.time <= time && time < after.time => guess + 1,
            _ => self.samples.partition_point(|sample| sample.time <= time),
        }
    }

    /// The latest sample at or before `time`.
    pub fn at(&self, time: Timestamp) -> Option<&Sample> {
        self.samples.get(self.count_until(time).checked_sub(1)?)
    }
}
