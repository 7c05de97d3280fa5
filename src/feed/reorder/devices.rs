//! Decides whose clocks to believe, with one vote for each device however much it sends.
//!
//! A device's *skew* is the time of its latest fix less the wall clock when that came. Good clocks
//! in a live feed have about the same skew, however seldom they report. In a recording that is sent
//! quickly the wall clock hardly moves, and skews compare as the times themselves do.
//!
//! A device whose skew is well above the median is *doubted*: its fixes wait, but do not move the
//! feed's clock. If the rest then follow it, the feed had only paused. If they go on with earlier
//! times, or the wall clock contradicts it, the device is *ahead*, and loses its vote.
//!
//! | The feed | What moves its clock |
//! |---|---|
//! | A recording, a backlog, or not yet known to be live | Fixes whose skew is within the tolerance of the median, in their partition and overall |
//! | Live | The same, but only devices that are on time set the median, and no time is past the wall clock |
//! | Once live, and now most clocks are ahead of the wall clock | Also the times at which those devices' fixes came |

mod save;
mod vote;

use foldhash::HashMap;

use super::{
    clock_log::ClockLog,
    wall::{Liveness, ON_TIME, Receipt},
};
use crate::{
    feed::credible_times::SUSPECT_LEAP,
    model::{Fix, Id, Span, Timestamp},
};

/// The bounds on how far above the median a skew is believed. Between them it is `lateness`, which
/// is as far as a clock can be ahead without making the others' fixes late.
const LEAST_TOLERANCE: Span = Span::from_secs(1);
const MOST_TOLERANCE: Span = Span::from_secs(30);
/// A step in one device's times counts for at most this much of its run, so a leap is no run.
const LONGEST_COUNTED_STEP: Span = Span::from_mins(5);
/// A device that is ahead, but is all that is left of the feed, gets its vote back after this long.
const LONE_RUN_FOR_A_NEW_VOTE: Span = Span::from_days(1);

#[derive(Debug, Clone, Copy)]
struct Device {
    partition: usize,
    /// Of the fix that came last.
    time: Timestamp,
    /// By the wall clock.
    received: Timestamp,
    /// See [`Receipt::lead`].
    lead: Span,
    /// That fix's place in the order of arrival.
    arrival: u64,
    standing: Standing,
}

#[derive(Debug, Clone, Copy)]
enum Standing {
    Believed,
    Doubted(Doubt),
    Ahead {
        /// How far its times have gone on since any voter was heard.
        lone_run: Span,
    },
}

impl Standing {
    const NEWLY_AHEAD: Self = Self::Ahead { lone_run: Span::ZERO };
}

/// The first fix that was doubted, and what the device has done since.
#[derive(Debug, Clone, Copy)]
struct Doubt {
    time: Timestamp,
    received: Timestamp,
    arrival: u64,
    /// How far its own times have gone on.
    run: Span,
    /// Whether it got here by small steps from a time that was believed, and nobody has disagreed.
    /// Such a device is followed meanwhile, as the rest have most likely just fallen silent.
    is_followed: bool,
}

impl Device {
    fn skew(&self) -> Span {
        self.time - self.received
    }

    fn is_ahead(&self) -> bool {
        matches!(self.standing, Standing::Ahead { .. })
    }

    fn is_past_the_wall_clock(&self) -> bool {
        self.lead > *ON_TIME.end()
    }

    fn is_followed(&self) -> bool {
        matches!(self.standing, Standing::Doubted(Doubt { is_followed: true, .. }))
    }

    fn new_doubt(&self, is_followed: bool) -> Doubt {
        let Self { time, received, arrival, .. } = *self;
        Doubt { time, received, arrival, run: Span::ZERO, is_followed }
    }
}

/// What the devices of one partition, or of all, agreed at the last vote.
#[derive(Debug, Clone, Copy, Default)]
struct Agreement {
    voters: usize,
    median_skew: Option<Span>,
    /// The newest time that is believed. Fixes move it on between votes.
    clock: Option<Timestamp>,
}

/// What a fix is worth.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    /// It shows that its partition is active.
    Counts,
    /// It may be used in its turn, but says nothing of the feed's progress.
    Ignored,
    /// Its device is ahead, and it is past that device's [horizon](DeviceClocks::horizon).
    TooFarAhead,
}

#[derive(Debug)]
pub(super) struct DeviceClocks {
    lateness: Span,
    stale_after: Span,
    devices: HashMap<Id, Device>,
    by_partition: Vec<Agreement>,
    overall: Agreement,
    liveness: Liveness,
    /// Whether the feed was live at the last vote. The wall clock then stands in for the vote.
    is_live: bool,
    /// Whether most clocks were then ahead of the wall clock, in a feed that has been live.
    follows_receipts: bool,
    arrivals: u64,
    /// The latest arrival of a device that was not ahead.
    last_voter_arrival: u64,
    /// The fixes since the last vote that another vote might judge otherwise.
    unsettled: usize,
    last_vote: Timestamp,
    /// Devices that a vote found to be ahead, with their horizons.
    newly_ahead: Vec<(Id, Timestamp)>,
    log: ClockLog,
}

impl DeviceClocks {
    pub fn new(lateness: Span, stale_after: Span) -> Self {
        Self {
            lateness,
            stale_after,
            devices: HashMap::default(),
            by_partition: Vec::new(),
            overall: Agreement::default(),
            liveness: Liveness::default(),
            is_live: false,
            follows_receipts: false,
            arrivals: 0,
            last_voter_arrival: 0,
            unsettled: 0,
            last_vote: Timestamp::MIN,
            newly_ahead: Vec::new(),
            log: ClockLog::default(),
        }
    }

    pub fn add_partition(&mut self) {
        self.by_partition.push(Agreement::default());
    }

    pub fn assume_live(&mut self) {
        self.liveness.has_been_live = true;
    }

    pub fn has_been_live(&self) -> bool {
        self.liveness.has_been_live
    }

    pub fn is_live(&self) -> bool {
        self.is_live
    }

    pub fn count(&self) -> usize {
        self.devices.len()
    }

    pub fn latest_time_of(&self, id: &Id) -> Option<Timestamp> {
        self.devices.get(id).map(|device| device.time)
    }

    /// The newest time that the devices of one partition agree on.
    pub fn partition_clock(&self, partition: usize) -> Option<Timestamp> {
        self.by_partition[partition].clock
    }

    /// The newest time that all the devices together agree on.
    pub fn clock(&self) -> Option<Timestamp> {
        self.overall.clock
    }

    /// The latest time that the wall clock allows.
    pub fn ceiling(&self, now: Timestamp) -> Timestamp {
        self.liveness.ceiling(self.devices.len(), now)
    }

    /// [`clock`](Self::clock) for a silent feed: doubted times are believed as they come due.
    pub fn clock_in_silence(&self, now: Timestamp) -> Option<Timestamp> {
        let due = self.overall.median_skew.map_or(Timestamp::MIN, |skew| now + skew);
        let voters = self.devices.values().filter(|device| !device.is_ahead());
        let newest_due = voters.map(|device| device.time).filter(|time| *time <= due).max();
        newest_due.max(self.overall.clock)
    }

    pub fn is_any_ahead_of(&self, time: Timestamp) -> bool {
        self.devices.values().any(|device| device.is_ahead() && device.time > time)
    }

    pub fn take_newly_ahead(&mut self) -> Vec<(Id, Timestamp)> {
        std::mem::take(&mut self.newly_ahead)
    }

    pub fn note(&mut self, partition: usize, fix: &Fix, receipt: Receipt) -> Verdict {
        self.arrivals += 1;
        let previous = self.devices.get(&fix.id).copied();
        let mut device = Device {
            partition,
            time: fix.time,
            received: receipt.now,
            lead: receipt.lead(fix.time),
            arrival: self.arrivals,
            standing: Standing::Believed,
        };
        device.standing = self.standing_after(previous.as_ref(), &device);
        if !device.is_ahead() {
            self.last_voter_arrival = device.arrival;
        } else if !previous.is_some_and(|previous| previous.is_ahead()) {
            self.log.name_ahead(&fix.id, device.lead, "the wall clock", receipt.now);
        }
        self.liveness.note(device.time, device.lead, receipt.now);
        if previous.is_none() || !matches!(device.standing, Standing::Believed) {
            self.unsettled += 1;
        }
        self.move_clocks(&device);
        match self.devices.get_mut(&fix.id) {
            Some(known) => *known = device,
            None => {
                self.devices.insert(fix.id.clone(), device);
            }
        }
        self.verdict(&fix.id, &device)
    }

    fn tolerance(&self) -> Span {
        self.lateness.clamp(LEAST_TOLERANCE, MOST_TOLERANCE)
    }

    /// How far past the others a time must be to prove a wrong clock, rather than disorder.
    pub fn margin(&self) -> Span {
        self.lateness + MOST_TOLERANCE
    }

    /// In a live feed a lead is a skew that has survived a restart or a backlog.
    fn skew_of(&self, device: &Device) -> Span {
        if self.is_live { device.lead } else { device.skew() }
    }

    fn is_within(&self, agreement: &Agreement, device: &Device) -> bool {
        agreement.median_skew.is_some_and(|skew| self.skew_of(device) <= skew + self.tolerance())
    }

    fn is_agreed(&self, device: &Device) -> bool {
        self.is_within(&self.overall, device)
            && self.is_within(&self.by_partition[device.partition], device)
    }

    fn is_far_past_the_clock(&self, device: &Device) -> bool {
        self.overall.clock.is_none_or(|clock| device.time - clock > self.margin())
    }

    fn standing_after(&self, previous: Option<&Device>, device: &Device) -> Standing {
        // A broker's stamp may itself be wrong, so it needs the other devices to bear it out.
        let is_disproved = device.is_past_the_wall_clock()
            && (device.skew() > *ON_TIME.end() || self.is_far_past_the_clock(device));
        if self.liveness.has_been_live && is_disproved {
            return Standing::NEWLY_AHEAD;
        }
        let step = previous.map(|previous| device.time - previous.time);
        let counted_step = step.unwrap_or_default().min(LONGEST_COUNTED_STEP);
        let is_small_step = step.is_some_and(|step| step <= self.tolerance()) && !self.is_live;
        match previous.map(|previous| previous.standing) {
            Some(Standing::Ahead { lone_run })
                if lone_run < LONE_RUN_FOR_A_NEW_VOTE && !self.has_been_put_right(device, step) =>
            {
                let is_alone = previous.is_some_and(|last| last.arrival > self.last_voter_arrival);
                Standing::Ahead {
                    lone_run: if is_alone { lone_run + counted_step } else { Span::ZERO },
                }
            }
            _ if self.is_agreed(device) => Standing::Believed,
            Some(Standing::Believed) => Standing::Doubted(device.new_doubt(is_small_step)),
            Some(Standing::Doubted(doubt)) => Standing::Doubted(Doubt {
                run: doubt.run + counted_step,
                is_followed: doubt.is_followed && is_small_step,
                ..doubt
            }),
            Some(Standing::Ahead { .. }) | None => Standing::Doubted(device.new_doubt(false)),
        }
    }

    fn has_been_put_right(&self, device: &Device, step: Option<Span>) -> bool {
        let was_set_back = step.is_some_and(|step| step + self.margin() < Span::ZERO);
        let is_on_time = self.liveness.has_been_live
            && ON_TIME.contains(&device.lead)
            && device.lead == device.skew();
        was_set_back || is_on_time || !self.is_far_past_the_clock(device)
    }

    fn move_clocks(&mut self, device: &Device) {
        if self.counts_by_its_receipt(device) {
            // The fixes of the good devices take a while to come, and these must not outrun them.
            let usual_lead = self.overall.median_skew.filter(|_| self.is_live).unwrap_or_default();
            let time = Some(device.time - device.lead + usual_lead.min(Span::ZERO));
            for agreement in [&mut self.by_partition[device.partition], &mut self.overall] {
                agreement.clock = agreement.clock.max(time);
            }
        }
        if device.is_ahead() {
            return;
        }
        let time = Some(if self.is_live { device.time.min(device.received) } else { device.time });
        if device.is_followed() || self.is_within(&self.by_partition[device.partition], device) {
            let own = &mut self.by_partition[device.partition];
            own.clock = own.clock.max(time);
            if device.is_followed() || self.is_within(&self.overall, device) {
                self.overall.clock = self.overall.clock.max(time);
            }
        }
    }

    /// When most clocks of a live feed are ahead, the times at which their fixes came are the best
    /// clock that is left. Without it the feed would stand still.
    fn counts_by_its_receipt(&self, device: &Device) -> bool {
        self.follows_receipts && device.is_ahead() && device.is_past_the_wall_clock()
    }

    /// The time after which the fixes of a device that is ahead are of no use. Where the wall clock
    /// shows the fault, they would be stale before their turn came. A recording's are kept for
    /// longer, as a file's would be.
    fn horizon(&self, device: &Device, clock: Option<Timestamp>) -> Timestamp {
        let reach = if device.is_past_the_wall_clock() { self.stale_after } else { SUSPECT_LEAP };
        clock.unwrap_or(device.received) + reach
    }

    fn verdict(&mut self, id: &Id, device: &Device) -> Verdict {
        let own = self.by_partition[device.partition];
        if device.is_ahead() {
            // A partition that is being read ahead of the rest has a later clock of its own.
            return if device.time > self.horizon(device, self.overall.clock.max(own.clock)) {
                Verdict::TooFarAhead
            } else if self.counts_by_its_receipt(device) {
                Verdict::Counts
            } else {
                Verdict::Ignored
            };
        }
        let is_behind = |time: Timestamp| time - device.received + self.lateness < *ON_TIME.start();
        if self.is_live && is_behind(device.received + device.lead) {
            // Several devices that are behind may share a slow link, and are waited for. One is not.
            if own.voters <= 1 {
                return Verdict::Ignored;
            }
            if own.clock.is_some_and(is_behind) {
                self.log.name_behind(id, Span::ZERO - device.lead, device.received);
            }
        }
        Verdict::Counts
    }
}
