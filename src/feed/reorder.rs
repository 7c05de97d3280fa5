//! Puts a live feed in order of time, behind a watermark.
//!
//! Each partition has a *clock*: the newest time that most of its latest fixes agree with, so one
//! device with a wrong clock cannot move it. The watermark trails the slowest clock by `lateness`.
//! A partition that has been read to its end and stays silent is *idle*, and is left out; one with
//! a backlog never is.
//!
//! Wall-clock time is passed in as `now`, so tests run on a simulated clock.

mod save;

use std::collections::{BTreeMap, VecDeque};

use super::{
    Arrival, Batch, Place, Reject,
    clock::{self, Calendar, IMPOSSIBLE_LEAP, SUSPECT_LEAP},
};
use crate::model::{Rejection, Span, Timestamp};

/// How many of a partition's latest fixes set its clock.
const VOTERS: usize = 9;
/// With fewer fixes than this, a partition has no clock yet.
const QUORUM: usize = 5;
/// No live fix is really this far ahead of the wall clock, whatever zone it mistakes for UTC.
const AHEAD_OF_WALL: Span = Span::from_days(1);

#[derive(Debug)]
struct Partition {
    recent: VecDeque<(Timestamp, Place)>,
    /// When it last had a fix, or the whole topic woke from silence.
    active: Timestamp,
    caught_up: bool,
}

#[derive(Debug)]
pub(crate) struct Reorder {
    lateness: Span,
    idle_after: Span,
    partitions: Vec<Partition>,
    waiting: BTreeMap<Timestamp, Vec<Arrival>>,
    len: usize,
    /// Room to start a time with, from how many the last had. Growing would copy them all.
    usual_group: usize,
    watermark: Timestamp,
    last_arrival: Timestamp,
    batch: Batch,
}

impl Reorder {
    pub fn new(partitions: usize, lateness: Span, idle_after: Span, now: Timestamp) -> Self {
        let partition = |_| Partition { recent: VecDeque::new(), active: now, caught_up: false };
        Self {
            lateness,
            idle_after,
            partitions: (0..partitions).map(partition).collect(),
            waiting: BTreeMap::new(),
            len: 0,
            usual_group: 0,
            watermark: Timestamp::MIN,
            last_arrival: now,
            batch: Batch::default(),
        }
    }

    pub fn add_partition(&mut self, now: Timestamp) {
        self.partitions.push(Partition { recent: VecDeque::new(), active: now, caught_up: false });
    }

    /// Repeats decisions that were recorded, on fixes that have been [admitted](Reorder::admit).
    pub fn redo(&mut self, dropped: &[(Timestamp, Place)], watermark: Option<Timestamp>) -> Batch {
        dropped.iter().for_each(|(time, place)| self.withdraw(*time, *place));
        watermark.inspect(|watermark| self.release(*watermark, false));
        Batch { watermark, ..self.take() }
    }

    /// How many fixes wait for the watermark.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether reading more of this partition could only add to the fixes that wait.
    ///
    /// One that was caught up never is: it is read on, so that it is not mistaken for idle.
    pub fn is_ahead(&self, partition: usize) -> bool {
        let needed = self.watermark + self.lateness + Span::MILLISECOND;
        !self.partitions[partition].caught_up
            && self.clock(partition).is_some_and(|clock| clock > needed)
    }

    /// Says whether everything that the partition holds has been read.
    pub fn set_caught_up(&mut self, partition: usize, caught_up: bool) {
        self.partitions[partition].caught_up = caught_up;
    }

    pub fn reject(&mut self, reject: Reject) {
        self.batch.rejects.push(reject);
    }

    pub fn push(&mut self, partition: usize, arrival: Arrival, now: Timestamp) {
        let time = arrival.fix.time;
        if time > now + AHEAD_OF_WALL {
            return self.reject(arrival.reject(Rejection::ClockAhead));
        } else if time < self.watermark - IMPOSSIBLE_LEAP {
            return self.reject(arrival.reject(Rejection::ClockBehind));
        } else if time <= self.watermark {
            return self.reject(arrival.reject(Rejection::Late));
        }
        // After a silence, the first partition to be served must not run away from the others.
        if now - self.last_arrival >= self.idle_after {
            self.partitions.iter_mut().for_each(|partition| partition.active = now);
        }
        self.last_arrival = now;
        self.partitions[partition].active = now;
        let outvoted = self.partitions[partition]
            .recent
            .front()
            .copied()
            .filter(|_| self.partitions[partition].recent.len() == VOTERS);
        self.admit(partition, arrival);
        if let Some((oldest, place)) = outvoted
            && oldest - time > SUSPECT_LEAP
            && self.clocks().all(|clock| oldest - clock > SUSPECT_LEAP)
        {
            self.withdraw(oldest, place);
        }
    }

    /// Lets a fix wait, with no judgement.
    pub fn admit(&mut self, partition: usize, arrival: Arrival) {
        let recent = &mut self.partitions[partition].recent;
        recent.drain(..(recent.len() + 1).saturating_sub(VOTERS));
        recent.push_back((arrival.fix.time, arrival.place));
        let room = || Vec::with_capacity(self.usual_group);
        self.waiting.entry(arrival.fix.time).or_insert_with(room).push(arrival);
        self.len += 1;
    }

    /// Moves the watermark as far as it can go, and lets out the fixes behind it.
    pub fn advance(&mut self, now: Timestamp) {
        let is_idle = |p: &Partition| p.caught_up && now - p.active >= self.idle_after;
        let active = (0..self.partitions.len()).filter(|p| !is_idle(&self.partitions[*p]));
        let mut clocks: Vec<_> = active.map(|partition| self.clock(partition)).collect();
        clocks.sort_unstable();
        let behind = |clock: Timestamp| clock - self.lateness - Span::MILLISECOND;
        let quiet = clocks.is_empty() && now - self.last_arrival >= self.lateness;
        let watermark = match clocks.get(clocks.len() / 2).copied() {
            // A partition whose only device is years behind would otherwise stall the rest.
            Some(Some(usual)) => (clocks.iter().copied())
                .find(|clock| clock.is_none_or(|clock| usual - clock <= IMPOSSIBLE_LEAP))
                .and_then(|slowest| slowest.map(behind)),
            Some(None) => None,
            // Whatever still comes from before the newest fix is late by the wall clock.
            None if quiet => self.newest(now),
            None => self.clocks().max().map(behind),
        };
        if let Some(watermark) = watermark.filter(|watermark| *watermark > self.watermark) {
            self.release(watermark, true);
            (self.batch.watermark, self.batch.quiet) = (Some(watermark), quiet);
        }
    }

    /// How many fixes and rejects are ready to be taken.
    pub fn ready(&self) -> usize {
        self.batch.fixes.len() + self.batch.rejects.len()
    }

    pub fn take(&mut self) -> Batch {
        std::mem::take(&mut self.batch)
    }

    /// Ends the feed, and lets out everything.
    pub fn finish(&mut self) -> Batch {
        let mut calendar = Calendar::default();
        if self.watermark > Timestamp::MIN {
            calendar.add(self.watermark, VOTERS as u64);
        }
        self.waiting.iter().for_each(|(time, fixes)| calendar.add(*time, fixes.len() as u64));
        let credible = calendar.credible();
        self.len = 0;
        for arrival in std::mem::take(&mut self.waiting).into_values().flat_map(in_order_of_place) {
            match clock::screen(arrival.fix.time, &credible) {
                Ok(()) => self.batch.fixes.push(arrival),
                Err(reason) => self.batch.rejects.push(arrival.reject(reason)),
            }
        }
        Batch { last: true, ..self.take() }
    }

    fn clock(&self, partition: usize) -> Option<Timestamp> {
        let recent = &self.partitions[partition].recent;
        let mut times = [Timestamp::MIN; VOTERS];
        times.iter_mut().zip(recent).for_each(|(slot, (time, _))| *slot = *time);
        (recent.len() >= QUORUM).then(|| agreed(&mut times[..recent.len()], self.lateness))
    }

    fn clocks(&self) -> impl Iterator<Item = Timestamp> {
        (0..self.partitions.len()).filter_map(|partition| self.clock(partition))
    }

    /// The newest time that can be believed of a feed that has gone quiet.
    fn newest(&self, now: Timestamp) -> Option<Timestamp> {
        let mut times = Vec::new();
        for Partition { recent, .. } in &self.partitions {
            // A fix that later ones did not follow was a leap of one device's clock.
            let limit = recent.back().map_or(Timestamp::MIN, |(last, _)| *last + self.lateness);
            times.extend(recent.iter().map(|(time, _)| *time).filter(|time| *time <= limit));
        }
        let confirmed = (times.len() > 1).then(|| agreed(&mut times, self.lateness))?;
        Some(agreed(&mut times, SUSPECT_LEAP).min(now).max(confirmed))
    }

    fn release(&mut self, watermark: Timestamp, judges: bool) {
        self.watermark = watermark;
        self.batch
            .fixes
            .reserve(self.waiting.range(..=watermark).map(|(_, fixes)| fixes.len()).sum());
        while let Some(entry) = self.waiting.first_entry().filter(|e| *e.key() <= watermark) {
            let (time, fixes) = entry.remove_entry();
            let fixes = in_order_of_place(fixes);
            (self.len, self.usual_group) = (self.len - fixes.len(), fixes.len().min(16));
            if judges && time < watermark - IMPOSSIBLE_LEAP {
                self.batch.rejects.extend(fixes.iter().map(|f| f.reject(Rejection::ClockBehind)));
            } else {
                self.batch.fixes.extend(fixes);
            }
        }
    }

    /// Rejects a waiting fix whose leap ahead nothing confirmed.
    fn withdraw(&mut self, time: Timestamp, place: Place) {
        let Some(fixes) = self.waiting.get_mut(&time) else { return };
        for arrival in fixes.extract_if(.., |arrival| arrival.place == place) {
            self.batch.rejects.push(arrival.reject(Rejection::ClockAhead));
            self.len -= 1;
        }
        if fixes.is_empty() {
            self.waiting.remove(&time);
        }
    }
}

/// Simultaneous fixes go in one order, whichever partition was served first.
fn in_order_of_place(mut fixes: Vec<Arrival>) -> Vec<Arrival> {
    if !fixes.is_sorted_by_key(|arrival| arrival.place.part) {
        fixes.sort_by_cached_key(|arrival| arrival.place.part);
    }
    fixes
}

/// The latest of some times that can be reached from their median by steps of at most `step`.
fn agreed(times: &mut [Timestamp], step: Span) -> Timestamp {
    times.sort_unstable();
    let upper = &times[(times.len() - 1) / 2..];
    upper[upper.windows(2).take_while(|pair| pair[1] - pair[0] <= step).count()]
}

#[cfg(test)]
mod tests;
