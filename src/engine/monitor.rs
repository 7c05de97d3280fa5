use super::standing::Standing;
use crate::{
    config::{Config, ConfigError},
    fleet::{Fleet, Retention, Sample},
    model::{Crs, Fix, Position, Record, Rejection, Space, Span, Timestamp},
    query::World,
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
    crs: Crs,
    origin: Option<Position>,
    world: World,
    queries: Vec<Standing>,
    /// The earliest `due` of any query.
    next_due: Timestamp,
    any_dozing: bool,
    /// No fix at or before this can still be taken.
    watermark: Timestamp,
}

impl Engine {
    /// Checks the config and starts its queries.
    pub fn new(config: &Config) -> Result<Self, ConfigError> {
        config.check()?;
        let input = &config.input;
        let mut queries = Vec::new();
        for query in &config.queries {
            queries.push(Standing::new(query, query.build(&config.setup())?));
        }
        let mut fleet = Fleet::new(input.stale_after, input.max_speed);
        let needs = queries.iter().map(|standing| standing.query.retention());
        fleet.retain(needs.fold(Retention::default(), Retention::merge));
        let origin = if input.crs == Crs::Planar { Some([0.0; 2]) } else { input.origin };
        Ok(Self {
            crs: input.crs,
            origin,
            world: World { space: Space::new(input.crs, origin.unwrap_or_default()), fleet },
            queries,
            next_due: Timestamp::MAX,
            any_dozing: true,
            watermark: Timestamp::MIN,
        })
    }

    /// The position that east and north are measured from, once it is known.
    pub fn origin(&self) -> Option<Position> {
        self.origin
    }

    /// Takes the bulk of these positions as the origin, unless there is one already. Without this
    /// or `input.origin`, the first fix is the origin.
    pub fn centre_on(&mut self, positions: impl IntoIterator<Item = Position>) {
        let usable = positions.into_iter().filter(|position| self.crs.screen(*position).is_ok());
        if self.origin.is_none()
            && let Some(origin) = Space::bulk(usable)
        {
            tracing::info!("the origin is {origin:?}, from the first fixes");
            self.origin = Some(origin);
            self.world.space = Space::new(self.crs, origin);
        }
    }

    /// Takes the next fix, after evaluating whatever was due before its time into `out`.
    ///
    /// A rejected fix changes no answer. One that is older than an accepted fix, or is not after
    /// the watermark, is [late](Rejection::Late).
    pub fn push(&mut self, fix: &Fix, out: &mut impl Extend<Record>) -> Result<(), Rejection> {
        fix.screen(self.crs)?;
        if fix.time <= self.watermark {
            return Err(Rejection::Late);
        }
        if self.origin.is_none() {
            self.centre_on([fix.position]);
        }
        let point = self.world.space.project(fix.position);
        let sample = Sample { time: fix.time, point, weight: fix.weight };
        let mut known = self.world.fleet.find(&fix.id);
        if let Some(object) = known {
            self.world.fleet.screen(object, &sample)?;
        }
        if fix.time > self.world.fleet.latest_fix() {
            self.evaluate_until(fix.time - Span::MILLISECOND, out);
            self.world.fleet.advance(fix.time);
            // Time has passed, and the object may have been forgotten.
            known = known.filter(|object| self.world.fleet.is_known(*object));
        }
        self.world.fleet.apply(known, fix, sample);
        if self.any_dozing {
            self.queries.iter_mut().for_each(|standing| standing.wake(fix.time));
            self.reschedule();
        }
        Ok(())
    }

    /// Promises that every fix at or before `watermark` has been pushed, and evaluates whatever is
    /// due by then.
    pub fn advance(&mut self, watermark: Timestamp, out: &mut impl Extend<Record>) {
        self.evaluate_until(watermark.min(*Timestamp::VALID.end()), out);
        self.queries.iter_mut().for_each(|standing| standing.catch_up(&self.world, out));
    }

    /// Ends the feed. Each query publishes its `end` record, unless there was no fix at all.
    pub fn finish(mut self, out: &mut impl Extend<Record>) {
        let last_fix = self.world.fleet.latest_fix();
        if last_fix == Timestamp::MIN {
            return;
        }
        let last = last_fix.max(self.watermark);
        let end_time = |standing: &Standing| standing.query.end_time(last);
        // Queries end at different times, and each must see the fleet as it is then.
        while let Some(end) = self.queries.iter().map(end_time).min() {
            self.evaluate_until(end, out);
            self.world.fleet.advance(end);
            for mut standing in self.queries.extract_if(.., |standing| end_time(standing) == end) {
                standing.finish(&self.world, end, out);
                standing.warning().inspect(|warning| tracing::warn!("{warning}"));
            }
            self.reschedule();
        }
    }

    /// How many objects have a fix that is not stale.
    pub fn live_objects(&self) -> usize {
        self.world.fleet.live_count()
    }

    /// What the user should know about the queries so far, such as a target that never appeared.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.queries.iter().filter_map(Standing::warning)
    }

    fn evaluate_until(&mut self, watermark: Timestamp, out: &mut impl Extend<Record>) {
        self.watermark = self.watermark.max(watermark);
        while self.next_due <= self.watermark {
            let now = self.next_due;
            self.world.fleet.advance(now);
            for standing in self.queries.iter_mut().filter(|standing| standing.due == now) {
                standing.evaluate(&self.world, out);
            }
            self.reschedule();
        }
    }

    fn reschedule(&mut self) {
        let dues = self.queries.iter().map(|standing| standing.due);
        self.next_due = dues.min().unwrap_or(Timestamp::MAX);
        self.any_dozing = self.queries.iter().any(|standing| standing.dozing);
    }
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Engine").field("watermark", &self.watermark).finish_non_exhaustive()
    }
}
