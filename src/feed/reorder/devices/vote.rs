//! The vote itself. It looks at every device, so it is held only after many fixes or a while.

use std::cmp::Reverse;

use super::{Agreement, Device, DeviceClocks, Doubt, Standing};
use crate::{
    feed::reorder::wall::ON_TIME,
    model::{Span, Timestamp},
};

/// A vote is due when one device in this many has sent a fix that could change its result.
const DEVICES_PER_UNSETTLED_FIX: usize = 4;
/// And in any case after this long.
const VOTE_INTERVAL: Span = Span::from_millis(100);
/// Only this many of a partition's latest devices vote, which bounds the work in a large fleet.
const MOST_VOTERS: usize = 1_024;
/// A device loses its vote once the feed has gone on for this long without it.
const VOTE_LASTS: Span = Span::from_mins(15);
/// A clock this far behind half of the rest has rolled over its GPS weeks or was never set, and must
/// not win a tie.
const NEARLY_A_ROLLOVER: Span = Span::from_days(19 * 365);
/// A device that leaps, and is then the only one to report, is believed when it has gone on for as
/// long as its leap was, or for this long.
const LONGEST_RUN_NEEDED: Span = Span::from_hours(6);
/// Partitions are written and read unevenly, so one contradicts another only after this long.
const PARTITION_SLACK: Span = Span::from_secs(5);

/// What the believed devices of a partition, or of all, have to say against a doubted one.
#[derive(Clone, Default)]
struct Witnesses {
    newest: Option<Timestamp>,
    arrivals: Vec<u64>,
    median_arrival: u64,
}

impl Witnesses {
    fn add(&mut self, device: &Device) {
        self.newest = self.newest.max(Some(device.time));
        self.arrivals.push(device.arrival);
    }

    /// Whether most of them have reported since the doubted fix.
    fn have_spoken_since(&self, doubt: &Doubt) -> bool {
        self.median_arrival > doubt.arrival
    }

    fn gap_to(&self, doubt: &Doubt) -> Span {
        self.newest.map_or(Span::ZERO, |newest| doubt.time - newest)
    }
}

impl DeviceClocks {
    pub fn is_vote_due(&self, now: Timestamp) -> bool {
        self.unsettled >= (self.devices.len() / DEVICES_PER_UNSETTLED_FIX).max(1)
            || now - self.last_vote >= VOTE_INTERVAL
    }

    /// `caught_up` says of each partition whether all that it holds has been read.
    pub fn vote(&mut self, watermark: Timestamp, caught_up: &[bool], now: Timestamp) {
        self.unsettled = 0;
        self.last_vote = now;
        let mut newest_first = Vec::from_iter(self.voters().map(|device| Reverse(device.time)));
        let upper_median = lower_median(&mut newest_first).map_or(Timestamp::MIN, |time| time.0);
        let oldest = (watermark - VOTE_LASTS).max(upper_median - NEARLY_A_ROLLOVER);
        self.devices.retain(|_, device| device.time >= oldest);
        self.find_medians(caught_up);
        let is_all_caught_up = !caught_up.contains(&false);
        if let Some(outlasting) = self.judge(is_all_caught_up, now) {
            self.drop_those_silent_since(&outlasting, caught_up);
            self.find_medians(caught_up);
            self.judge(is_all_caught_up, now);
        }
        self.set_clocks();
        self.drop_surplus_voters();
    }

    pub fn ahead_count(&self) -> usize {
        self.devices.values().filter(|device| device.is_ahead()).count()
    }

    fn voters(&self) -> impl Iterator<Item = &Device> {
        self.devices.values().filter(|device| !device.is_ahead())
    }

    fn find_medians(&mut self, caught_up: &[bool]) {
        let voters = self.voters().count();
        let on_time = self.voters().filter(|device| ON_TIME.contains(&device.lead)).count();
        self.is_live = self.liveness.update(on_time, voters);
        let mut all = Vec::with_capacity(voters);
        let mut by_partition = vec![Vec::new(); self.by_partition.len()];
        for device in self.voters() {
            by_partition[device.partition].push(self.skew_of(device));
            // In a live feed, a clock that is behind is as wrong as one that is ahead.
            if !self.is_live || ON_TIME.contains(&device.lead) {
                all.push(self.skew_of(device));
            }
        }
        self.overall = Agreement { voters, median_skew: lower_median(&mut all), clock: None };
        for (partition, mut skews) in by_partition.into_iter().enumerate() {
            let mut median_skew = lower_median(&mut skews);
            // A partition needs a vote of its own only while it may be behind the rest.
            if self.is_live || caught_up[partition] {
                median_skew = median_skew.max(self.overall.median_skew);
            }
            self.by_partition[partition] =
                Agreement { voters: skews.len(), median_skew, clock: None };
        }
    }

    /// Those of each partition, and those of the whole feed.
    fn witnesses(&self) -> (Vec<Witnesses>, Witnesses) {
        let mut by_partition = vec![Witnesses::default(); self.by_partition.len()];
        let mut overall = Witnesses::default();
        for device in self.voters() {
            if self.is_within(&self.by_partition[device.partition], device) {
                by_partition[device.partition].add(device);
            }
            if self.is_agreed(device) {
                overall.add(device);
            }
        }
        for witnesses in by_partition.iter_mut().chain([&mut overall]) {
            witnesses.median_arrival = lower_median(&mut witnesses.arrivals).unwrap_or_default();
        }
        (by_partition, overall)
    }

    /// Gives each voter its standing. Returns a doubted device that has outlasted the silent rest.
    fn judge(&mut self, is_all_caught_up: bool, now: Timestamp) -> Option<Device> {
        let (by_partition, overall) = self.witnesses();
        let mut outlasting: Option<Device> = None;
        let mut devices = std::mem::take(&mut self.devices);
        for (id, device) in devices.iter_mut().filter(|(_, device)| !device.is_ahead()) {
            if self.is_agreed(device) {
                device.standing = Standing::Believed;
                continue;
            }
            let mut doubt = match device.standing {
                Standing::Doubted(doubt) => doubt,
                _ => device.new_doubt(false),
            };
            let waited = if is_all_caught_up { now - doubt.received } else { Span::ZERO };
            let is_local = !self.is_within(&self.by_partition[device.partition], device);
            let witnesses = if is_local { &by_partition[device.partition] } else { &overall };
            let gap = witnesses.gap_to(&doubt);
            let is_contradicted =
                witnesses.have_spoken_since(&doubt) && (is_local || waited >= PARTITION_SLACK);
            // Between two devices, the one that agrees with the wall clock may be the right one.
            let is_excused = ON_TIME.contains(&device.lead) && witnesses.arrivals.len() < 2;
            if is_contradicted && gap > self.margin() && !is_excused {
                device.standing = Standing::NEWLY_AHEAD;
                self.log.name_ahead(id, gap, "the rest of the feed", now);
                self.newly_ahead.push((id.clone(), self.horizon(device, witnesses.newest)));
                continue;
            }
            doubt.is_followed &= !is_contradicted;
            if is_contradicted && gap <= Span::ZERO {
                // The others have reached the fix that was doubted, so doubt moves to its latest.
                doubt = device.new_doubt(false);
            }
            device.standing = Standing::Doubted(doubt);
            let has_outlasted =
                doubt.run >= gap.clamp(VOTE_LASTS, LONGEST_RUN_NEEDED) || waited >= VOTE_LASTS;
            if has_outlasted
                && !witnesses.have_spoken_since(&doubt)
                && outlasting.is_none_or(|other| other.arrival < device.arrival)
            {
                outlasting = Some(*device);
            }
        }
        self.devices = devices;
        outlasting
    }

    /// A device in a partition that has a backlog is not silent, only unread.
    fn drop_those_silent_since(&mut self, outlasting: &Device, caught_up: &[bool]) {
        let Standing::Doubted(doubt) = outlasting.standing else { return };
        self.devices.retain(|_, device| {
            let is_unread =
                device.partition != outlasting.partition && !caught_up[device.partition];
            device.is_ahead() || device.arrival >= doubt.arrival || is_unread
        });
    }

    fn set_clocks(&mut self) {
        let devices = std::mem::take(&mut self.devices);
        let is_disproved = |device: &&Device| device.is_ahead() && device.is_past_the_wall_clock();
        let disproved = devices.values().filter(is_disproved).count();
        self.follows_receipts = self.liveness.has_been_live && disproved * 2 > devices.len();
        for device in devices.values() {
            self.move_clocks(device);
        }
        self.devices = devices;
    }

    fn drop_surplus_voters(&mut self) {
        if self.by_partition.iter().all(|agreement| agreement.voters <= MOST_VOTERS) {
            return;
        }
        let mut arrivals = vec![Vec::new(); self.by_partition.len()];
        for device in self.voters() {
            arrivals[device.partition].push(device.arrival);
        }
        let mut oldest_kept = Vec::new();
        for mut arrivals in arrivals {
            oldest_kept.push(match arrivals.len().saturating_sub(MOST_VOTERS) {
                0 => 0,
                surplus => *arrivals.select_nth_unstable(surplus).1,
            });
        }
        self.devices.retain(|_, device| {
            device.is_ahead() || device.arrival >= oldest_kept[device.partition]
        });
    }
}

/// The lower of the middle two, so that a tie never moves the clock on.
fn lower_median<T: Ord + Copy>(values: &mut [T]) -> Option<T> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable(middle).1)
}
