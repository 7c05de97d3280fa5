//! Taking fixes in, and evaluating each query when it is due.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use rayon::prelude::*;
use smallvec::SmallVec;

use super::{publisher::Publisher, scheduled::ScheduledQuery};
use crate::{
    config::{AlertConfig, Config, ConfigError},
    fleet::{Fleet, ObjectId, Retention, Sample, TripWindow},
    model::{Crs, Fix, Id, Position, Record, Rejection, Space, Span, Timestamp},
    query::{PARALLEL_FROM, Setup, TripIndex, World},
    roads::Network,
};

/// Keeps standing queries up to date over fixes that come in order of time.
///
/// ```
/// use trailwatch::{Config, Engine, Fix, Nearest, QueryConfig, Timestamp};
///
/// let mut config = Config::default();
/// config.queries.push(QueryConfig::new("escort", Nearest::to("ferry")));
/// let mut engine = Engine::new(&config)?;
///
/// let noon: Timestamp = "2020-06-30T12:00:00Z".parse()?;
/// let mut records = Vec::new();
/// engine.push(&Fix::new("ferry", noon, [-74.02, 40.68]), &mut records)?;
/// engine.push(&Fix::new("tug", noon, [-74.02, 40.69]), &mut records)?;
/// engine.advance(noon, &mut records);
///
/// assert_eq!(records[0].entered, ["tug"]);
/// assert_eq!(records[0].items[0].value.round(), 1110.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Engine {
    pub(super) setup: Setup,
    pub(super) origin: Option<Position>,
    pub(super) world: World,
    /// What is kept whatever the queries need.
    pub(super) least_retention: Retention,
    pub(super) queries: Vec<ScheduledQuery>,
    /// What removed queries had published, in case their names come back.
    pub(super) removed: BTreeMap<Id, Publisher>,
    pub(super) alerts: Vec<AlertConfig>,
    /// The last record about the feed itself.
    pub(super) feed_alert: Option<Record>,
    /// When the window of trips next slides.
    pub(super) trips_due: Timestamp,
    /// The earliest of that and every query's `due`.
    next_due: Timestamp,
    any_waiting_for_fix: bool,
    max_objects: usize,
    /// The names of the feed's fields, kept or not, as far as it has been told of them.
    pub(super) feed_fields: Vec<String>,
    /// `input.keep_invalid`.
    keeps_invalid: bool,
    /// `input.columns.name`.
    pub(super) name_column: Option<String>,
    /// No fix at or before this can still be taken.
    pub(super) watermark: Timestamp,
}

type Slots = [Option<ObjectId>; Engine::LOOK_AHEAD];

impl Engine {
    /// How many fixes [`Engine::look_ahead`] takes: enough for their cache misses to overlap, and
    /// few enough that what is fetched is still in the cache when it is used.
    pub(crate) const LOOK_AHEAD: usize = 32;

    /// Checks the config, reads the files that it names, and starts its queries.
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        let input = &config.input;
        let setup = config.load_setup()?;
        let alerts = config.engine_alerts();
        let mut queries = Vec::new();
        for query in &config.queries {
            let mut publisher = Publisher::new(query);
            publisher.set_alerts(&alerts, Timestamp::MIN);
            queries.push(ScheduledQuery::new(query.build(&setup)?, publisher));
        }
        let mut origin = if input.crs == Crs::Planar { Some([0.0; 2]) } else { input.origin };
        if origin.is_none()
            && let Some(network) = &setup.network
        {
            tracing::info!("the origin is {:?}, the middle of the map", network.origin);
            origin = Some(network.origin);
        }
        let space = Space::new(input.crs, origin.unwrap_or_default());
        let mut fleet = Fleet::new(input.stale_after, input.max_speed);
        fleet.fields.shown = input.fields.clone();
        fleet.fields.table = config.read_objects()?;
        let mut engine = Self {
            setup,
            origin,
            world: World::new(space, fleet, TripWindow::new(config.trip_rules())),
            least_retention: Retention {
                history: input.history,
                trips: config.trips.is_some(),
                ..Retention::default()
            },
            queries,
            removed: BTreeMap::new(),
            alerts,
            feed_alert: None,
            trips_due: Timestamp::MAX,
            next_due: Timestamp::MAX,
            any_waiting_for_fix: true,
            max_objects: input.max_objects,
            keeps_invalid: input.keep_invalid,
            feed_fields: Vec::new(),
            name_column: input.columns.name.clone(),
            watermark: Timestamp::MIN,
        };
        engine.fit_world_to_queries();
        engine.await_objects_of_rules();
        Ok(engine)
    }

    /// The position that east and north are measured from, once it is known.
    pub fn origin(&self) -> Option<Position> {
        self.origin
    }

    /// Takes the bulk of these positions as the origin, unless there is one already. Without this
    /// or `input.origin`, the first fix is the origin.
    pub fn centre_on(&mut self, positions: impl IntoIterator<Item = Position>) {
        let crs = self.setup.files.crs;
        let mut usable =
            Vec::from_iter(positions.into_iter().filter(|position| crs.screen(*position).is_ok()));
        if let Some(whole) =
            Space::bulk(usable.iter().copied().filter(|position| !position.contains(&0.0)))
        {
            usable.retain(|position| !crs.has_lost_coordinate(*position, whole));
        }
        if self.origin.is_none()
            && let Some(origin) = Space::bulk(usable)
        {
            tracing::info!("the origin is {origin:?}, from the first fixes");
            self.origin = Some(origin);
            self.world.set_space(Space::new(crs, origin));
            self.fit_world_to_queries();
        }
    }

    /// Takes the next fix, after evaluating whatever was due before its time into `out`.
    ///
    /// A rejected fix changes no answer. One that is older than an accepted fix, or is not after
    /// the watermark, is [late](Rejection::Late).
    pub fn push(&mut self, fix: &Fix, out: &mut impl Extend<Record>) -> Result<(), Rejection> {
        self.push_found(fix, None, out)
    }

    /// Whether a fix has lost a coordinate, to judge by its object's latest, or else by the origin.
    #[inline]
    pub(crate) fn has_lost_coordinate(&self, fix: &Fix) -> bool {
        let fleet = &self.world.fleet;
        let nearby = || fleet.find(&fix.id).map(|object| fleet.position(object)).or(self.origin);
        fix.position.contains(&0.0)
            && !self.keeps_invalid
            && nearby().is_some_and(|nearby| self.crs().has_lost_coordinate(fix.position, nearby))
    }

    /// The metres between a fix and its object's latest, or 0 if that has none.
    pub(crate) fn distance_from_latest(&self, fix: &Fix) -> f64 {
        let World { fleet, space, .. } = &self.world;
        fleet
            .find(&fix.id)
            .map_or(0.0, |object| fleet.point(object).distance(space.project(fix.position)))
    }

    /// The slots of the objects of some fixes that are about to be pushed.
    pub(crate) fn look_ahead<'a>(&self, fixes: impl Iterator<Item = &'a Fix> + Clone) -> Slots {
        if self.world.fleet.retention().trips {
            for fix in fixes.clone() {
                self.world.window.prefetch(fix);
            }
        }
        let mut slots = [None; Self::LOOK_AHEAD];
        for (slot, fix) in slots.iter_mut().zip(fixes) {
            *slot = self.world.fleet.find(&fix.id);
        }
        self.world.fleet.prefetch(&slots);
        slots
    }

    /// [`Engine::push`], given the slot that the object had a moment ago.
    pub(crate) fn push_found(
        &mut self,
        fix: &Fix,
        slot: Option<ObjectId>,
        out: &mut impl Extend<Record>,
    ) -> Result<(), Rejection> {
        fix.screen(self.setup.files.crs)?;
        if fix.time <= self.watermark {
            return Err(Rejection::Late);
        }
        if self.origin.is_none() {
            self.centre_on([fix.position]);
        }
        let point = self.world.space.project(fix.position);
        let sample = Sample { time: fix.time, point, weight: fix.weight };
        let mut known = self.world.fleet.find_again(&fix.id, slot);
        if let Some(object) = known {
            self.world.fleet.screen(object, fix, &sample)?;
        }
        if fix.time > self.world.fleet.latest_fix() {
            self.evaluate_until(fix.time - Span::MILLISECOND, out);
            self.world.fleet.advance(fix.time);
            // Time has passed, and the object may have been forgotten.
            known = known.filter(|object| self.world.fleet.is_known(*object));
        }
        if known.is_none() && self.world.fleet.live_count() >= self.max_objects {
            return Err(Rejection::TooMany);
        }
        let previous = known.map(|object| self.world.fleet.time(object));
        let object = self.world.fleet.apply(known, fix, sample);
        if self.world.outages.rule.is_some() {
            self.world.outages.note_fix(fix.time, previous, self.world.fleet.live_count());
        }
        if self.world.fleet.retention().trips {
            self.world.window.push(fix, point, &self.world.fleet.facts(object));
            let every = self.world.window.rules.every;
            if self.trips_due - every >= fix.time {
                self.trips_due = fix.time.ceil(every);
                self.next_due = self.next_due.min(self.trips_due);
            }
        }
        if self.any_waiting_for_fix {
            for scheduled in &mut self.queries {
                scheduled.wake(fix.time);
            }
            self.reschedule();
        }
        Ok(())
    }

    /// Promises that every fix at or before `watermark` has been pushed, and evaluates whatever is
    /// due by then.
    pub fn advance(&mut self, watermark: Timestamp, out: &mut impl Extend<Record>) {
        self.evaluate_until(watermark.min(*Timestamp::VALID.end()), out);
        for scheduled in &mut self.queries {
            scheduled.catch_up(&self.world, out);
        }
    }

    /// Ends the feed. Each query publishes its `end` record, unless there was no fix at all.
    pub fn finish(mut self, out: &mut impl Extend<Record>) {
        self.close(out);
    }

    /// [`Engine::finish`], for an engine that may yet be given later fixes.
    pub(crate) fn close(&mut self, out: &mut impl Extend<Record>) {
        if self.latest_fix().is_none() {
            return;
        }
        let last = self.now();
        self.evaluate_until(last, out);
        self.world.slide_trips(last, true);
        self.trips_due = Timestamp::MAX;
        // Queries end at different times, and each must see the fleet as it is then.
        let mut ends: Vec<_> =
            self.queries.iter().map(|scheduled| scheduled.query.end_time(last)).zip(0..).collect();
        ends.sort_unstable();
        for together in ends.chunk_by(|a, b| a.0 == b.0) {
            let end = together[0].0;
            self.reschedule();
            self.evaluate_until(end, out);
            self.world.fleet.advance(end);
            for &(_, index) in together {
                let scheduled: &mut ScheduledQuery = &mut self.queries[index];
                scheduled.finish(&self.world, end, out);
            }
        }
        for warning in self.warnings() {
            tracing::warn!("{warning}");
        }
        self.wake_queries_with_members();
    }

    /// Their lists and alerts change at deadlines, which must not wait for the next fix.
    pub(super) fn wake_queries_with_members(&mut self) {
        if self.latest_fix().is_some() {
            for scheduled in &mut self.queries {
                if scheduled.config().has_members() {
                    scheduled.wake(self.watermark + Span::MILLISECOND);
                }
            }
        }
        self.reschedule();
    }

    /// The time of the latest fix that was accepted.
    pub fn latest_fix(&self) -> Option<Timestamp> {
        Some(self.world.fleet.latest_fix()).filter(|time| *time > Timestamp::MIN)
    }

    /// How many objects have a fix that is not stale.
    pub fn live_objects(&self) -> usize {
        self.world.fleet.live_count()
    }

    /// The time that has gone on each query: on its evaluations, and its share of shared indexes.
    pub(crate) fn time_by_query(&self) -> impl Iterator<Item = (&Id, Duration)> {
        self.queries.iter().map(|scheduled| {
            let name = &scheduled.config().name;
            (name, scheduled.stopwatch.total + self.world.upkeep_for(name))
        })
    }

    pub(crate) fn network(&self) -> Option<&Arc<Network>> {
        self.setup.network.as_ref()
    }

    /// Shows every trip to `index`, for as long as the queries stay as they are.
    pub(crate) fn add_trip_index<T: TripIndex>(&mut self, index: T) {
        self.world.all_trips.share(|_: &T| false, || index);
    }

    /// Every evaluation up to this time has been made. `None` before the first fix.
    pub(crate) fn evaluated_until(&self) -> Option<Timestamp> {
        self.latest_fix().map(|_| self.watermark)
    }

    /// How far the stream has got.
    pub(crate) fn now(&self) -> Timestamp {
        self.world.fleet.latest_fix().max(self.watermark)
    }

    fn evaluate_until(&mut self, watermark: Timestamp, out: &mut impl Extend<Record>) {
        self.watermark = self.watermark.max(watermark);
        while self.next_due <= self.watermark {
            let now = self.next_due;
            self.world.fleet.advance(now);
            let mut trips_changed = false;
            if self.trips_due == now {
                trips_changed = self.world.slide_trips(now, false);
                self.trips_due =
                    self.world.window.next_change().ceil(self.world.window.rules.every);
            }
            self.evaluate_due(now, trips_changed, out);
            self.reschedule();
        }
    }

    /// Queries only read the world, so they can run side by side. Their records go out in the order
    /// of the queries either way.
    fn evaluate_due(&mut self, now: Timestamp, trips_changed: bool, out: &mut impl Extend<Record>) {
        let world = &self.world;
        // Some kinds are evaluated at nearly every fix, so a few must not cost an allocation.
        let mut due: SmallVec<[_; 8]> =
            self.queries.iter_mut().filter(|scheduled| scheduled.due == now).collect();
        // Following a change of the trips is heavy, so then even two queries are worth two threads.
        let parallel_from = if trips_changed { 2 } else { PARALLEL_FROM };
        if due.len() >= parallel_from {
            due.par_iter_mut().for_each(|scheduled| scheduled.evaluate(world));
        } else {
            for scheduled in &mut due {
                scheduled.evaluate(world);
            }
        }
        for scheduled in due {
            scheduled.publisher.flush(out);
        }
    }

    pub(super) fn retention(&self) -> Retention {
        let needs = self.queries.iter().map(|scheduled| scheduled.query.retention());
        needs.fold(self.least_retention, Retention::merge)
    }

    /// Makes the world keep the history and the indexes that the queries need, and no more.
    pub(super) fn fit_world_to_queries(&mut self) {
        self.world.fleet.advance(self.now());
        self.keep_needed_fields();
        if self.origin.is_some() {
            self.world.drop_unshared(|world| {
                for ScheduledQuery { query, publisher, .. } in &mut self.queries {
                    world.sharer.clone_from(&publisher.config.name);
                    query.prepare(world, publisher.config.filter.as_ref());
                }
            });
        }
        self.world.fleet.set_retention(self.retention());
        self.reschedule();
    }

    pub(super) fn reschedule(&mut self) {
        let dues = self.queries.iter().map(|scheduled| scheduled.due);
        self.next_due = dues.fold(self.trips_due, Timestamp::min);
        self.any_waiting_for_fix =
            self.queries.iter().any(|scheduled| scheduled.is_waiting_for_fix);
    }
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Engine").field("watermark", &self.watermark).finish_non_exhaustive()
    }
}
