//! Puts a live feed in order of time, behind a watermark.
//!
//! Each partition has a *clock*: the newest time that most of its latest fixes agree with, so one
//! device with a wrong clock cannot move it. The watermark trails the slowest clock by `lateness`.
//! A partition that has been read to its end and stays silent is *idle*, and is left out; one with
//! a backlog never is.
//!
//! Wall-clock time is passed in as `now`, so tests run on a simulated clock.

mod partition;
mod save;

use std::collections::BTreeMap;

use self::partition::{FIXES_PER_CLOCK, PartitionState, RecentFix, newest_agreed_time};
use super::{
    Arrival, Batch, Reject, SourcePlace,
    credible_times::{FixesPerDay, IMPOSSIBLE_LEAP, SUSPECT_LEAP, check_credible},
};
use crate::model::{Rejection, Span, Timestamp};

/// No live fix is really this far ahead of the wall clock, whatever zone it mistakes for UTC.
const MOST_AHEAD_OF_WALL_CLOCK: Span = Span::from_days(1);
/// Limits the memory that is wasted when a time with many fixes is followed by times with few.
const LARGEST_INITIAL_CAPACITY: usize = 16;

/// Holds fixes until the watermark passes them.
///
/// # Invariants
///
/// - The watermark never falls.
/// - `waiting_count` is the number of fixes in `waiting`, where no time has an empty list.
/// - Once the watermark has moved, no fix at or before it is left waiting, and
///   [`push`](ReorderBuffer::push) accepts no more of them. So fixes come out in order of time.
#[derive(Debug)]
pub(crate) struct ReorderBuffer {
    lateness: Span,
    idle_after: Span,
    partitions: Vec<PartitionState>,
    waiting: BTreeMap<Timestamp, Vec<Arrival>>,
    waiting_count: usize,
    /// The capacity of each new list in `waiting`. It follows the length of the list that was
    /// released last, which saves most lists from being copied as they grow.
    initial_capacity: usize,
    watermark: Timestamp,
    /// By the wall clock.
    last_arrival: Timestamp,
    /// What has been released or rejected, and not yet taken.
    batch: Batch,
}

impl ReorderBuffer {
    pub fn new(partitions: usize, lateness: Span, idle_after: Span, now: Timestamp) -> Self {
        Self {
            lateness,
            idle_after,
            partitions: (0..partitions).map(|_| PartitionState::new(now)).collect(),
            waiting: BTreeMap::new(),
            waiting_count: 0,
            initial_capacity: 0,
            watermark: Timestamp::MIN,
            last_arrival: now,
            batch: Batch::default(),
        }
    }

    pub fn add_partition(&mut self, now: Timestamp) {
        self.partitions.push(PartitionState::new(now));
    }

    /// How many fixes wait for the watermark.
    pub fn len(&self) -> usize {
        self.waiting_count
    }

    /// Whether this partition's clock is not what holds the watermark back, so that reading more of
    /// it could only add to the fixes that wait.
    ///
    /// It is false for a partition that is caught up. That one must still be read, or it would be
    /// mistaken for idle.
    pub fn is_ahead(&self, partition: usize) -> bool {
        let partition = &self.partitions[partition];
        let clock_at_watermark = self.watermark + self.lateness + Span::MILLISECOND;
        !partition.is_caught_up
            && partition.clock(self.lateness).is_some_and(|clock| clock > clock_at_watermark)
    }

    /// Says whether everything that the partition holds has been read.
    pub fn set_caught_up(&mut self, partition: usize, caught_up: bool) {
        self.partitions[partition].is_caught_up = caught_up;
    }

    pub fn reject(&mut self, reject: Reject) {
        self.batch.rejects.push(reject);
    }

    /// Lets a fix wait, unless it is late or its time is impossible.
    pub fn push(&mut self, partition: usize, arrival: Arrival, now: Timestamp) {
        let time = arrival.fix.time;
        if let Err(reason) = self.check_time(time, now) {
            self.reject(arrival.reject(reason));
            return;
        }
        // After a silence every partition counts as active again. Otherwise the first one to be
        // read would move the watermark alone, and make the fixes of the others late.
        if now - self.last_arrival >= self.idle_after {
            for partition in &mut self.partitions {
                partition.last_active = now;
            }
        }
        self.last_arrival = now;
        self.partitions[partition].last_active = now;
        // A fix that is still far ahead of every clock when it stops being one of its partition's
        // latest came from a device whose own clock is wrong.
        if let Some(displaced) = self.insert(partition, arrival)
            && displaced.time - time > SUSPECT_LEAP
            && self.clocks().all(|clock| displaced.time - clock > SUSPECT_LEAP)
        {
            self.withdraw(displaced.time, displaced.place);
        }
    }

    /// Lets a fix wait without checking its time. Recovery does this, and then calls
    /// [`redo`](ReorderBuffer::redo).
    pub fn admit(&mut self, partition: usize, arrival: Arrival) {
        self.insert(partition, arrival);
    }

    /// Repeats what a journal says was done with the [admitted](ReorderBuffer::admit) fixes: drops some,
    /// and moves the watermark.
    pub fn redo(
        &mut self,
        dropped: &[(Timestamp, SourcePlace)],
        watermark: Option<Timestamp>,
    ) -> Batch {
        for &(time, place) in dropped {
            self.withdraw(time, place);
        }
        if let Some(watermark) = watermark {
            // Any fix that was too old is among those dropped.
            self.release(watermark, Timestamp::MIN);
        }
        Batch { watermark, ..self.take() }
    }

    /// Moves the watermark as far as it can go, and lets out the fixes behind it.
    pub fn advance(&mut self, now: Timestamp) {
        let active = self.partitions.iter().filter(|p| !p.is_idle(now, self.idle_after));
        let active_clocks: Vec<_> = active.map(|p| p.clock(self.lateness)).collect();
        let is_quiet = active_clocks.is_empty() && now - self.last_arrival >= self.lateness;
        let trail = |clock: Timestamp| clock - self.lateness - Span::MILLISECOND;
        let watermark = if is_quiet {
            // `lateness` has passed on the wall clock, so any older fix that still comes is late.
            self.newest_credible_time(now)
        } else if active_clocks.is_empty() {
            self.clocks().max().map(trail)
        } else {
            slowest_credible_clock(active_clocks).map(trail)
        };
        if let Some(watermark) = watermark
            && watermark > self.watermark
        {
            self.release(watermark, watermark - IMPOSSIBLE_LEAP);
            self.batch.watermark = Some(watermark);
            self.batch.quiet = is_quiet;
        }
    }

    /// How many fixes and rejects are ready to be taken.
    pub fn ready(&self) -> usize {
        self.batch.fixes.len() + self.batch.rejects.len()
    }

    pub fn take(&mut self) -> Batch {
        debug_assert!(self.batch.fixes.is_sorted_by_key(|arrival| arrival.fix.time));
        std::mem::take(&mut self.batch)
    }

    /// Ends the feed, and lets out everything. The fixes that wait are judged as a file's are.
    pub fn finish(&mut self) -> Batch {
        debug_assert_eq!(self.waiting_count, self.waiting.values().map(Vec::len).sum::<usize>());
        let mut days = FixesPerDay::default();
        if self.watermark > Timestamp::MIN {
            // The watermark stands in for the fixes that set it, which have been released.
            days.add(self.watermark, FIXES_PER_CLOCK as u64);
        }
        for (time, fixes) in &self.waiting {
            days.add(*time, fixes.len() as u64);
        }
        let credible = days.credible_times();
        self.waiting_count = 0;
        for mut fixes in std::mem::take(&mut self.waiting).into_values() {
            sort_by_partition(&mut fixes);
            for arrival in fixes {
                match check_credible(arrival.fix.time, &credible) {
                    Ok(()) => self.batch.fixes.push(arrival),
                    Err(reason) => self.batch.rejects.push(arrival.reject(reason)),
                }
            }
        }
        Batch { last: true, ..self.take() }
    }

    fn check_time(&self, time: Timestamp, now: Timestamp) -> Result<(), Rejection> {
        if time > now + MOST_AHEAD_OF_WALL_CLOCK {
            Err(Rejection::ClockAhead)
        } else if time < self.watermark - IMPOSSIBLE_LEAP {
            Err(Rejection::ClockBehind)
        } else if time <= self.watermark {
            Err(Rejection::Late)
        } else {
            Ok(())
        }
    }

    /// Adds a fix to those that wait. Returns the fix that it displaces from its partition's latest.
    fn insert(&mut self, partition: usize, arrival: Arrival) -> Option<RecentFix> {
        let time = arrival.fix.time;
        let displaced = self.partitions[partition].note(RecentFix { time, place: arrival.place });
        let new_list = || Vec::with_capacity(self.initial_capacity);
        self.waiting.entry(time).or_insert_with(new_list).push(arrival);
        self.waiting_count += 1;
        self.debug_assert_count();
        displaced
    }

    /// The clock of each partition that has one, idle or not.
    fn clocks(&self) -> impl Iterator<Item = Timestamp> {
        self.partitions.iter().filter_map(|partition| partition.clock(self.lateness))
    }

    /// The newest time that can be believed of a feed that has gone quiet.
    fn newest_credible_time(&self, now: Timestamp) -> Option<Timestamp> {
        let mut times = Vec::new();
        for PartitionState { recent, .. } in &self.partitions {
            let Some(last) = recent.back() else { continue };
            // A fix well ahead of one that arrived after it came from a clock that runs fast.
            let limit = last.time + self.lateness;
            times.extend(recent.iter().map(|fix| fix.time).filter(|time| *time <= limit));
        }
        // A single fix has nothing to confirm it.
        if times.len() < 2 {
            return None;
        }
        // A gap longer than `lateness` is believed only as far as the wall clock.
        let closely_agreed = newest_agreed_time(&mut times, self.lateness);
        let loosely_agreed = newest_agreed_time(&mut times, SUSPECT_LEAP);
        Some(loosely_agreed.min(now).max(closely_agreed))
    }

    /// Moves the watermark, and puts the fixes at or before it into the batch. Those from before
    /// `oldest_credible` go in as rejects.
    fn release(&mut self, watermark: Timestamp, oldest_credible: Timestamp) {
        debug_assert!(watermark >= self.watermark, "the watermark never falls");
        self.watermark = watermark;
        let count: usize = self.waiting.range(..=watermark).map(|(_, fixes)| fixes.len()).sum();
        debug_assert!(count <= self.waiting_count);
        self.waiting_count -= count;
        self.batch.fixes.reserve(count);
        while let Some(entry) = self.waiting.first_entry()
            && *entry.key() <= watermark
        {
            let (time, mut fixes) = entry.remove_entry();
            sort_by_partition(&mut fixes);
            self.initial_capacity = fixes.len().min(LARGEST_INITIAL_CAPACITY);
            if time < oldest_credible {
                self.batch.rejects.extend(fixes.iter().map(|f| f.reject(Rejection::ClockBehind)));
            } else {
                self.batch.fixes.extend(fixes);
            }
        }
        self.debug_assert_count();
    }

    /// Rejects the waiting fixes with this time and place, as being from a clock that is ahead.
    fn withdraw(&mut self, time: Timestamp, place: SourcePlace) {
        let Some(fixes) = self.waiting.get_mut(&time) else { return };
        for arrival in fixes.extract_if(.., |arrival| arrival.place == place) {
            self.batch.rejects.push(arrival.reject(Rejection::ClockAhead));
            self.waiting_count -= 1;
        }
        if fixes.is_empty() {
            self.waiting.remove(&time);
        }
        self.debug_assert_count();
    }

    /// Checks as much of the invariant of `waiting_count` as can be checked in constant time.
    fn debug_assert_count(&self) {
        debug_assert!(self.waiting_count >= self.waiting.len());
        debug_assert_eq!(self.waiting_count == 0, self.waiting.is_empty());
    }
}

/// The slowest of the active partitions' clocks, or `None` while any of them has no clock.
///
/// A clock that is years behind the median is left out. Otherwise a partition whose only device has
/// a wrong clock would stall all the rest.
fn slowest_credible_clock(clocks: Vec<Option<Timestamp>>) -> Option<Timestamp> {
    let mut clocks: Vec<Timestamp> = clocks.into_iter().collect::<Option<_>>()?;
    clocks.sort_unstable();
    let median = *clocks.get(clocks.len() / 2)?;
    clocks.into_iter().find(|clock| median - *clock <= IMPOSSIBLE_LEAP)
}

/// Gives fixes with one time an order that does not depend on which partition was read first.
fn sort_by_partition(fixes: &mut [Arrival]) {
    if !fixes.is_sorted_by_key(|arrival| arrival.place.part) {
        fixes.sort_by_cached_key(|arrival| arrival.place.part);
    }
}

#[cfg(test)]
mod tests;
