//! Decides how far the watermark can go.

use foldhash::HashMap;

use super::{ReorderBuffer, partition::newest_agreed_time, wall::ON_TIME};
use crate::{
    config::Clock,
    feed::credible_times::{IMPOSSIBLE_LEAP, SUSPECT_LEAP},
    model::{Span, Timestamp},
};

/// In a silent feed, a fix that is no further than this past a believed one is believed too.
const LONGEST_STEP_IN_SILENCE: Span = Span::from_secs(30);
/// A service commits each step of the watermark, so those that release no fix are this far apart.
const WALL_CLOCK_STEP: Span = Span::from_secs(1);

impl ReorderBuffer {
    /// Says that every message that had come by this time of the wall clock has been pushed.
    pub fn set_read_up_to(&mut self, time: Timestamp) {
        self.hearing.set_read_up_to(time);
    }

    /// Keeps the wall clock, and live fixes, from making late what senders have kept while this process
    /// was away.
    pub fn expect_a_backlog(&mut self, now: Timestamp) {
        self.hearing.expect_a_backlog(now);
    }

    /// Whether this partition's clock is not what holds the watermark back, so that reading more of
    /// it could only add to the fixes that wait.
    ///
    /// It is false for a partition that is caught up. That one must still be read, or it would be
    /// mistaken for idle.
    pub fn is_ahead(&self, partition: usize) -> bool {
        let Some(own) = self.partition_clock(partition) else { return false };
        let is_slower = |other: usize| {
            !self.partitions[other].is_idle(self.last_arrival, self.idle_after)
                && self.partition_clock(other).is_none_or(|clock| clock < own)
        };
        !self.partitions[partition].is_caught_up
            && self.trail(own) > self.watermark
            && (0..self.partitions.len()).any(is_slower)
    }

    /// Moves the watermark as far as it can go, and lets out the fixes behind it.
    pub fn advance(&mut self, now: Timestamp) {
        self.vote_if_due(now);
        self.withdraw_fixes_of_devices_ahead();
        if let Some(time) = self.hearing.read_up_to {
            self.batch.events.extend(self.outage.check(time, now));
        }
        if self.clock == Clock::Wall && now < self.hearing.backlog_due {
            return;
        }
        let heard_until = self.hearing.heard_until();
        self.follow_the_feed(heard_until, now);
        if self.clock == Clock::Wall
            && let Some(time) = heard_until
        {
            self.follow_the_wall_clock(time);
        }
    }

    pub(super) fn vote_if_due(&mut self, now: Timestamp) {
        if self.devices.is_vote_due(now) {
            let caught_up = Vec::from_iter(self.partitions.iter().map(|p| p.is_caught_up));
            self.devices.vote(self.watermark, &caught_up, now);
        }
    }

    pub fn devices_ahead(&self) -> usize {
        self.devices.ahead_count()
    }

    fn withdraw_fixes_of_devices_ahead(&mut self) {
        let horizons = HashMap::from_iter(self.devices.take_newly_ahead());
        let Some(&earliest) = horizons.values().min() else { return };
        for time in Vec::from_iter(self.waiting.range(earliest..).map(|(time, _)| *time)) {
            self.withdraw(time, |arrival| {
                horizons.get(&arrival.fix.id).is_some_and(|last| time > *last)
            });
        }
    }

    fn follow_the_feed(&mut self, heard_until: Option<Timestamp>, now: Timestamp) {
        let is_active = |slot: &usize| !self.partitions[*slot].is_idle(now, self.idle_after);
        let slots = 0..self.partitions.len();
        let active_clocks =
            Vec::from_iter(slots.clone().filter(is_active).map(|slot| self.partition_clock(slot)));
        // Once `lateness` has passed on the wall clock, any older fix that still comes is late.
        let is_quiet = active_clocks.is_empty()
            && heard_until.is_some_and(|time| time - self.last_arrival >= self.lateness);
        let ceiling = self.devices.ceiling(now);
        let watermark = if is_quiet {
            let newest = self.newest_time_in_silence(now);
            newest.map(|time| if time <= ceiling { time } else { self.trail(ceiling) })
        } else {
            let clock = if active_clocks.is_empty() {
                slots.filter_map(|slot| self.partition_clock(slot)).max()
            } else {
                slowest_credible_clock(active_clocks)
            };
            clock.min(self.devices.clock()).map(|clock| self.trail(clock.min(ceiling)))
        };
        self.provisional_watermark = Timestamp::MIN;
        let Some(watermark) = watermark.filter(|watermark| *watermark > self.watermark) else {
            return;
        };
        if !is_quiet && self.awaits_more_devices(now) {
            self.provisional_watermark = watermark;
            return;
        }
        self.release(watermark, watermark - IMPOSSIBLE_LEAP);
        self.batch.watermark = Some(watermark);
        self.batch.quiet = is_quiet;
    }

    fn follow_the_wall_clock(&mut self, heard_until: Timestamp) {
        let first_waiting = self.waiting.first_key_value().map(|(time, _)| *time);
        if first_waiting.is_none() && self.watermark == Timestamp::MIN {
            return;
        }
        let mut watermark = self.trail(heard_until);
        if first_waiting.is_none_or(|time| time > watermark) {
            watermark = watermark.floor(WALL_CLOCK_STEP);
        }
        if watermark > self.watermark {
            let feed_time = self.devices.clock().unwrap_or(self.watermark);
            self.release(watermark, feed_time - IMPOSSIBLE_LEAP);
            self.batch.watermark = Some(watermark);
            self.batch.quiet |= heard_until - self.last_arrival >= self.idle_after;
        }
    }

    fn trail(&self, clock: Timestamp) -> Timestamp {
        clock - self.lateness - Span::MILLISECOND
    }

    /// A clock that the wall clock, or a broker's, agrees with needs no second opinion.
    fn awaits_more_devices(&self, now: Timestamp) -> bool {
        let clock = self.devices.clock().unwrap_or(Timestamp::MIN);
        self.watermark == Timestamp::MIN
            && !ON_TIME.contains(&(clock - now))
            && !self.devices.has_been_live()
            && !self.first_fixes.are_enough(clock, self.devices.count(), self.waiting_count, now)
    }

    /// The vote of the devices catches a clock that is always wrong, and that of the latest fixes
    /// catches a lone device's stray times. In a live feed, the wall clock catches those.
    fn partition_clock(&self, partition: usize) -> Option<Timestamp> {
        let by_fixes = self.partitions[partition].clock(self.lateness);
        match self.devices.partition_clock(partition) {
            Some(by_devices) if self.devices.is_live() => Some(by_devices),
            Some(by_devices) => by_fixes.map(|by_fixes| by_fixes.min(by_devices)),
            None => by_fixes,
        }
    }

    /// The newest time that can be believed of a feed that has gone quiet.
    fn newest_time_in_silence(&self, now: Timestamp) -> Option<Timestamp> {
        self.waiting.first_key_value()?;
        let mut newest = self.devices.clock_in_silence(now)?;
        if self.devices.is_live() {
            return Some(newest);
        }
        if !self.devices.is_any_ahead_of(newest) {
            let longest_step = self.lateness.max(LONGEST_STEP_IN_SILENCE);
            for time in self.waiting.range(newest..).map(|(time, _)| *time) {
                if time - newest > longest_step {
                    break;
                }
                newest = time;
            }
        }
        self.newest_time_of_latest_fixes(now).map(|time| time.min(newest))
    }

    fn newest_time_of_latest_fixes(&self, now: Timestamp) -> Option<Timestamp> {
        let mut times = Vec::new();
        for partition in &self.partitions {
            let Some(last) = partition.recent.back() else { continue };
            // A fix well ahead of one that arrived after it came from a clock that runs fast.
            let limit = last.time + self.lateness;
            times.extend(partition.recent.iter().map(|fix| fix.time).filter(|time| *time <= limit));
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
