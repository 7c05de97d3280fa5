//! Adding, replacing and removing queries and alerts while the engine runs, and asking just once.

use super::{Engine, publisher::Publisher, standing::Standing};
use crate::{
    config::{AlertConfig, Config, ConfigError, QueryConfig},
    fleet::Retention,
    model::{Id, Reason, Record, Span, Timestamp},
    query::{
        Memo, Question, Settings,
        branch::{Branch, Planner},
    },
};

/// A change to what the engine is asked.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Change {
    Set(Box<QueryConfig>),
    Remove(Id),
    Alerts(Vec<AlertConfig>),
}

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
        let place = self.place(&config.name);
        if place.is_none() && self.queries.len() >= Config::MOST_QUERIES {
            return Err(ConfigError::new("there are already 100,000 queries"));
        } else if self.alerts.iter().any(|alert| alert.name == config.name) {
            return Err(ConfigError::new(format!("{:?} is the name of an alert", config.name)));
        }
        let (query, mut memo) = (config.build(&self.setup)?, Memo::default());
        let mut publisher = match place.map(|place| self.queries.remove(place)) {
            Some(old) if old.config().question.is_about_the_same_as(&config.question) => {
                memo.targets = old.query.memo(&self.world).targets;
                old.hand_over(&self.world, None, out)
            }
            Some(old) => old.hand_over(&self.world, Some(self.now()), out),
            None => self.retired.remove(&config.name).unwrap_or_else(|| Publisher::new(config)),
        };
        publisher.config = config.clone();
        publisher.set_alerts(&self.alerts, self.now());
        let mut standing = Standing::new(query, publisher);
        if self.world.fleet.latest_fix() > Timestamp::MIN {
            standing.wake(self.watermark + Span::MILLISECOND);
        }
        standing.query.resume(&self.world, memo);
        self.queries.insert(place.unwrap_or(self.queries.len()), standing);
        self.provide();
        Ok(())
    }

    /// Removes a query, which closes each of its sequences with a [`Reason::Removed`] record and
    /// resolves its alerts. Returns whether there was one of that name.
    pub fn remove_query(&mut self, name: &str, out: &mut impl Extend<Record>) -> bool {
        let Some(place) = self.place(name) else { return false };
        let (now, standing) = (self.now(), self.queries.remove(place));
        self.retired.retain(|_, publisher| !publisher.is_forgotten(now));
        self.retired.insert(name.into(), standing.hand_over(&self.world, Some(now), out));
        self.provide();
        true
    }

    /// Whether a query could be added, files and all.
    pub(crate) fn try_query(&self, config: &QueryConfig) -> Result<(), ConfigError> {
        config.build(&self.setup).map(drop)
    }

    /// The standing queries.
    pub fn queries(&self) -> impl Iterator<Item = &QueryConfig> {
        self.queries.iter().map(Standing::config)
    }

    /// A record for each alert that is firing.
    pub fn firing(&self) -> impl Iterator<Item = Record> {
        self.queries.iter().flat_map(|standing| standing.publisher.firing())
    }

    /// Answers a question once, from the history that is held: one record, or one for each target
    /// of `"*"`. Nothing is published. An index that it builds is kept for the next question.
    ///
    /// ```
    /// use trailwatch::{Config, Engine, Fix, Hotspot, Timestamp};
    ///
    /// let mut engine = Engine::new(&"input.crs = 'planar'".parse::<Config>()?)?;
    /// for (id, x) in [("a", 0.0), ("b", 500.0), ("c", 540.0)] {
    ///     engine.push(&Fix::new(id, Timestamp::from_millis(0), [x, 0.0]), &mut Vec::new())?;
    /// }
    /// let answer = &engine.ask(Hotspot::new(50.0, 50.0))?[0];
    /// assert_eq!((answer.total, answer.centre), (Some(2.0), Some([520.0, 0.0])));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ask(&mut self, question: impl Into<Question>) -> Result<Vec<Record>, ConfigError> {
        self.ask_as(&QueryConfig::new("once", question))
    }

    /// A planner on this engine's roads, for places that do not come from its stream.
    pub fn branch_planner(&self, branch: &Branch) -> Result<Planner, ConfigError> {
        let planner = branch.check(&self.setup).and_then(|()| branch.planner(&self.setup));
        planner.map_err(|invalid| ConfigError::new(invalid.to_string()))
    }

    pub(crate) fn ask_as(&mut self, config: &QueryConfig) -> Result<Vec<Record>, ConfigError> {
        let (mut query, mut publisher) = (config.build(&self.setup)?, Publisher::unmetered(config));
        if query.retention().trips && !self.world.fleet.retention().trips {
            return Err(ConfigError::new(
                "no trips are kept: the config needs a [trips] table or a query over trips",
            ));
        }
        let (now, mut records) = (self.now(), Vec::new());
        if self.world.fleet.latest_fix() > Timestamp::MIN {
            self.world.fleet.advance(now);
            query.prepare(&mut self.world);
            query.glance(&self.world, now, &mut publisher);
            publisher.flush(&mut records);
        }
        records.iter_mut().for_each(|record| record.reason = Reason::Asked);
        Ok(records)
    }

    pub(crate) fn change(
        &mut self,
        change: &Change,
        out: &mut impl Extend<Record>,
    ) -> Result<(), ConfigError> {
        match change {
            Change::Set(config) => self.set_query(config, out)?,
            Change::Remove(name) => _ = self.remove_query(name, out),
            Change::Alerts(alerts) => {
                self.alerts.clone_from(alerts);
                let now = self.now();
                for standing in &mut self.queries {
                    standing.publisher.set_alerts(alerts, now);
                    standing.publisher.flush(out);
                }
            }
        }
        Ok(())
    }

    /// What would make the queries and alerts the config's, leaving alone the names `spared`.
    pub(crate) fn changes_towards(
        &self,
        config: &Config,
        spared: impl Fn(&Id) -> bool,
    ) -> Vec<Change> {
        let current: foldhash::HashSet<_> =
            self.queries.iter().filter(|s| !s.is_dormant).map(|s| s.config().to_string()).collect();
        let wanted: foldhash::HashSet<_> = config.queries.iter().map(|query| &query.name).collect();
        let gone =
            self.queries().filter(|query| !wanted.contains(&query.name) && !spared(&query.name));
        let new = config
            .queries
            .iter()
            .filter(|query| !spared(&query.name) && !current.contains(&query.to_string()));
        let alerts = (self.alerts != config.alerts).then(|| Change::Alerts(config.alerts.clone()));
        let gone = gone.map(|query| Change::Remove(query.name.clone()));
        // New queries come before removals, so that the history that they need is not let go.
        alerts
            .into_iter()
            .chain(new.map(|query| Change::Set(Box::new(query.clone()))))
            .chain(gone)
            .collect()
    }

    pub(super) fn retention(&self) -> Retention {
        self.queries
            .iter()
            .map(|standing| standing.query.retention())
            .fold(self.least_retention, Retention::merge)
    }

    /// Makes the world keep what the queries need, and no more.
    pub(super) fn provide(&mut self) {
        self.world.fleet.advance(self.now());
        self.world.fleet.retain(self.retention());
        if self.origin.is_some() {
            let queries = &mut self.queries;
            self.world
                .drop_unshared(|world| queries.iter_mut().for_each(|s| s.query.prepare(world)));
        }
        self.reschedule();
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.queries().position(|query| query.name == name)
    }
}
