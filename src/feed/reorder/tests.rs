use super::*;
use crate::feed::SourcePlace;

const YEAR: i64 = 365 * 86_400;

/// A reorder buffer with 30 s of lateness, on a simulated wall clock.
struct SimulatedFeed {
    reorder: ReorderBuffer,
    now: Timestamp,
    offset: u64,
}

/// Feed times are seconds from here, twenty years before the wall clock.
fn at(second: i64) -> Timestamp {
    Timestamp::from_millis((30 * YEAR + second) * 1_000)
}

impl SimulatedFeed {
    fn new(partitions: usize) -> Self {
        let now = at(20 * YEAR);
        let mut reorder = ReorderBuffer::new(&InputConfig::default(), Span::from_secs(5), now);
        for _ in 0..partitions {
            reorder.add_partition(now);
        }
        Self { reorder, now, offset: 0 }
    }

    fn send(&mut self, part: u32, seconds: impl IntoIterator<Item = i64>) {
        for second in seconds {
            self.offset += 1;
            let place = SourcePlace { part, index: self.offset };
            self.reorder.push(
                part as usize,
                Arrival::new(Fix::new(format!("device-{part}"), at(second), [1.0; 2]), place),
                Receipt::at(self.now),
            );
            self.reorder.advance(self.now);
        }
    }

    fn wait(&mut self, seconds: i64) {
        for _ in 0..seconds {
            self.now = self.now + Span::from_secs(1);
            self.reorder.set_read_up_to(self.now);
            self.reorder.advance(self.now);
        }
    }

    fn take(&mut self) -> (Vec<i64>, Vec<Rejection>) {
        contents(&self.reorder.take())
    }
}

fn contents(batch: &Batch) -> (Vec<i64>, Vec<Rejection>) {
    let seconds = batch.fixes.iter().map(|arrival| (arrival.fix.time - at(0)).millis() / 1_000);
    (seconds.collect(), batch.rejects.iter().map(|reject| reject.reason).collect())
}

#[test]
fn disorder_within_lateness_is_sorted_and_beyond_it_is_late() {
    let mut feed = SimulatedFeed::new(1);
    feed.send(0, [0, 20, 10, 40, 50, 60, 30, 29, 70]);
    let expected = (vec![0, 10, 20, 30, 40, 50, 60, 70], vec![Rejection::Late]);
    assert_eq!(contents(&feed.reorder.finish()), expected);
}

#[test]
fn a_partition_that_is_never_written_holds_the_rest_only_until_it_is_idle() {
    let mut feed = SimulatedFeed::new(2);
    feed.reorder.set_caught_up(1, true);
    feed.send(0, 0..40);
    feed.wait(4);
    feed.send(0, [40]);
    assert!(feed.take().0.is_empty());
    feed.wait(1);
    assert_eq!(feed.take().0, Vec::from_iter(0..10));
}

#[test]
fn a_backlog_is_waited_for_however_slowly_it_is_served() {
    let mut feed = SimulatedFeed::new(2);
    feed.send(0, (0..1_000).step_by(2));
    assert!(feed.reorder.is_ahead(0) && !feed.reorder.is_ahead(1));
    feed.reorder.set_caught_up(0, true);
    feed.wait(600);
    feed.send(1, (1..1_000).step_by(2));
    assert_eq!(contents(&feed.reorder.finish()), (Vec::from_iter(0..1_000), vec![]));
}

#[test]
fn after_a_silence_the_first_partition_served_does_not_make_the_others_late() {
    let mut feed = SimulatedFeed::new(2);
    for partition in 0..2 {
        feed.reorder.set_caught_up(partition, true);
    }
    feed.wait(60);
    feed.send(0, 0..500);
    feed.send(1, 0..500);
    assert_eq!(feed.take().1, []);
}

#[test]
fn a_quiet_feed_lets_out_its_last_fixes_after_lateness() {
    let mut feed = SimulatedFeed::new(1);
    feed.reorder.set_caught_up(0, true);
    feed.send(0, [0, 60, 120]);
    feed.wait(29);
    assert!(feed.take().0.is_empty());
    feed.wait(1);
    assert_eq!(feed.take().0, [0, 60, 120]);
}

#[test]
fn one_fix_years_ahead_moves_nothing_even_as_the_first() {
    for place in [0, 50, 100] {
        let mut feed = SimulatedFeed::new(1);
        feed.send(0, (0..place).chain([10 * YEAR]).chain(place..100));
        let expected = (Vec::from_iter(0..100), vec![Rejection::ClockAhead]);
        assert_eq!(contents(&feed.reorder.finish()), expected);
    }
}

#[test]
fn a_device_minutes_ahead_makes_no_one_late() {
    let mut feed = SimulatedFeed::new(1);
    feed.send(0, (0..300).map(|second| if second % 4 == 0 { second + 600 } else { second }));
    assert_eq!(feed.take().1, []);
}

#[test]
fn a_burst_from_beyond_the_wall_clock_is_rejected() {
    let mut feed = SimulatedFeed::new(1);
    feed.send(0, (0..20).map(|second| 21 * YEAR + second));
    assert_eq!(feed.take(), (vec![], vec![Rejection::ClockAhead; 20]));
}

#[test]
fn a_feed_that_resumes_after_months_is_accepted() {
    let mut feed = SimulatedFeed::new(1);
    let seconds: Vec<_> = (0..20).chain(YEAR / 4..YEAR / 4 + 20).collect();
    feed.send(0, seconds.clone());
    assert_eq!(contents(&feed.reorder.finish()), (seconds, vec![]));
}

#[test]
fn a_device_years_behind_has_its_own_reason_and_stalls_nothing() {
    let mut feed = SimulatedFeed::new(2);
    for second in 0..100 {
        feed.send(0, [second - 20 * YEAR]);
        feed.send(1, [second]);
        feed.wait(1);
    }
    assert_eq!(feed.take(), (Vec::from_iter(0..69), vec![Rejection::ClockBehind; 100]));
}
