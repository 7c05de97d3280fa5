//! Checkpoints. They hold facts and never indexes, which are built again on restore and so can be
//! redesigned without a migration. Queries and alerts are held as their config text.

use serde::{Deserialize, Serialize};

use super::{
    Engine,
    publisher::{Publisher, PublisherFacts},
    standing::Standing,
};
use crate::{
    config::{AlertConfig, Config, ConfigError, QueryConfig},
    fleet::{FleetFacts, Retention, TripFacts},
    model::{CheckpointError, Crs, Id, Kind, Position, Record, Span, Timestamp, binary},
    query::{Memo, Outlet, Query, World},
};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct EngineFacts<'a> {
    is_planar: bool,
    origin: Option<Position>,
    watermark: Timestamp,
    trips_due: Timestamp,
    fleet: FleetFacts<'a>,
    trips: TripFacts<'a>,
    queries: Vec<QueryFacts<'a>>,
    /// Removed queries, with no memo.
    retired: Vec<QueryFacts<'a>>,
    alerts: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct QueryFacts<'a> {
    config: String,
    is_confined: bool,
    due: Timestamp,
    dozing: bool,
    memo: Memo,
    published: PublisherFacts<'a>,
}

/// Why an engine cannot be restored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RestoreError {
    /// The checkpoint is at fault.
    #[error(transparent)]
    Checkpoint(#[from] CheckpointError),
    /// The config is.
    #[error(transparent)]
    Config(#[from] ConfigError),
}

impl Engine {
    /// The engine's state, with a format version and a checksum.
    pub fn checkpoint(&self) -> Vec<u8> {
        binary::seal(&self.facts())
    }

    /// An engine that goes on where the checkpoint's left off. Its queries and alerts are then made
    /// the config's, so closing records may go to `out`.
    ///
    /// ```
    /// use trailwatch::{Config, Engine, sim::Scenario};
    ///
    /// let (config, mut records) = (Config::default(), Vec::new());
    /// let mut engine = Engine::new(&config)?;
    /// Scenario::default().traffic().take(50).try_for_each(|fix| engine.push(&fix, &mut records))?;
    ///
    /// let restored = Engine::restore(&config, &engine.checkpoint(), &mut records)?;
    /// assert_eq!(restored.live_objects(), 50);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn restore(
        config: &Config,
        checkpoint: &[u8],
        out: &mut impl Extend<Record>,
    ) -> Result<Self, RestoreError> {
        let mut engine = Self::from_facts(config, binary::unseal(checkpoint)?)?;
        engine.reconcile(config, out)?;
        Ok(engine)
    }

    /// Makes the queries and alerts the config's.
    pub(crate) fn reconcile(
        &mut self,
        config: &Config,
        out: &mut impl Extend<Record>,
    ) -> Result<(), ConfigError> {
        self.changes_towards(config, |_| false)
            .iter()
            .try_for_each(|change| self.change(change, out))
    }

    pub(crate) fn facts(&self) -> EngineFacts<'_> {
        fn facts(
            publisher: &Publisher,
            due: Timestamp,
            dozing: bool,
            memo: Memo,
        ) -> QueryFacts<'_> {
            let (config, published) = (&publisher.config, publisher.facts());
            QueryFacts {
                config: config.to_string(),
                is_confined: config.is_confined,
                due,
                dozing,
                memo,
                published,
            }
        }
        let queries = self
            .queries
            .iter()
            .map(|s| facts(&s.publisher, s.due, s.dozing, s.query.memo(&self.world)));
        EngineFacts {
            is_planar: self.setup.files.crs == Crs::Planar,
            origin: self.origin,
            watermark: self.watermark,
            trips_due: self.trips_due,
            fleet: self.world.fleet.facts(),
            trips: self.world.trips.facts(),
            queries: queries.collect(),
            retired: self
                .retired
                .values()
                .map(|p| facts(p, Timestamp::MAX, true, Memo::default()))
                .collect(),
            alerts: self.alerts.iter().map(AlertConfig::to_string).collect(),
        }
    }

    /// The engine of the checkpoint, with its own queries and alerts and the rest of `config`.
    pub(crate) fn from_facts(
        config: &Config,
        facts: EngineFacts<'_>,
    ) -> Result<Self, RestoreError> {
        let unsuitable = |why: String| Err(CheckpointError::Unsuitable(why).into());
        let mut bare = Config { queries: Vec::new(), alerts: Vec::new(), ..config.clone() };
        if facts.is_planar != (config.input.crs == Crs::Planar) {
            return unsuitable("input.crs has changed".into());
        } else if let Some((kept, given)) =
            facts.origin.zip(config.input.origin).filter(|(a, b)| a != b && !facts.is_planar)
        {
            return unsuitable(format!(
                "its origin is {kept:?}, and input.origin is now {given:?}"
            ));
        }
        bare.input.origin = facts.origin.or(config.input.origin);
        let mut engine = Self::new(&bare)?;
        engine.setup.files.trusted = config.paths();
        let corrupt = |error: ConfigError| CheckpointError::Corrupt(error.to_string());
        engine.alerts = facts
            .alerts
            .iter()
            .map(|text| text.parse())
            .collect::<Result<_, _>>()
            .map_err(corrupt)?;
        let publisher = |engine: &Self, facts: &mut QueryFacts<'_>| {
            let config = QueryConfig {
                is_confined: facts.is_confined,
                ..facts.config.parse().map_err(corrupt)?
            };
            Ok::<_, CheckpointError>(Publisher::restore(
                &config,
                &engine.alerts,
                std::mem::take(&mut facts.published),
            ))
        };
        for mut facts in facts.retired {
            let publisher = publisher(&engine, &mut facts)?;
            engine.retired.insert(publisher.config.name.clone(), publisher);
        }
        let mut memos = Vec::new();
        for mut facts in facts.queries {
            let publisher = publisher(&engine, &mut facts)?;
            let query = publisher
                .config
                .build(&engine.setup)
                .inspect_err(|error| tracing::warn!("from the checkpoint, {error}"));
            let is_dormant = query.is_err();
            let standing = Standing::new(query.unwrap_or_else(|_| Box::new(Dormant)), publisher);
            engine.queries.push(Standing {
                due: facts.due,
                dozing: facts.dozing,
                is_dormant,
                ..standing
            });
            memos.push(facts.memo);
        }
        (engine.watermark, engine.trips_due) = (facts.watermark, facts.trips_due);
        let retention = engine.retention();
        engine.world.fleet.restore(facts.fleet, retention);
        engine.world.trips.restore(facts.trips);
        engine.provide();
        for (standing, memo) in engine.queries.iter_mut().zip(memos) {
            standing.query.resume(&engine.world, memo);
        }
        Ok(engine)
    }

    /// The last record of every sequence.
    pub(crate) fn marks(&self) -> impl Iterator<Item = Mark> {
        self.queries
            .iter()
            .map(|standing| &standing.publisher)
            .chain(self.retired.values())
            .flat_map(Publisher::marks)
    }

    /// Makes each sequence go on from what was really published. Replaying a journal gives that by
    /// itself, unless the config, its files or the program have changed since.
    pub(crate) fn correct(&mut self, marks: impl Iterator<Item = Mark>) {
        let mut by_query = foldhash::HashMap::<Id, Vec<Mark>>::default();
        marks.for_each(|mark| by_query.entry(mark.query.clone()).or_default().push(mark));
        for publisher in
            self.queries.iter_mut().map(|s| &mut s.publisher).chain(self.retired.values_mut())
        {
            publisher.correct(by_query.remove(&publisher.config.name).unwrap_or_default());
        }
    }
}

/// What a sequence needs of its last record in order to go on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub query: Id,
    /// Empty for a query that has none.
    pub target: Id,
    pub seq: u64,
    pub time: Timestamp,
    pub ids: Vec<Id>,
    pub level: f64,
}

impl From<Record> for Mark {
    fn from(record: Record) -> Self {
        let Record { query, target, seq, time, items, total, kind, .. } = record;
        let level = total.filter(|_| kind == Kind::Hotspot).unwrap_or_default();
        Self {
            query,
            target: target.unwrap_or_default(),
            seq,
            time,
            ids: items.into_iter().map(|item| item.id).collect(),
            level,
        }
    }
}

/// Stands in for a stored query whose files are gone, so that its sequences are kept.
struct Dormant;

impl Query for Dormant {
    fn cadence(&self) -> Span {
        Span::from_hours(1)
    }

    fn retention(&self) -> Retention {
        Default::default()
    }

    fn evaluate(&mut self, _: &World, _: Timestamp, _: &mut dyn Outlet) -> Timestamp {
        Timestamp::MAX
    }

    fn finish(&mut self, _: &World, _: Timestamp, _: &mut dyn Outlet) {}

    fn warning(&self) -> Option<String> {
        Some("it could not be built again from the checkpoint, and publishes nothing".into())
    }
}
