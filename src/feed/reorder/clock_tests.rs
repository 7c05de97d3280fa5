//! Fleets with wrong clocks, silences and outages, on a simulated wall clock.

use std::collections::BTreeSet;

use proptest::{prelude::*, test_runner::RngSeed};
use rand::{RngExt, SeedableRng};

use super::*;
use crate::{engine::FeedEvent, feed::SourcePlace, model::Id};

const SECOND: Span = Span::from_secs(1);
const START: Timestamp = Timestamp::from_millis(1_800_000_000_000);

/// How the feed's times relate to the wall clock.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Sending {
    Live,
    /// It was live, and is now read all at once, with the broker's timestamps.
    Backlog,
    /// Last year's recording, at its own pace.
    Paced,
    /// Last year's recording, all at once.
    Piped,
}

struct Feed {
    reorder: ReorderBuffer,
    sending: Sending,
    /// The true time of the feed.
    time: Timestamp,
    sent: u64,
    /// Wall-clock time that has passed besides.
    delay: Span,
    released: Vec<Fix>,
    rejected: Vec<(Id, Rejection)>,
    events: Vec<FeedEvent>,
}

impl Feed {
    fn new(sending: Sending, partitions: usize, input: &InputConfig) -> Self {
        let mut feed = Self {
            reorder: ReorderBuffer::new(input, SECOND * 5, START),
            sending,
            time: START,
            sent: 0,
            delay: Span::ZERO,
            released: Vec::new(),
            rejected: Vec::new(),
            events: Vec::new(),
        };
        feed.reorder = ReorderBuffer::new(input, SECOND * 5, feed.now());
        for partition in 0..partitions {
            feed.reorder.add_partition(feed.now());
            feed.reorder.set_caught_up(partition, sending != Sending::Backlog);
        }
        feed
    }

    fn live() -> Self {
        Self::new(Sending::Live, 1, &InputConfig::default())
    }

    fn now(&self) -> Timestamp {
        let quickly = Span::from_millis(self.sent as i64 / 100);
        match self.sending {
            Sending::Live => self.time,
            Sending::Backlog => START + Span::from_hours(20) + quickly,
            Sending::Paced => self.time + Span::from_days(365),
            Sending::Piped => START + Span::from_days(365) + quickly + self.delay,
        }
    }

    /// A fix of a device whose clock is this far ahead.
    fn send(&mut self, device: usize, lead: Span) {
        self.sent += 1;
        let partition = device % self.reorder.partitions.len();
        let place = SourcePlace { part: partition as u32, index: self.sent };
        let fix = Fix::new(device.to_string(), self.time + lead, [1.0; 2]);
        let stamp = (self.sending == Sending::Backlog).then_some(self.time + Span::MILLISECOND);
        self.reorder.push(partition, Arrival::new(fix, place), Receipt { now: self.now(), stamp });
        self.settle();
    }

    fn pass(&mut self, seconds: i64) {
        for _ in 0..seconds {
            self.time = self.time + SECOND;
            if self.sending != Sending::Backlog {
                self.reorder.set_read_up_to(self.now());
            }
            self.settle();
        }
    }

    /// Each device reports every ten seconds, with its lead.
    fn run(&mut self, devices: &[(usize, Span)], seconds: i64) {
        for _ in 0..seconds / 10 {
            for &(device, lead) in devices {
                self.send(device, lead);
            }
            self.pass(10);
        }
    }

    /// A recording's first watermark waits for five seconds, which a pipe would never take.
    fn outlast_the_first_wait(&mut self) {
        self.delay = SECOND * 5;
    }

    fn restart(&mut self) {
        let mut restored = ReorderBuffer::new(&InputConfig::default(), SECOND * 5, self.now());
        restored.add_partition(self.now());
        restored.restore(self.reorder.save(), self.now());
        self.reorder = restored;
    }

    fn settle(&mut self) {
        self.reorder.advance(self.now());
        let batch = self.reorder.take();
        for (dropped, reject) in batch.dropped.into_iter().zip(batch.rejects) {
            self.rejected.push((dropped.id.unwrap(), reject.reason));
        }
        self.released.extend(batch.fixes.into_iter().map(|arrival| arrival.fix));
        self.events.extend(batch.events);
    }

    fn losers(&self) -> BTreeSet<usize> {
        self.rejected.iter().map(|(id, _)| id.parse().unwrap()).collect()
    }

    /// How far the watermark is behind the true time.
    fn trail(&self) -> Span {
        self.time - self.reorder.watermark
    }
}

fn good(count: usize) -> Vec<(usize, Span)> {
    (0..count).map(|device| (device, Span::ZERO)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(96, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(15),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_minority_of_clocks_ahead_costs_nobody_else_a_fix_and_stalls_nothing(
        sending in prop::sample::select(
            &[Sending::Live, Sending::Backlog, Sending::Paced, Sending::Piped]),
        (good, bad) in prop::sample::select(&[(1, 1), (2, 1), (3, 2), (8, 1), (20, 9)]),
        partitions in prop::sample::select(&[1, 3]),
        lateness in prop::sample::select(&[1, 30, 120]),
        interval in prop::sample::select(&[1, 10, 60]),
        lead_minutes in prop::sample::select(&[3, 10, 120, 1_200]),
        // A bad device sends this many at once, and does so each second or now and then.
        (burst, one_second_in) in prop::sample::select(&[(1, 1), (5, 1), (6, 40), (200, 100)]),
        // It may be wrong from its first fix, or go wrong later.
        wrong_from in prop::sample::select(&[0, 200]),
        seed: u64,
    ) {
        // With nothing else to go by, the first clock that is heard for a while must be believed.
        let first_bad = if sending == Sending::Live && bad == 1 { 0 } else { interval };
        let input = InputConfig { lateness: SECOND * lateness, ..InputConfig::default() };
        let mut feed = Feed::new(sending, partitions.min(good), &input);
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let phases = Vec::from_iter((0..good).map(|_| rng.random_range(0..interval)));
        for second in 0..900 {
            for device in good..good + bad {
                if second >= first_bad && rng.random_ratio(1, one_second_in) {
                    let is_wrong = second >= wrong_from;
                    let lead = if is_wrong { Span::from_mins(lead_minutes) } else { Span::ZERO };
                    for step in 0..if is_wrong { burst } else { 1 } {
                        feed.send(device, lead + Span::from_millis(step * 100));
                    }
                }
            }
            for device in (0..good).filter(|device| second % interval == phases[*device]) {
                feed.send(device, Span::ZERO);
            }
            feed.pass(1);
            if second == 120 {
                feed.outlast_the_first_wait();
            }
        }
        prop_assert_eq!(feed.losers().into_iter().find(|device| *device < good), None);
        // A partition's clock is the median of its last nine fixes.
        prop_assert!(feed.trail() <= SECOND * (lateness + 6 * interval + 5), "{}", feed.trail());
        prop_assert!(feed.released.is_sorted_by_key(|fix| fix.time));
    }
}

#[test]
fn a_burst_that_comes_before_any_other_fix_is_not_believed() {
    for sending in [Sending::Live, Sending::Paced, Sending::Piped] {
        let mut feed = Feed::new(sending, 1, &InputConfig::default());
        for second in 0..100 {
            feed.send(9, Span::from_hours(2) + SECOND * second);
        }
        feed.run(&good(2), 20);
        feed.outlast_the_first_wait();
        feed.run(&good(2), 280);
        assert!(feed.losers().is_subset(&[9].into()), "{sending:?}");
        assert!(feed.trail() < SECOND * 45, "{sending:?}");
        assert_eq!(feed.reorder.devices.ahead_count(), 1, "{sending:?}");
    }
}

#[test]
fn a_wrong_clock_that_is_alone_all_night_costs_the_morning_nothing() {
    let mut feed = Feed::live();
    feed.run(&good(3), 60);
    feed.run(&[(9, Span::from_hours(2))], 8 * 3_600);
    assert!(feed.reorder.len() < 100, "its fixes are rejected, and do not pile up");
    feed.run(&good(3), 120);
    assert_eq!(feed.losers(), [9].into());
    assert!(feed.trail() < SECOND * 45);
}

#[test]
fn a_lone_live_tracker_survives_a_spell_of_wrong_times() {
    let mut feed = Feed::live();
    feed.run(&good(1), 60);
    feed.run(&[(0, Span::from_hours(2))], 600);
    feed.run(&good(1), 100);
    assert_eq!(feed.rejected, vec![("0".into(), Rejection::ClockAhead); 60]);
    assert_eq!(feed.reorder.devices.ahead_count(), 0);
}

#[test]
fn a_device_a_little_ahead_loses_nothing_itself() {
    let mut feed = Feed::live();
    feed.run(&[(0, Span::ZERO), (1, Span::from_mins(3))], 600);
    assert_eq!(feed.rejected, []);
    assert!(feed.released.iter().filter(|fix| fix.id == "1").count() > 30);
}

#[test]
fn a_clock_that_is_behind_does_not_hold_a_live_feed_back() {
    for partitions in [1, 2] {
        let mut feed = Feed::new(Sending::Live, partitions, &InputConfig::default());
        feed.run(&[(0, Span::from_hours(-2)), (1, Span::ZERO)], 120);
        assert!(feed.trail() < SECOND * 45, "{partitions}");
        assert_eq!(feed.losers(), [0].into());
    }
}

#[test]
fn a_whole_fleet_in_the_wrong_time_zone_is_believed() {
    let mut feed = Feed::live();
    feed.run(&[0, 1, 2].map(|device| (device, Span::from_hours(8))), 120);
    assert_eq!(feed.rejected, []);
    assert!(feed.released.len() >= 24);
}

#[test]
fn a_few_that_resume_after_a_night_are_believed_in_the_end() {
    for (sending, within) in [(Sending::Live, 60), (Sending::Paced, 60), (Sending::Piped, 22_000)] {
        let mut feed = Feed::new(sending, 1, &InputConfig::default());
        feed.run(&good(10), 200);
        feed.pass(8 * 3_600);
        feed.run(&good(2), within);
        assert_eq!(feed.rejected, [], "{sending:?}");
        assert!(feed.trail() < SECOND * 45, "{sending:?}");
    }
}

#[test]
fn a_device_that_goes_on_alone_moves_the_watermark() {
    let mut feed = Feed::new(Sending::Piped, 1, &InputConfig::default());
    feed.run(&good(2), 100);
    feed.run(&good(1), 300);
    feed.send(1, Span::from_mins(-2));
    assert_eq!(feed.rejected, [("1".into(), Rejection::Late)]);
}

#[test]
fn a_large_fleet_has_a_bounded_number_of_voters() {
    let mut feed = Feed::live();
    feed.run(&good(20_000), 20);
    assert!(feed.reorder.save().clocks.devices.len() < 2_000);
}

#[test]
fn what_is_known_of_the_clocks_survives_a_restart() {
    let mut feed = Feed::new(Sending::Paced, 1, &InputConfig::default());
    feed.run(&[(0, Span::ZERO), (1, Span::from_hours(2))], 100);
    feed.restart();
    feed.run(&[(1, Span::from_hours(2))], 100);
    feed.run(&good(1), 100);
    assert_eq!(feed.rejected, []);
}

#[test]
fn an_outage_is_reported_once_and_a_sparse_feed_soon_has_none() {
    let mut feed = Feed::live();
    feed.run(&good(3), 120);
    feed.events.clear();
    let stopped = feed.time - SECOND * 10;
    feed.pass(3_600);
    feed.run(&good(3), 60);
    let silent = FeedEvent::Silent { time: stopped + SECOND * 60, length: SECOND * 60 };
    assert_eq!(feed.events, [silent, FeedEvent::Back { time: stopped + SECOND * 3_610 }]);

    let mut feed = Feed::live();
    for _ in 0..20 {
        feed.send(0, Span::ZERO);
        feed.pass(300);
    }
    assert_eq!(feed.events, [FeedEvent::Back { time: START }]);
}

fn by_wall_clock() -> Feed {
    Feed::new(Sending::Live, 1, &InputConfig { clock: Clock::Wall, ..InputConfig::default() })
}

#[test]
fn the_wall_clock_moves_the_watermark_through_a_silence() {
    let mut feed = by_wall_clock();
    feed.send(0, Span::ZERO);
    feed.pass(600);
    assert_eq!((feed.released.len(), feed.trail()), (1, SECOND * 31));
}

#[test]
fn the_wall_clock_waits_for_an_input_that_was_away() {
    let mut feed = by_wall_clock();
    feed.run(&good(3), 60);
    feed.time = feed.time + SECOND * 300;
    feed.settle();
    feed.pass(3);
    for ago in (0..300).rev() {
        feed.send(0, SECOND * -ago);
    }
    assert_eq!(feed.rejected, []);
}

#[test]
fn a_rewound_watermark_takes_fixes_again() {
    let mut feed = Feed::live();
    feed.run(&[0, 1, 2].map(|device| (device, Span::from_hours(2))), 120);
    feed.run(&good(1), 10);
    assert_eq!(feed.rejected, [("0".into(), Rejection::Late)]);
    feed.reorder.rewind(feed.time - SECOND * 30, feed.now());
    feed.reorder.take();
    feed.run(&good(3), 100);
    assert_eq!(feed.rejected.len(), 1);
    assert!(feed.trail() < SECOND * 45);
}

#[test]
fn the_clocks_that_carried_a_watermark_off_do_not_do_so_again_after_a_rewind() {
    let ahead = [7, 8, 9].map(|device| (device, Span::from_hours(2)));
    let mut feed = Feed::live();
    feed.run(&ahead, 120);
    feed.reorder.rewind(feed.time - SECOND * 30, feed.now());
    feed.reorder.take();
    feed.run(&ahead, 1_200);
    feed.run(&good(1), 60);
    assert_eq!(feed.losers(), [7, 8, 9].into());
}

#[test]
fn a_live_feed_goes_on_when_all_its_clocks_drift_ahead() {
    for count in [1, 10] {
        let mut feed = Feed::live();
        feed.run(&good(count), 60);
        feed.events.clear();
        feed.run(&Vec::from_iter((0..count).map(|device| (device, SECOND * 40))), 600);
        assert_eq!((&feed.rejected[..], &feed.events[..]), (&[][..], &[][..]));
        assert!(feed.trail() < SECOND * 45, "{count}");
    }
}

#[test]
fn a_majority_that_is_ahead_of_the_wall_clock_costs_a_slow_good_device_nothing() {
    // Whether or not the feed has had time to count as live.
    for warm_up in [0, 60] {
        let mut feed = Feed::live();
        feed.run(&good(3), warm_up);
        for _ in 0..10 {
            feed.send(0, SECOND * -3);
            feed.run(&[1, 2].map(|device| (device, Span::from_mins(2))), 90);
        }
        assert_eq!(feed.rejected, [], "{warm_up}");
    }
}

#[test]
fn wrong_clocks_that_take_turns_at_the_start_of_a_recording_are_outvoted() {
    let mut feed = Feed::new(Sending::Piped, 1, &InputConfig::default());
    feed.send(0, Span::ZERO);
    feed.run(&[7, 8, 9].map(|device| (device, Span::from_hours(2))), 300);
    feed.run(&good(5), 300);
    assert_eq!(feed.rejected, []);
}

#[test]
fn a_recordings_fixes_from_years_ahead_are_rejected_as_they_come() {
    let mut feed = Feed::new(Sending::Piped, 1, &InputConfig::default());
    feed.run(&[(0, Span::ZERO), (1, Span::ZERO), (2, Span::from_days(300))], 600);
    assert_eq!(feed.rejected, vec![("2".into(), Rejection::ClockAhead); 60]);
}

#[test]
fn a_feed_that_never_starts_is_an_outage_and_a_restart_remembers_the_usual_pause() {
    let mut feed = Feed::live();
    feed.pass(1_000);
    assert!(matches!(feed.events[..], [FeedEvent::Silent { .. }]));
    feed.run(&good(3), 120);
    feed.restart();
    feed.events.clear();
    feed.pass(61);
    assert!(matches!(feed.events[..], [FeedEvent::Silent { .. }]));
}
