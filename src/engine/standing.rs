//! One query with its publisher and its schedule.

use super::publisher::Publisher;
use crate::{
    config::QueryConfig,
    model::{Record, Timestamp},
    query::{HEARTBEAT_SILENCE, Query, World},
};

pub(super) struct Standing {
    pub query: Box<dyn Query>,
    pub publisher: Publisher,
    /// The next evaluation.
    pub due: Timestamp,
    /// Whether `due` skips evaluations on the assumption that no fix comes.
    pub dozing: bool,
    /// Whether `query` only stands in for one that could not be built.
    pub is_dormant: bool,
}

impl Standing {
    pub fn new(query: Box<dyn Query>, publisher: Publisher) -> Self {
        Self { query, publisher, due: Timestamp::MAX, dozing: true, is_dormant: false }
    }

    pub fn config(&self) -> &QueryConfig {
        &self.publisher.config
    }

    /// Ends the query, and gives its publisher to a successor. With a time, its sequences close.
    pub fn hand_over(
        mut self,
        world: &World,
        close: Option<Timestamp>,
        out: &mut impl Extend<Record>,
    ) -> Publisher {
        self.query.catch_up(world, &mut self.publisher);
        close.inspect(|now| self.publisher.remove(*now));
        self.publisher.flush(out);
        self.publisher
    }

    /// Makes sure that a fix at `time` is evaluated.
    pub fn wake(&mut self, time: Timestamp) {
        self.due = self.due.min(time.ceil(self.query.cadence()));
        self.dozing = false;
    }

    /// Its records wait in the publisher.
    pub fn evaluate(&mut self, world: &World) {
        let (now, cadence) = (self.due, self.query.cadence());
        let change = self.query.evaluate(world, now, &mut self.publisher);
        let wanted = self.publisher.settle(now);
        let mut next = change.min(wanted.held_change);
        if wanted.heartbeat <= world.fleet.latest_fix() + HEARTBEAT_SILENCE {
            next = next.min(wanted.heartbeat);
        }
        self.dozing = next > now + cadence;
        self.due = if self.dozing { next.ceil(cadence) } else { now + cadence };
    }

    pub fn catch_up(&mut self, world: &World, out: &mut impl Extend<Record>) {
        self.query.catch_up(world, &mut self.publisher);
        self.publisher.flush(out);
    }

    pub fn warning(&self) -> Option<String> {
        Some(format!("query {:?}: {}", self.config().name, self.query.warning()?))
    }

    pub fn finish(&mut self, world: &World, end: Timestamp, out: &mut impl Extend<Record>) {
        self.query.finish(world, end, &mut self.publisher);
        self.publisher.close(end, out);
        (self.due, self.dozing) = (Timestamp::MAX, true);
    }
}
