//! How far the input has been read, against where it has been seen to end.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Instant,
};

/// A backlog may last for hours, so past this many every other sighting is dropped.
const MOST_SIGHTINGS: usize = 256;

/// The end of each partition, as the brokers gave it some time after `asked`.
#[derive(Debug, Clone)]
pub(super) struct Sighting {
    pub asked: Instant,
    pub ends: BTreeMap<i32, i64>,
}

#[derive(Debug, Default)]
pub(super) struct ReadProgress {
    /// Of the partitions that are open.
    next_offsets: BTreeMap<i32, i64>,
    /// Those whose ends have not been reached, oldest first.
    ahead: VecDeque<Sighting>,
    read_up_to: Option<Instant>,
}

impl ReadProgress {
    pub fn next_offsets(&self) -> &BTreeMap<i32, i64> {
        &self.next_offsets
    }

    pub fn set_next_offset(&mut self, partition: i32, offset: i64) {
        self.next_offsets.insert(partition, offset);
    }

    pub fn add(&mut self, sighting: Sighting) {
        self.drop_reached();
        if self.ahead.len() >= MOST_SIGHTINGS {
            self.ahead = self.ahead.drain(..).step_by(2).collect();
        }
        self.ahead.push_back(sighting);
    }

    /// When the latest sighting whose ends have all been reached was asked for.
    pub fn read_up_to(&mut self) -> Option<Instant> {
        self.drop_reached();
        self.read_up_to
    }

    /// The offsets that the open partitions have left to read.
    pub fn lag(&self) -> i64 {
        let Some(latest) = self.ahead.back() else { return 0 };
        let mut lag = 0;
        for (partition, next) in &self.next_offsets {
            lag += latest.ends.get(partition).map_or(0, |end| (end - next).max(0));
        }
        lag
    }

    fn drop_reached(&mut self) {
        while let Some(oldest) = self.ahead.front()
            && self.has_reached(oldest)
        {
            self.read_up_to = Some(oldest.asked);
            self.ahead.pop_front();
        }
    }

    fn has_reached(&self, sighting: &Sighting) -> bool {
        let next = |partition| self.next_offsets.get(partition).copied().unwrap_or(0);
        sighting.ends.iter().all(|(partition, end)| next(partition) >= *end)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn it_follows_the_slowest_partition_through_a_long_backlog() {
        let start = Instant::now();
        let at = |second: i64| start + Duration::from_secs(second as u64);
        let mut progress = ReadProgress::default();
        for second in 1..=10_000 {
            progress.add(Sighting { asked: at(second), ends: [(0, second), (1, 5)].into() });
        }
        assert!(progress.ahead.len() <= MOST_SIGHTINGS);
        progress.set_next_offset(0, 9_990);
        assert_eq!((progress.read_up_to(), progress.lag()), (None, 10));
        progress.set_next_offset(1, 5);
        assert!(progress.read_up_to().is_some_and(|instant| instant <= at(9_990)));
        progress.set_next_offset(0, 10_000);
        assert_eq!((progress.read_up_to(), progress.lag()), (Some(at(10_000)), 0));
    }
}
