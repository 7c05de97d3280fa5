//! Adding, replacing and removing queries while the engine runs, and asking one just once.

use super::{Engine, publisher::Publisher, standing::Standing};
use crate::{
    config::{ConfigError, QueryConfig},
    fleet::Retention,
    model::{Reason, Record, Span, Timestamp},
    query::Question,
};

impl Engine {
    /// Adds a query, or replaces the one of that name. It starts from the history that is held.
    ///
    /// Its records go on from the `seq` of the one that it replaces. If that was of another kind or
    /// target, its closing records go to `out` first. On an error, nothing changes.
    pub fn set_query(
        &mut self,
        config: &QueryConfig,
        out: &mut impl Extend<Record>,
    ) -> Result<(), ConfigError> {
        let query = config.build(&self.setup)?;
        let place = self.queries.iter().position(|standing| standing.config.name == config.name);
        let mut publisher = match place.map(|place| self.queries.remove(place)) {
            Some(old) if old.config.question.is_about_the_same_as(&config.question) => {
                old.hand_over(&self.world, None, out)
            }
            Some(old) => old.hand_over(&self.world, Some(self.now()), out),
            None => self.retired.remove(&config.name).unwrap_or_else(|| Publisher::new(config)),
        };
        publisher.configure(config);
        let mut standing = Standing::new(config, query, publisher);
        if self.world.fleet.latest_fix() > Timestamp::MIN {
            standing.wake(self.watermark + Span::MILLISECOND);
        }
        self.queries.insert(place.unwrap_or(self.queries.len()), standing);
        self.provide();
        Ok(())
    }

    /// Removes a query, which closes each of its sequences with a [`Reason::Removed`] record.
    /// Returns whether there was one of that name.
    pub fn remove_query(&mut self, name: &str, out: &mut impl Extend<Record>) -> bool {
        let Some(place) = self.queries.iter().position(|standing| standing.config.name == name)
        else {
            return false;
        };
        let (now, standing) = (self.now(), self.queries.remove(place));
        self.retired.retain(|_, publisher| !publisher.is_forgotten(now));
        self.retired.insert(name.into(), standing.hand_over(&self.world, Some(now), out));
        self.provide();
        true
    }

    /// The standing queries.
    pub fn queries(&self) -> impl Iterator<Item = &QueryConfig> {
        self.queries.iter().map(|standing| &standing.config)
    }

    /// Answers a question once, from the history that is held: one record, or one for each target
    /// of `"*"`. Nothing is published. An index that it builds is kept for the next question.
    pub fn ask(&mut self, question: impl Into<Question>) -> Result<Vec<Record>, ConfigError> {
        let config = QueryConfig::new("once", question);
        let (mut query, mut publisher) =
            (config.build(&self.setup)?, Publisher::unmetered(&config));
        if query.retention().trips && !self.world.fleet.retention().trips {
            return Err(ConfigError::new(
                "no trips are kept: the config needs a [trips] table or a query over trips",
            ));
        }
        let mut records = Vec::new();
        if self.world.fleet.latest_fix() > Timestamp::MIN {
            let now = self.now();
            self.world.fleet.advance(now);
            query.prepare(&mut self.world);
            query.glance(&self.world, now, &mut publisher);
            publisher.flush(&mut records);
        }
        records.iter_mut().for_each(|record| record.reason = Reason::Asked);
        Ok(records)
    }

    /// Makes the world keep what the queries need, and no more.
    pub(super) fn provide(&mut self) {
        let needs = self.queries.iter().map(|standing| standing.query.retention());
        self.world.fleet.retain(needs.fold(self.least_retention, Retention::merge));
        if self.origin.is_some() {
            let queries = &mut self.queries;
            self.world
                .drop_unshared(|world| queries.iter_mut().for_each(|s| s.query.prepare(world)));
        }
        self.reschedule();
    }
}
