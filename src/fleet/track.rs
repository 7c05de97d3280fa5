use crate::model::{Point, Timestamp};

/// An accepted fix, projected.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Sample {
    pub time: Timestamp,
    pub point: Point,
    pub weight: f64,
}

/// One object's recent samples, oldest first, with strictly increasing times.
///
/// Old samples are dropped in bulk when the buffer is full, so that most fixes cost one write and
/// never wait for the far end of the track to come from memory.
#[derive(Debug, Default)]
pub(crate) struct Track {
    samples: Vec<Sample>,
    bounds: [[f64; 2]; 2],
}

impl Track {
    /// Appends a sample. Those that were already replaced at `horizon` may be dropped.
    #[inline]
    pub(super) fn push(&mut self, sample: Sample, horizon: Timestamp) {
        if self.samples.len() == self.samples.capacity() {
            self.trim(horizon);
            // Tracks are most of the process's memory, and doubling would waste up to half of it.
            let roomy = self.samples.len() + self.samples.len() / 4 + 4;
            if self.samples.capacity() + self.samples.len() / 8 < roomy {
                self.samples.reserve_exact(roomy - self.samples.len());
            }
            self.samples.shrink_to(2 * roomy);
            let corner = [sample.point.x, sample.point.y];
            self.bounds = self.samples.iter().fold([corner; 2], enclose);
        }
        self.bounds = enclose(self.bounds, &sample);
        self.samples.push(sample);
    }

    /// Drops the samples that were already replaced at `horizon`.
    pub(super) fn trim(&mut self, horizon: Timestamp) {
        self.samples.drain(..self.count_until(horizon).saturating_sub(1));
    }

    pub fn samples(&self) -> &[Sample] {
        &self.samples
    }

    /// The low and high corners of a box around the samples, in x and y.
    pub fn bounds(&self) -> [[f64; 2]; 2] {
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
        let guess = (share * (self.samples.len() - 1) as f64 + 1e-6) as usize;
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

fn enclose([low, high]: [[f64; 2]; 2], Sample { point, .. }: &Sample) -> [[f64; 2]; 2] {
    [[low[0].min(point.x), low[1].min(point.y)], [high[0].max(point.x), high[1].max(point.y)]]
}
