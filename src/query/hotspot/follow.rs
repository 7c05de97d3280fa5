//! The query itself: turns the fleet's fixes into legs, has a [`Solver`] go over them a stretch at
//! a time, and offers each answer at its own millisecond.

use super::{
    Algorithm, Crowd, Hotspot, Interval, Paths, Solver, auto::Auto, base::Base, kinetic::Kinetic,
    leg::Leg, motion::Planner, sweep::middle,
};
use crate::{
    fleet::{ObjectId, Retention},
    model::{Id, Item, Record, Span, Timestamp},
    query::{Answer, HEARTBEAT_SILENCE, Outlet, Query, SavedQueryState, World},
};

const CADENCE: Span = Span::from_secs(1);

pub(super) struct HotspotQuery {
    settings: Hotspot,
    planner: Planner,
    paths: Paths,
    solver: Box<dyn Solver>,
    crowd: Crowd,
    /// The members as last offered, in order of id.
    shown: Vec<ObjectId>,
    /// Every leg up to here is known.
    known: Timestamp,
    /// The answers up to here have been offered. `None` until the first evaluation.
    solved: Option<Timestamp>,
    /// The latest fix that is solved.
    last_fix: Timestamp,
    /// When the outlet next wants the answer.
    wanted: Timestamp,
}

impl HotspotQuery {
    pub fn new(name: &Id, settings: &Hotspot) -> Self {
        Self {
            settings: settings.clone(),
            planner: Planner::new(name, settings),
            paths: Paths::new([settings.width, settings.height]),
            solver: match settings.algorithm {
                Algorithm::Auto => Box::new(Auto::new()),
                Algorithm::Kinetic => Box::new(Kinetic::new(name)),
                Algorithm::Base => Box::new(Base),
            },
            crowd: Crowd::default(),
            shown: Vec::new(),
            known: Timestamp::MIN,
            solved: None,
            last_fix: Timestamp::MIN,
            wanted: Timestamp::MAX,
        }
    }

    /// Solving has a cost for each stretch, so it waits for this much unless it is hurried.
    fn stride(&self) -> Span {
        Span::from_millis(self.settings.max_gap.millis() / 32).max(Span::from_secs(8))
    }

    /// Takes up the objects that are under way at `time`.
    fn start(&mut self, world: &World, time: Timestamp) -> Timestamp {
        for object in (0..world.fleet.capacity()).map(ObjectId::from_index) {
            if let Some(sample) = world.fleet.track(object).at(time) {
                self.turn(world, object, sample.time);
                self.last_fix = self.last_fix.max(sample.time);
            }
        }
        // It may be taking over from a query whose last answer no longer holds.
        if self.last_fix > Timestamp::MIN {
            self.wanted = time + CADENCE;
        }
        *self.solved.insert(time)
    }

    fn turn(&mut self, world: &World, object: ObjectId, time: Timestamp) {
        let track = world.fleet.track(object);
        let index = track.count_until(time).checked_sub(1);
        // Going stale is a change too, but not a fix.
        if let Some(index) = index.filter(|index| track.samples()[*index].time == time) {
            self.paths.turn(object, time, self.planner.plan(track.samples(), index, &world.space));
        }
    }

    fn solve_until(&mut self, world: &World, last: Timestamp, outlet: &mut dyn Outlet) {
        let Some(solved) = self.solved.filter(|solved| *solved < last) else { return };
        let fixes =
            Vec::from_iter(world.fleet.changes_since(solved).take_while(|(time, _)| *time <= last));
        let mut first = solved + Span::MILLISECOND;
        if self.paths.until < first {
            first = fixes.first().map_or(Timestamp::MAX, |(time, _)| *time);
        }
        let last_fix = fixes.last().map_or(self.last_fix, |(time, _)| *time);
        // Each track is a cache miss or two. Touched together first, a few dozen are fetched at once.
        for fixes in fixes.chunks(32) {
            for &(time, object) in fixes {
                std::hint::black_box(world.fleet.track(object).count_until(time));
            }
            fixes.iter().for_each(|&(time, object)| self.turn(world, object, time));
        }
        // After a day of silence, heartbeats take up again with the first new fix.
        let silent =
            self.last_fix > Timestamp::MIN && self.wanted > self.last_fix + HEARTBEAT_SILENCE;
        if silent && self.shown.is_empty() {
            self.wanted = if self.last_fix == last_fix { Timestamp::MAX } else { first };
        }
        self.last_fix = last_fix;
        let during = Interval { first, last: last.min(self.paths.until) };
        if during.first <= during.last {
            self.solver.solve(&self.paths, during, &mut self.crowd);
        }
        for (time, members) in std::mem::take(&mut self.crowd.changes) {
            self.repeat_until(world, time - Span::MILLISECOND, outlet);
            self.show(world, members);
            self.wanted = outlet.offer(time, &self.answer(world, time));
        }
        self.repeat_until(world, last, outlet);
        self.solved = Some(last);
    }

    fn show(&mut self, world: &World, members: Vec<ObjectId>) {
        self.shown = members;
        self.shown.sort_unstable_by_key(|member| world.fleet.id(*member));
    }

    /// Offers the standing answer whenever the outlet wants it, for heartbeats and held changes.
    fn repeat_until(&mut self, world: &World, last: Timestamp, outlet: &mut dyn Outlet) {
        while self.wanted <= last {
            self.wanted = outlet.offer(self.wanted, &self.answer(world, self.wanted));
        }
    }

    fn answer<'a>(&'a self, world: &'a World, time: Timestamp) -> Placement<'a> {
        Placement { query: self, world, time }
    }
}

impl Query for HotspotQuery {
    fn cadence(&self) -> Span {
        CADENCE
    }

    fn retention(&self) -> Retention {
        let unsolved = self.planner.lag() + self.stride() + CADENCE * 2;
        Retention {
            history: unsolved + self.planner.hindsight(),
            afterlife: self.settings.max_gap,
            changes: unsolved,
            ..Retention::default()
        }
    }

    fn evaluate(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) -> Timestamp {
        self.known = now - self.planner.lag();
        let solved = self.solved.unwrap_or_else(|| self.start(world, self.known - CADENCE));
        let all_gone = self.known >= world.fleet.latest_fix() + self.settings.max_gap;
        if all_gone || self.known - solved >= self.stride() {
            self.catch_up(world, outlet);
        }
        if all_gone { self.wanted + self.planner.lag() } else { now + CADENCE }
    }

    fn catch_up(&mut self, world: &World, outlet: &mut dyn Outlet) {
        // The legs that the query started with are new to its solver until it has solved.
        if self.solved.is_some_and(|solved| solved < self.known) {
            self.solve_until(world, self.known, outlet);
            self.paths.roll();
        }
    }

    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet) {
        let mut solved = self.solved.unwrap_or_else(|| self.start(world, end - CADENCE));
        // What was waiting for later fixes can be a whole `max_gap`.
        while solved < end {
            let next_fix = world.fleet.changes_since(solved).next().map_or(end, |(time, _)| time);
            solved = end.min(next_fix + self.stride());
            self.solve_until(world, solved, outlet);
            self.paths.roll();
        }
        outlet.conclude(end, &self.answer(world, end));
    }

    fn answer_once(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) {
        self.start(world, now);
        self.solver.solve(&self.paths, Interval { first: now, last: now }, &mut self.crowd);
        self.show(world, self.crowd.members().to_vec());
        outlet.conclude(now, &self.answer(world, now));
    }

    fn save(&self, world: &World) -> SavedQueryState {
        let times = self.solved.map(|solved| vec![solved, self.known, self.last_fix, self.wanted]);
        let incumbent = self.shown.iter().map(|member| world.fleet.id(*member).clone()).collect();
        SavedQueryState {
            incumbent,
            times: times.unwrap_or_default(),
            ..SavedQueryState::default()
        }
    }

    fn resume(&mut self, world: &World, saved: SavedQueryState) {
        let [solved, known, last_fix, wanted] = saved.times[..] else { return };
        self.start(world, solved);
        (self.known, self.last_fix, self.wanted) = (known, last_fix, wanted);
        let members = saved.incumbent.iter().filter_map(|id| world.fleet.find(id));
        self.shown = members.filter(|member| self.paths.leg(*member, solved).is_some()).collect();
        self.crowd.replace(&self.paths, solved, self.shown.clone());
    }

    fn warning(&self) -> Option<String> {
        let count = self.planner.far_fixes;
        (count > 0)
            .then(|| format!("{count} fixes were ignored, being over 1,000 km from input.origin"))
    }
}

struct Placement<'a> {
    query: &'a HotspotQuery,
    world: &'a World,
    time: Timestamp,
}

impl Placement<'_> {
    fn members(&self) -> impl Iterator<Item = (ObjectId, &Leg)> + Clone {
        let with_leg =
            |member: &ObjectId| Some((*member, self.query.paths.leg(*member, self.time)?));
        self.query.shown.iter().filter_map(with_leg)
    }
}

impl Answer for Placement<'_> {
    fn id(&self, index: usize) -> Option<&Id> {
        self.query.shown.get(index).map(|member| self.world.fleet.id(*member))
    }

    fn level(&self) -> f64 {
        let total = self.members().fold(0.0, |total, (_, leg)| total + leg.weight);
        // So that 0.1 and 0.2 make 0.3.
        if total < 1e6 { (total * 1e9).round() / 1e9 } else { total }
    }

    fn describe(&self, record: &mut Record) {
        let World { fleet, space, .. } = self.world;
        let item =
            |(member, leg): (ObjectId, &Leg)| Item::new(fleet.id(member).clone(), leg.weight);
        record.items = self.members().map(item).collect();
        record.total = Some(self.level());
        if !record.items.is_empty() {
            let [x, y] = middle(self.members().map(|(_, leg)| leg.point(self.time)));
            let (across, up) = (self.query.settings.width / 2.0, self.query.settings.height / 2.0);
            let ([west, _], [east, _]) =
                (space.publish(x - across, y), space.publish(x + across, y));
            let ([_, south], [_, north]) = (space.publish(x, y - up), space.publish(x, y + up));
            (record.centre, record.bounds) =
                (Some(space.publish(x, y)), Some([west, south, east, north]));
        }
    }
}
