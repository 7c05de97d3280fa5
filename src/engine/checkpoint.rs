//! Checkpoints. They hold facts. Indexes are built again on restore, and so can be redesigned without a
//! migration; the one cache that is stored may be dropped. Queries and alerts are held as their config text.

use foldhash::HashMap;

use super::{
    Engine, FEED_ALERT, LastPublished, alerts::AlertState, publisher::Publisher,
    scheduled::ScheduledQuery,
};
use crate::{
    condition::Condition,
    config::{AlertConfig, Config, ConfigError, QueryConfig},
    fleet::Retention,
    model::{Crs, Id, Record, Span, Timestamp},
    query::{Outlet, Query, SavedQueryState, World},
    stored::{CheckpointError, current as stored, seal, unseal},
};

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
        seal(&self.save())
    }

    /// An engine that goes on where the checkpoint's left off. Its queries and alerts are then made
    /// the config's, so closing records may go to `out`.
    ///
    /// ```
    /// use trailwatch::{Config, Engine, sim::Scenario};
    ///
    /// let config = Config::default();
    /// let mut records = Vec::new();
    /// let mut engine = Engine::new(&config)?;
    /// for fix in Scenario::default().traffic().take(50) {
    ///     engine.push(&fix, &mut records)?;
    /// }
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
        let mut engine = Self::from_saved(config, unseal(checkpoint)?)?;
        engine.reconcile(config, out)?;
        Ok(engine)
    }

    pub(crate) fn save(&self) -> stored::Engine<'_> {
        let mut queries = Vec::new();
        for scheduled in &self.queries {
            queries.push(stored::Query {
                due: scheduled.due,
                is_waiting_for_fix: scheduled.is_waiting_for_fix,
                state: scheduled.query.save(&self.world),
                ..save_publisher(&scheduled.publisher)
            });
        }
        let outages = &self.world.outages;
        let held = self.queries.iter().flat_map(|scheduled| scheduled.publisher.held_alerts());
        stored::Engine {
            is_planar: self.setup.files.crs == Crs::Planar,
            origin: self.origin,
            watermark: self.watermark,
            trips_due: self.trips_due,
            fleet: self.world.fleet.save(),
            trips: self.world.window.save(&self.world.all_trips.trips),
            queries,
            removed_queries: self.removed.values().map(save_publisher).collect(),
            alert_rules: self.alerts.iter().map(AlertConfig::to_string).collect(),
            outages: outages.rule.map(|_| outages.save()),
            held_alerts: held.map(save_alert).collect(),
            feed_alert: self.feed_alert.as_ref().map(save_alert),
        }
    }

    /// The engine of the checkpoint, with its own queries and alerts and the rest of `config`.
    pub(crate) fn from_saved(
        config: &Config,
        saved: stored::Engine<'_>,
    ) -> Result<Self, RestoreError> {
        check_same_space(config, &saved)?;
        let mut bare = Config { queries: Vec::new(), alerts: Vec::new(), ..config.clone() };
        bare.input.origin = saved.origin.or(config.input.origin);
        let mut engine = Self::new(&bare)?;
        engine.setup.files.trusted = config.paths();
        for text in &saved.alert_rules {
            engine.alerts.push(text.parse().map_err(unreadable)?);
        }
        for query in saved.removed_queries {
            let config = read_config(&query)?;
            let publisher = Publisher::restore(&config, &engine.alerts, query.publisher);
            engine.removed.insert(config.name, publisher);
        }
        let mut states = Vec::new();
        for mut query in saved.queries {
            let config = read_config(&query)?;
            let publisher = Publisher::restore(&config, &engine.alerts, query.publisher);
            let mut scheduled = engine.rebuild(publisher);
            scheduled.due = query.due;
            scheduled.is_waiting_for_fix = query.is_waiting_for_fix;
            if let Some(choice) = query.state.choice.take() {
                scheduled.query.restore_choice(choice);
            }
            engine.queries.push(scheduled);
            states.push(query.state);
        }
        for text in &saved.held_alerts {
            let record = restore_alert(text)?;
            if let Some(state) = engine.alert_state(&record) {
                state.restore_held(record);
            }
        }
        engine.feed_alert = saved.feed_alert.as_deref().map(restore_alert).transpose()?;
        if let Some(outages) = saved.outages {
            engine.world.outages.restore(outages);
        }
        engine.watermark = saved.watermark;
        engine.trips_due = saved.trips_due;
        let retention = engine.retention();
        engine.keep_needed_fields();
        engine.world.fleet.restore(saved.fleet, retention);
        engine.world.window.restore(saved.trips, &mut engine.world.all_trips.trips);
        engine.fit_world_to_queries();
        for (scheduled, state) in engine.queries.iter_mut().zip(states) {
            scheduled.query.resume(&engine.world, state);
        }
        Ok(engine)
    }

    /// The last record of every sequence.
    pub(crate) fn last_published(&self) -> impl Iterator<Item = LastPublished> {
        let running = self.queries.iter().map(|scheduled| &scheduled.publisher);
        running.chain(self.removed.values()).flat_map(Publisher::last_published)
    }

    /// Makes each sequence go on from what was really published. Replaying a journal gives that by
    /// itself, unless the config, its files or the program have changed since.
    pub(crate) fn continue_from(&mut self, records: impl Iterator<Item = LastPublished>) {
        let mut by_query = HashMap::<Id, Vec<LastPublished>>::default();
        for last in records {
            by_query.entry(last.query.clone()).or_default().push(last);
        }
        let running = self.queries.iter_mut().map(|scheduled| &mut scheduled.publisher);
        for publisher in running.chain(self.removed.values_mut()) {
            publisher.continue_from(by_query.remove(&publisher.config.name).unwrap_or_default());
        }
    }

    /// For going over answers that may differ from those that were published.
    pub(crate) fn pause_alerts(&mut self, are_paused: bool) {
        for scheduled in &mut self.queries {
            scheduled.publisher.are_alerts_paused = are_paused;
        }
    }

    /// Makes an alert's sequence go on from a record that was published, unless it does already.
    pub(crate) fn continue_from_alert(&mut self, record: &Record) {
        if let Some(state) = self.alert_state(record) {
            state.continue_from(record);
        } else if record.query == FEED_ALERT {
            self.feed_alert = Some(record.clone());
        }
    }

    fn alert_state(&mut self, alert: &Record) -> Option<&mut AlertState> {
        self.queries.iter_mut().find_map(|scheduled| scheduled.publisher.alert_state(alert))
    }

    fn rebuild(&self, publisher: Publisher) -> ScheduledQuery {
        match publisher.config.build(&self.setup) {
            Ok(query) => ScheduledQuery::new(query, publisher),
            Err(error) => {
                tracing::warn!("from the checkpoint, {error}");
                let stand_in = ScheduledQuery::new(Box::<UnloadableQuery>::default(), publisher);
                ScheduledQuery { is_unloadable: true, ..stand_in }
            }
        }
    }
}

pub(crate) fn save_alert(record: &Record) -> String {
    serde_json::to_string(record).expect("records are plain data")
}

pub(crate) fn restore_alert(json: &str) -> Result<Record, CheckpointError> {
    serde_json::from_str(json).map_err(|error| CheckpointError::Corrupt(error.to_string()))
}

/// As a query that has no state of its own, and is never due.
fn save_publisher(publisher: &Publisher) -> stored::Query<'_> {
    stored::Query {
        config: publisher.config.to_string(),
        is_confined: publisher.config.is_confined,
        due: Timestamp::MAX,
        is_waiting_for_fix: true,
        state: SavedQueryState::default(),
        publisher: publisher.save(),
    }
}

fn read_config(query: &stored::Query<'_>) -> Result<QueryConfig, CheckpointError> {
    let config = query.config.parse().map_err(unreadable)?;
    Ok(QueryConfig { is_confined: query.is_confined, ..config })
}

fn unreadable(error: ConfigError) -> CheckpointError {
    CheckpointError::Corrupt(error.to_string())
}

/// Stored points are metres from the stored origin, and mean nothing under another.
fn check_same_space(config: &Config, saved: &stored::Engine<'_>) -> Result<(), CheckpointError> {
    if saved.is_planar != (config.input.crs == Crs::Planar) {
        return Err(CheckpointError::Unsuitable("input.crs has changed".into()));
    }
    if let Some((kept, given)) = saved.origin.zip(config.input.origin)
        && kept != given
        && !saved.is_planar
    {
        let why = format!("its origin is {kept:?}, and input.origin is now {given:?}");
        return Err(CheckpointError::Unsuitable(why));
    }
    Ok(())
}

/// Stands in for a stored query whose files are gone, so that its sequences and its visits
/// are kept.
#[derive(Default)]
struct UnloadableQuery {
    saved: SavedQueryState,
}

impl Query for UnloadableQuery {
    fn cadence(&self) -> Span {
        Span::from_hours(1)
    }

    fn retention(&self) -> Retention {
        Retention::default()
    }

    fn prepare(&mut self, _: &mut World, _: Option<&Condition>) {}

    fn evaluate(&mut self, _: &World, _: Timestamp, _: &mut dyn Outlet) -> Timestamp {
        Timestamp::MAX
    }

    fn finish(&mut self, _: &World, _: Timestamp, _: &mut dyn Outlet) {}

    fn save(&self, _: &World) -> SavedQueryState {
        self.saved.clone()
    }

    fn resume(&mut self, _: &World, saved: SavedQueryState) {
        self.saved.visits = saved.visits;
        self.saved.stays = saved.stays;
    }

    fn warning(&self, _: &World) -> Option<String> {
        Some("it could not be built again from the checkpoint, and publishes nothing".into())
    }
}
