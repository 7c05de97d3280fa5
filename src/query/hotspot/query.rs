//! The query itself: turns the fleet's fixes into legs, has a [`Solver`] go over them a stretch at
//! a time, and offers each answer at its own millisecond.

use super::{
    Algorithm, Hotspot, Motion,
    auto::AutoSolver,
    base::BaseSolver,
    incumbent::{AnswerChange, Incumbent},
    interval::Interval,
    kinetic::KineticSolver,
    leg::Leg,
    leg_planner::LegPlanner,
    paths::ObjectPaths,
    placement_box::middle,
    solver::Solver,
    turns::{Turn, TurnReader},
};
use crate::{
    condition::Condition,
    fleet::{ObjectId, Retention, TripsConfig},
    model::{Id, Invalid, Record, Span, Timestamp},
    query::{
        Answer, HEARTBEAT_SILENCE, LeftOut, Outlet, Query, SavedQueryState, Settings, Setup,
        Trigger, Wait, World,
    },
};

/// How often the query looks for new fixes. Answers have their own milliseconds whatever this is.
const CADENCE: Span = Span::from_secs(1);
/// Each call of the solver has a fixed cost, so at least this much time is solved at once.
const SHORTEST_BATCH: Span = Span::from_secs(8);
/// A long `max_gap` suggests a sparse feed, so a batch is also at least one part in this many of
/// it.
const BATCHES_PER_GAP: i64 = 32;
/// Each track is a cache miss or two, so this many are read together before they are used: enough
/// for the misses to overlap, and few enough to stay in the cache.
const PREFETCH_BATCH: usize = 32;
/// Totals are rounded to nine decimals, so that weights of 0.1 and 0.2 make 0.3.
const TOTAL_SCALE: f64 = 1e9;
/// From here on, a float has too few decimals left for that rounding to help.
const LARGEST_ROUNDED_TOTAL: f64 = 1e6;

impl Settings for Hotspot {
    fn check(&self, setup: &Setup) -> Result<(), Invalid> {
        self.check_keys(setup)
    }

    fn waits(&self, _: &TripsConfig) -> Vec<Wait> {
        if self.motion != Motion::Interpolate {
            return Vec::new();
        }
        let alternative = Some("none with motion = \"predict\" or \"hold\"");
        vec![Wait { alternative, ..Wait::new("max_gap", self.max_gap) }]
    }

    fn gap_limits(&self) -> Vec<(&'static str, Span)> {
        vec![("max_gap", self.max_gap)]
    }

    fn needs_presence(&self, trigger: Trigger) -> bool {
        trigger == Trigger::Growth
    }

    fn lists_objects(&self) -> bool {
        true
    }

    fn build(&self, name: &Id, _: &Setup) -> Result<Box<dyn Query>, Invalid> {
        Ok(Box::new(HotspotQuery::new(name, self)))
    }
}

struct HotspotQuery {
    settings: Hotspot,
    turns: TurnReader,
    planner: LegPlanner,
    paths: ObjectPaths,
    solver: Box<dyn Solver>,
    incumbent: Incumbent,
    /// The members as last offered, in order of id.
    offered_members: Vec<ObjectId>,
    /// Every leg up to here is known.
    known_until: Timestamp,
    /// The answers up to here have been offered. `None` until the first evaluation.
    solved_until: Option<Timestamp>,
    /// The latest fix that is solved.
    last_fix: Timestamp,
    /// When the outlet next wants the answer.
    next_offer: Timestamp,
}

impl HotspotQuery {
    fn new(name: &Id, settings: &Hotspot) -> Self {
        Self {
            settings: settings.clone(),
            turns: TurnReader::default(),
            planner: LegPlanner::new(name, settings),
            paths: ObjectPaths::new([settings.width, settings.height]),
            solver: match settings.algorithm {
                Algorithm::Auto => Box::new(AutoSolver::new()),
                Algorithm::Kinetic => Box::new(KineticSolver::new(name)),
                Algorithm::Base => Box::new(BaseSolver),
            },
            incumbent: Incumbent::default(),
            offered_members: Vec::new(),
            known_until: Timestamp::MIN,
            solved_until: None,
            last_fix: Timestamp::MIN,
            next_offer: Timestamp::MAX,
        }
    }

    /// How much unsolved time may build up, unless someone is waiting for answers.
    fn batch_length(&self) -> Span {
        Span::from_millis(self.settings.max_gap.millis() / BATCHES_PER_GAP).max(SHORTEST_BATCH)
    }

    /// Starts from the objects that are under way at `time`, which it returns.
    fn start(&mut self, world: &World, time: Timestamp) -> Timestamp {
        self.turns.start_at(&world.fleet, time);
        for object in (0..world.fleet.capacity()).map(ObjectId::from_index) {
            if let Some(sample) = world.fleet.track(object).at(time) {
                if self.turns.matches(object) {
                    self.start_leg(world, Turn { time: sample.time, object, matches: true });
                }
                self.last_fix = self.last_fix.max(sample.time);
            }
        }
        // This query may replace one whose last published answer is wrong under the new settings,
        // so it offers an answer soon even if that is empty.
        if self.last_fix > Timestamp::MIN {
            self.next_offer = time + CADENCE;
        }
        self.solved_until = Some(time);
        time
    }

    /// Starts the leg of the object's fix at `time`. The fleet's changes also include objects going
    /// stale, which have no fix at that time and are ignored.
    fn start_leg(&mut self, world: &World, Turn { time, object, matches }: Turn) {
        let track = world.fleet.track(object);
        if let Some(index) = track.count_until(time).checked_sub(1)
            && track.samples()[index].time == time
        {
            let plan = || self.planner.plan(track.samples(), index, &world.space);
            let leg = matches.then(plan).flatten();
            self.paths.start_leg(object, time, leg);
        }
    }

    fn start_legs(&mut self, world: &World, turns: &[Turn]) {
        for batch in turns.chunks(PREFETCH_BATCH) {
            for turn in batch {
                std::hint::black_box(world.fleet.track(turn.object).count_until(turn.time));
            }
            for &turn in batch {
                self.start_leg(world, turn);
            }
        }
    }

    /// Finds and offers every answer up to `last`.
    fn solve_until(&mut self, world: &World, last: Timestamp, outlet: &mut dyn Outlet) {
        let Some(solved) = self.solved_until.filter(|solved| *solved < last) else { return };
        let change_times = world.fleet.first_and_last_change(solved, last);
        let mut first = solved + Span::MILLISECOND;
        if self.paths.until < first {
            // No object is present, so there is nothing to solve before the next fix.
            first = change_times.map_or(Timestamp::MAX, |(first, _)| first);
        }
        let last_fix = change_times.map_or(self.last_fix, |(_, last)| last);
        let turns = self.turns.read(&world.fleet, solved, last);
        self.start_legs(world, &turns);
        // Heartbeats pause after a long silence, and go on from the first new fix.
        let silent =
            self.last_fix > Timestamp::MIN && self.next_offer > self.last_fix + HEARTBEAT_SILENCE;
        if silent && self.offered_members.is_empty() {
            self.next_offer = if self.last_fix == last_fix { Timestamp::MAX } else { first };
        }
        self.last_fix = last_fix;
        let during = Interval { first, last: last.min(self.paths.until) };
        if during.first <= during.last {
            self.solver.solve(&self.paths, during, &mut self.incumbent);
        }
        self.offer_until(world, last, outlet);
        self.solved_until = Some(last);
    }

    /// Offers each change that the solver found, and the repeats that fall due up to `last`.
    fn offer_until(&mut self, world: &World, last: Timestamp, outlet: &mut dyn Outlet) {
        for AnswerChange { time, members } in self.incumbent.take_changes() {
            self.repeat_until(world, time - Span::MILLISECOND, outlet);
            self.set_offered_members(world, members);
            self.next_offer = outlet.offer(time, &self.answer(world, time));
        }
        self.repeat_until(world, last, outlet);
    }

    fn set_offered_members(&mut self, world: &World, members: Vec<ObjectId>) {
        self.offered_members = members;
        self.offered_members.sort_unstable_by_key(|member| world.fleet.id(*member));
    }

    /// Offers the unchanged answer whenever the outlet wants it, for heartbeats and held changes.
    fn repeat_until(&mut self, world: &World, last: Timestamp, outlet: &mut dyn Outlet) {
        while self.next_offer <= last {
            self.next_offer = outlet.offer(self.next_offer, &self.answer(world, self.next_offer));
        }
    }

    fn answer<'a>(&'a self, world: &'a World, time: Timestamp) -> HotspotAnswer<'a> {
        HotspotAnswer { query: self, world, time }
    }
}

impl Query for HotspotQuery {
    fn cadence(&self) -> Span {
        CADENCE
    }

    fn lag(&self) -> Span {
        self.planner.lag()
    }

    fn retention(&self) -> Retention {
        let unsolved = self.planner.lag() + self.batch_length() + CADENCE * 2;
        Retention {
            history: unsolved + self.planner.look_back(),
            remember_for: self.settings.max_gap,
            changes: unsolved,
            labels: unsolved,
            ..Retention::default()
        }
    }

    fn prepare(&mut self, world: &mut World, filter: Option<&Condition>) {
        self.turns.filter = filter.cloned();
        if let Some(filter) = filter {
            world.fleet.share_subset(filter, 0);
        }
    }

    fn evaluate(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) -> Timestamp {
        self.known_until = now - self.planner.lag();
        let solved =
            self.solved_until.unwrap_or_else(|| self.start(world, self.known_until - CADENCE));
        let all_gone = self.known_until >= world.fleet.latest_fix() + self.settings.max_gap;
        if all_gone || self.known_until - solved >= self.batch_length() {
            self.catch_up(world, outlet);
        }
        if all_gone { self.next_offer + self.planner.lag() } else { now + CADENCE }
    }

    fn catch_up(&mut self, world: &World, outlet: &mut dyn Outlet) {
        // The stretch must not end unless something is solved, or the solver would never hear of
        // the legs that the query started with.
        if self.solved_until.is_some_and(|solved| solved < self.known_until) {
            self.solve_until(world, self.known_until, outlet);
            self.paths.end_stretch();
        }
    }

    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet) {
        let mut solved = self.solved_until.unwrap_or_else(|| self.start(world, end - CADENCE));
        // Up to a whole `max_gap` was waiting for later fixes, so it is solved a batch at a time.
        while solved < end {
            let next_fix = world.fleet.changes_since(solved).next().map_or(end, |(time, _)| time);
            solved = end.min(next_fix + self.batch_length());
            self.solve_until(world, solved, outlet);
            self.paths.end_stretch();
        }
        outlet.conclude(end, &self.answer(world, end));
    }

    fn answer_once(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) {
        self.start(world, now);
        self.solver.solve(&self.paths, Interval::instant(now), &mut self.incumbent);
        self.set_offered_members(world, self.incumbent.members().to_vec());
        outlet.conclude(now, &self.answer(world, now));
    }

    fn save(&self, world: &World) -> SavedQueryState {
        let times = self
            .solved_until
            .map(|solved| vec![solved, self.known_until, self.last_fix, self.next_offer]);
        let incumbent =
            self.offered_members.iter().map(|member| world.fleet.id(*member).clone()).collect();
        SavedQueryState {
            incumbent,
            times: times.unwrap_or_default(),
            ..SavedQueryState::default()
        }
    }

    fn resume(&mut self, world: &World, saved: SavedQueryState) {
        let [solved, known, last_fix, next_offer] = saved.times[..] else { return };
        self.start(world, solved);
        self.known_until = known;
        self.last_fix = last_fix;
        self.next_offer = next_offer;
        let members = saved.incumbent.iter().filter_map(|id| world.fleet.find(id));
        self.offered_members =
            members.filter(|member| self.paths.leg(*member, solved).is_some()).collect();
        self.incumbent.replace(&self.paths, solved, self.offered_members.clone());
    }

    fn left_out(&self) -> Vec<LeftOut> {
        vec![LeftOut::far_fixes(self.planner.far_fixes)]
    }

    fn warning(&self, _: &World) -> Option<String> {
        let count = self.planner.far_fixes;
        (count > 0)
            .then(|| format!("{count} fixes were ignored, being over 1,000 km from input.origin"))
    }
}

/// The members as last offered, at `time`.
struct HotspotAnswer<'a> {
    query: &'a HotspotQuery,
    world: &'a World,
    time: Timestamp,
}

impl HotspotAnswer<'_> {
    fn members(&self) -> impl Iterator<Item = (ObjectId, &Leg)> + Clone {
        let with_leg =
            |member: &ObjectId| Some((*member, self.query.paths.leg(*member, self.time)?));
        self.query.offered_members.iter().filter_map(with_leg)
    }
}

impl Answer for HotspotAnswer<'_> {
    fn id(&self, index: usize) -> Option<&Id> {
        self.query.offered_members.get(index).map(|member| self.world.fleet.id(*member))
    }

    fn level(&self) -> f64 {
        let total = self.members().fold(0.0, |total, (_, leg)| total + leg.weight);
        if total < LARGEST_ROUNDED_TOTAL {
            (total * TOTAL_SCALE).round() / TOTAL_SCALE
        } else {
            total
        }
    }

    fn describe(&self, record: &mut Record) {
        let World { fleet, space, .. } = self.world;
        let item = |(member, leg): (ObjectId, &Leg)| fleet.item(member, leg.weight, self.time);
        record.items = self.members().map(item).collect();
        record.total = Some(self.level());
        if !record.items.is_empty() {
            let [x, y] = middle(self.members().map(|(_, leg)| leg.point(self.time)));
            let half_width = self.query.settings.width / 2.0;
            let half_height = self.query.settings.height / 2.0;
            let [west, _] = space.publish(x - half_width, y);
            let [east, _] = space.publish(x + half_width, y);
            let [_, south] = space.publish(x, y - half_height);
            let [_, north] = space.publish(x, y + half_height);
            record.centre = Some(space.publish(x, y));
            record.bounds = Some([west, south, east, north]);
        }
    }
}
