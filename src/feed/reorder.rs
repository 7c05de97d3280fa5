//! Puts a live feed in order of time, behind a watermark.
//!
//! Each partition has a *clock*: the newest time that most of its devices (`devices.rs`) and most of
//! its latest fixes (`partition.rs`) agree with, so that a wrong clock cannot move it. The watermark
//! trails the slowest clock by `lateness`, and `watermark.rs` has the exceptions.
//! A partition that has been read to its end and stays silent is *idle*, and is left out; one with
//! a backlog never is.
//!
//! Wall-clock time is passed in as `now`, so tests run on a simulated clock.

mod clock_log;
mod devices;
mod first_fixes;
mod hearing;
mod outage;
mod partition;
mod save;
mod wall;
mod watermark;

use std::collections::BTreeMap;

pub(crate) use self::wall::Receipt;
use self::{
    devices::{DeviceClocks, Verdict},
    first_fixes::FirstFixes,
    hearing::Hearing,
    outage::OutageWatch,
    partition::{FIXES_PER_CLOCK, PartitionState, RecentFix},
    wall::ON_TIME,
};
use super::{
    Arrival, Batch, DroppedFix, Reject,
    credible_times::{FixesPerDay, IMPOSSIBLE_LEAP, SUSPECT_LEAP, check_credible},
};
use crate::{
    config::{Clock, InputConfig},
    model::{Fix, Rejection, Span, Timestamp},
};

/// No live fix is really this far ahead of the wall clock, whatever zone it mistakes for UTC.
const MOST_AHEAD_OF_WALL_CLOCK: Span = Span::from_days(1);
/// Limits the memory that is wasted when a time with many fixes is followed by times with few.
const LARGEST_INITIAL_CAPACITY: usize = 16;

/// Holds fixes until the watermark passes them.
///
/// # Invariants
///
/// - The watermark never falls, unless it is [rewound](ReorderBuffer::rewind).
/// - `waiting_count` is the number of fixes in `waiting`, where no time has an empty list.
/// - Once the watermark has moved, no fix at or before it is left waiting, and
///   [`push`](ReorderBuffer::push) accepts no more of them. So fixes come out in order of time.
#[derive(Debug)]
pub(crate) struct ReorderBuffer {
    lateness: Span,
    stale_after: Span,
    clock: Clock,
    idle_after: Span,
    partitions: Vec<PartitionState>,
    devices: DeviceClocks,
    outage: OutageWatch,
    hearing: Hearing,
    waiting: BTreeMap<Timestamp, Vec<Arrival>>,
    waiting_count: usize,
    /// The capacity of each new list in `waiting`. It follows the length of the list that was
    /// released last, which saves most lists from being copied as they grow.
    initial_capacity: usize,
    watermark: Timestamp,
    /// What the first watermark will be, while it waits for more devices to be heard.
    provisional_watermark: Timestamp,
    first_fixes: FirstFixes,
    /// By the wall clock.
    last_arrival: Timestamp,
    /// Whether the log has said that the watermark is in the future.
    has_warned_of_watermark: bool,
    /// What has been released or rejected, and not yet taken.
    batch: Batch,
}

impl ReorderBuffer {
    /// It has no partitions yet.
    pub fn new(input: &InputConfig, idle_after: Span, now: Timestamp) -> Self {
        let mut buffer = Self {
            lateness: input.lateness,
            stale_after: input.stale_after,
            clock: input.clock,
            idle_after,
            partitions: Vec::new(),
            devices: DeviceClocks::new(input.lateness, input.stale_after),
            outage: OutageWatch::new(input, now),
            hearing: Hearing::new(idle_after.max(input.lateness)),
            waiting: BTreeMap::new(),
            waiting_count: 0,
            initial_capacity: 0,
            watermark: Timestamp::MIN,
            provisional_watermark: Timestamp::MIN,
            first_fixes: FirstFixes::default(),
            last_arrival: now,
            has_warned_of_watermark: false,
            batch: Batch::default(),
        };
        buffer.forget_clocks();
        buffer
    }

    pub fn add_partition(&mut self, now: Timestamp) {
        self.partitions.push(PartitionState::new(now));
        self.devices.add_partition();
    }

    /// How many fixes wait for the watermark.
    pub fn len(&self) -> usize {
        self.waiting_count
    }

    pub fn watermark(&self) -> Timestamp {
        self.watermark
    }

    /// Says whether everything that the partition holds has been read.
    pub fn set_caught_up(&mut self, partition: usize, caught_up: bool) {
        self.partitions[partition].is_caught_up = caught_up;
    }

    pub fn reject(&mut self, reject: Reject) {
        self.batch.rejects.push(reject);
    }

    /// Lets a fix wait, unless it is late or its time is impossible.
    pub fn push(&mut self, partition: usize, arrival: Arrival, receipt: Receipt) {
        let now = receipt.now;
        let time = arrival.fix.time;
        let receipt = receipt.not_before(self.hearing.read_up_to);
        let checked = self.check_time(&arrival.fix, now);
        match checked.map(|()| self.devices.note(partition, &arrival.fix, receipt)) {
            Err(reason) => return self.batch.drop_fix(&arrival, reason),
            Ok(Verdict::TooFarAhead) => {
                return self.batch.drop_fix(&arrival, Rejection::ClockAhead);
            }
            Ok(Verdict::Ignored) => return self.insert(arrival),
            Ok(Verdict::Counts) => self.note_activity(partition, now),
        }
        self.note_first_fix(partition, time, now);
        let displaced = self.partitions[partition].note(RecentFix { time, place: arrival.place });
        self.insert(arrival);
        // A fix that is still far ahead of every clock when it stops being one of its partition's
        // latest came from a device whose own clock is wrong.
        if let Some(RecentFix { time: suspect, place }) = displaced
            && suspect - time > SUSPECT_LEAP
            && self.message_clocks().all(|clock| suspect - clock > SUSPECT_LEAP)
        {
            self.withdraw(suspect, |arrival| arrival.place == place);
        }
    }

    fn note_first_fix(&mut self, partition: usize, time: Timestamp, now: Timestamp) {
        if self.watermark == Timestamp::MIN {
            self.first_fixes.note(partition, time, self.devices.margin(), now);
        }
    }

    fn note_activity(&mut self, partition: usize, now: Timestamp) {
        // After a silence every partition counts as active again. Otherwise the first one to be
        // read would move the watermark alone, and make the fixes of the others late.
        if now - self.last_arrival >= self.idle_after {
            for partition in &mut self.partitions {
                partition.last_active = now;
            }
        }
        self.last_arrival = now;
        self.partitions[partition].last_active = now;
        self.batch.events.extend(self.outage.note_fix(now));
    }

    /// Lets a fix wait without checking its time. Recovery does this, and then calls
    /// [`redo`](ReorderBuffer::redo).
    pub fn admit(&mut self, partition: usize, arrival: Arrival, receipt: Receipt) {
        let time = arrival.fix.time;
        if (self.watermark..=receipt.now + MOST_AHEAD_OF_WALL_CLOCK).contains(&time)
            && self.devices.note(partition, &arrival.fix, receipt) == Verdict::Counts
        {
            self.partitions[partition].note(RecentFix { time, place: arrival.place });
            self.note_first_fix(partition, time, receipt.now);
            self.outage.resume(receipt.now);
        }
        self.insert(arrival);
    }

    /// Repeats what a journal says was done with the [admitted](ReorderBuffer::admit) fixes: drops some,
    /// and moves the watermark.
    pub fn redo(
        &mut self,
        dropped: &[DroppedFix],
        watermark: Option<Timestamp>,
        now: Timestamp,
    ) -> Batch {
        for DroppedFix { time, place, id } in dropped {
            self.withdraw(*time, |arrival| {
                arrival.place == *place && id.as_ref().is_none_or(|id| *id == arrival.fix.id)
            });
        }
        if let Some(watermark) = watermark {
            // Any fix that was too old is among those dropped.
            self.release(watermark, Timestamp::MIN);
        }
        self.vote_if_due(now);
        Batch { watermark, ..self.take() }
    }

    /// Sets the watermark back, and forgets all that it knew of the devices' clocks. The fixes that
    /// wait are later than the wrong watermark was, so they are rejected.
    pub fn rewind(&mut self, watermark: Timestamp, now: Timestamp) {
        for arrival in std::mem::take(&mut self.waiting).into_values().flatten() {
            self.batch.rejects.push(arrival.reject(Rejection::ClockAhead));
        }
        self.waiting_count = 0;
        self.watermark = watermark;
        self.has_warned_of_watermark = false;
        self.forget_clocks();
        // Otherwise the clocks that carried it off would soon do so again.
        if ON_TIME.contains(&(watermark + self.lateness - now)) {
            self.devices.assume_live();
        }
    }

    fn forget_clocks(&mut self) {
        self.devices = DeviceClocks::new(self.lateness, self.stale_after);
        if self.clock == Clock::Wall {
            self.devices.assume_live();
        }
        for partition in &mut self.partitions {
            partition.recent.clear();
            self.devices.add_partition();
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
        // With no wall clock to go by, nothing years away is taken for a season of its own.
        let credible = days.credible_times(Timestamp::MIN);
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

    fn check_time(&mut self, fix: &Fix, now: Timestamp) -> Result<(), Rejection> {
        let time = fix.time;
        if time > now + MOST_AHEAD_OF_WALL_CLOCK {
            Err(Rejection::ClockAhead)
        } else if time < self.watermark - IMPOSSIBLE_LEAP {
            Err(Rejection::ClockBehind)
        } else if time <= self.watermark {
            self.warn_if_watermark_is_wrong(time, now);
            Err(Rejection::Late)
        } else if self.is_late_by_its_own_clock(fix) {
            Err(Rejection::Late)
        } else {
            Ok(())
        }
    }

    /// While the first watermark waits for more devices, it holds for those that have set it.
    fn is_late_by_its_own_clock(&self, fix: &Fix) -> bool {
        let provisional = self.provisional_watermark;
        fix.time <= provisional
            && self.devices.latest_time_of(&fix.id).is_some_and(|latest| latest > provisional)
    }

    fn warn_if_watermark_is_wrong(&mut self, late: Timestamp, now: Timestamp) {
        if self.watermark - now > *ON_TIME.end()
            && ON_TIME.contains(&(late - now))
            && !std::mem::replace(&mut self.has_warned_of_watermark, true)
        {
            tracing::warn!(
                "fixes that are on time are being rejected, as the watermark is in the future, at {}; `trailwatch repair watermark` sets a service's back",
                self.watermark
            );
        }
    }

    fn insert(&mut self, arrival: Arrival) {
        let new_list = || Vec::with_capacity(self.initial_capacity);
        self.waiting.entry(arrival.fix.time).or_insert_with(new_list).push(arrival);
        self.waiting_count += 1;
        self.debug_assert_count();
    }

    /// For each partition that has had enough fixes, the time that its latest ones agree on.
    fn message_clocks(&self) -> impl Iterator<Item = Timestamp> {
        self.partitions.iter().filter_map(|partition| partition.clock(self.lateness))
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
                for arrival in &fixes {
                    self.batch.drop_fix(arrival, Rejection::ClockBehind);
                }
            } else {
                self.batch.fixes.extend(fixes);
            }
        }
        self.debug_assert_count();
    }

    /// Rejects some of the waiting fixes with this time, as being from a clock that is ahead.
    fn withdraw(&mut self, time: Timestamp, is_chosen: impl Fn(&Arrival) -> bool) {
        let Some(fixes) = self.waiting.get_mut(&time) else { return };
        for arrival in fixes.extract_if(.., |arrival| is_chosen(arrival)) {
            self.batch.drop_fix(&arrival, Rejection::ClockAhead);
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

/// Gives fixes with one time an order that does not depend on which partition was read first.
fn sort_by_partition(fixes: &mut [Arrival]) {
    if !fixes.is_sorted_by_key(|arrival| arrival.place.part) {
        fixes.sort_by_cached_key(|arrival| arrival.place.part);
    }
}

#[cfg(test)]
mod clock_tests;
#[cfg(test)]
mod tests;
