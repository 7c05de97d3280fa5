//! One query with its publisher and its schedule.

use std::time::Instant;

use super::{publisher::Publisher, stopwatch::Stopwatch};
use crate::{
    config::QueryConfig,
    model::{Record, Timestamp},
    query::{HEARTBEAT_SILENCE, Query, World},
};

pub(super) struct ScheduledQuery {
    pub query: Box<dyn Query>,
    pub publisher: Publisher,
    /// The next evaluation.
    pub due: Timestamp,
    /// Whether `due` skips some evaluations, which only a new fix would make necessary.
    pub is_waiting_for_fix: bool,
    /// Whether `query` only stands in for a stored one that could not be built.
    pub is_unloadable: bool,
    /// When it was added to a running engine, until its warnings have been given.
    pub unreviewed_since: Option<Timestamp>,
    pub stopwatch: Stopwatch,
}

impl ScheduledQuery {
    pub fn new(query: Box<dyn Query>, publisher: Publisher) -> Self {
        Self {
            stopwatch: Stopwatch::new(query.cadence()),
            query,
            publisher,
            due: Timestamp::MAX,
            is_waiting_for_fix: true,
            is_unloadable: false,
            unreviewed_since: None,
        }
    }

    pub fn config(&self) -> &QueryConfig {
        &self.publisher.config
    }

    /// Ends the query, and returns its publisher for a successor to carry on its sequences.
    pub fn hand_over(mut self, world: &World, out: &mut impl Extend<Record>) -> Publisher {
        self.catch_up(world, out);
        self.publisher
    }

    /// [`ScheduledQuery::hand_over`], after closing each sequence with a `removed` record.
    pub fn remove(self, world: &World, now: Timestamp, out: &mut impl Extend<Record>) -> Publisher {
        let mut publisher = self.hand_over(world, out);
        publisher.close_sequences(now, &world.fleet);
        publisher.flush(out);
        publisher
    }

    /// Makes sure that a fix at `time` is evaluated.
    pub fn wake(&mut self, time: Timestamp) {
        self.due = self.due.min(time.ceil(self.query.cadence()));
        self.is_waiting_for_fix = false;
    }

    /// Its records wait in the publisher.
    pub fn evaluate(&mut self, world: &World) {
        let began = self.stopwatch.start();
        let now = self.due;
        let cadence = self.query.cadence();
        self.publisher.hold_alerts_during(&world.outages, cadence);
        let next_change = self.query.evaluate(world, now, &mut self.publisher);
        let next_release = self.release_alerts_if_due(world, now);
        let deadlines = self.publisher.end_evaluation(now);
        let mut next = next_change.min(deadlines.pending).min(next_release);
        if deadlines.heartbeat <= world.fleet.latest_fix() + HEARTBEAT_SILENCE {
            next = next.min(deadlines.heartbeat);
        }
        self.is_waiting_for_fix = next > now + cadence;
        self.due = if self.is_waiting_for_fix { next.ceil(cadence) } else { now + cadence };
        self.stopwatch.stop(began);
    }

    /// Publishes the alerts that waited for the end of an outage, once the answers have got that
    /// far. Returns when that will be, if it is still to come.
    fn release_alerts_if_due(&mut self, world: &World, now: Timestamp) -> Timestamp {
        let answered_until = now - self.query.lag();
        if self.publisher.next_alert_release() <= answered_until {
            self.query.catch_up(world, &mut self.publisher);
            self.publisher.release_alerts_until(answered_until);
        }
        self.publisher.next_alert_release() + self.query.lag()
    }

    pub fn catch_up(&mut self, world: &World, out: &mut impl Extend<Record>) {
        self.publisher.hold_alerts_during(&world.outages, self.query.cadence());
        let began = self.stopwatch.start();
        self.query.catch_up(world, &mut self.publisher);
        self.stopwatch.stop(began);
        self.publisher.flush(out);
    }

    pub fn finish(&mut self, world: &World, end: Timestamp, out: &mut impl Extend<Record>) {
        self.publisher.hold_alerts_during(&world.outages, self.query.cadence());
        let began = Instant::now();
        self.query.finish(world, end, &mut self.publisher);
        self.stopwatch.total += began.elapsed();
        self.publisher.end_feed(end, out);
        self.due = Timestamp::MAX;
        self.is_waiting_for_fix = true;
    }
}
