//! The query itself: one [`Ranker`] for each target, and their rankings as answers.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{
    Algorithm, Nearest,
    auto::AutoRanker,
    bsl::BslRanker,
    hrz::HrzRanker,
    ranker::Ranker,
    ranking::RankedObject,
    rules::RankingRules,
    units::{Tick, metres},
    view::TargetView,
    xtr::XtrRanker,
};
use crate::{
    condition::Condition,
    fleet::{Fleet, Members, ObjectId, Retention, TripsConfig},
    model::{Id, Invalid, Point, Position, Record, Span, Timestamp},
    query::{
        Answer, Outlet, PARALLEL_FROM, Query, SavedQueryState, Settings, Setup, Trigger, Wait,
        World, describe_missing_id,
    },
};

/// Tracks reach this many ticks past the window. A mean reads the tick that has just left it, and
/// the rest makes sure that a slot is not reused while a ranker holds anything about its last
/// object.
const EXTRA_HISTORY_TICKS: i64 = 3;

impl Settings for Nearest {
    fn check(&self, setup: &Setup) -> Result<(), Invalid> {
        self.check_keys(setup)
    }

    fn target(&self) -> Option<&Id> {
        self.target.as_ref()
    }

    fn target_filter(&self) -> Option<&Condition> {
        self.targets.as_ref()
    }

    fn waits(&self, _: &TripsConfig) -> Vec<Wait> {
        vec![Wait::new("tick", self.tick)]
    }

    fn gap_limits(&self) -> Vec<(&'static str, Span)> {
        // A window of 0 asks about the present alone, which any feed can answer.
        if self.window > Span::ZERO { vec![("window", self.window)] } else { Vec::new() }
    }

    fn needs_presence(&self, trigger: Trigger) -> bool {
        // With no limit on distance, an object can be among the nearest for want of others.
        trigger != Trigger::Entry || self.within.is_some()
    }

    fn lists_objects(&self) -> bool {
        true
    }

    fn build(&self, _: &Id, _: &Setup) -> Result<Box<dyn Query>, Invalid> {
        Ok(Box::new(NearestQuery::new(self)))
    }
}

/// The live objects, in order of id so that records come out in one order.
type LiveTargets = BTreeMap<Id, (ObjectId, TargetState)>;

enum Targets {
    One { id: Id, state: TargetState, has_appeared: bool },
    Fixed { position: Position, state: TargetState },
    Everyone(LiveTargets),
}

struct NearestQuery {
    rules: RankingRules,
    algorithm: Algorithm,
    targets: Targets,
    filter: Option<Condition>,
    target_filter: Option<Condition>,
    last_tick: Option<Tick>,
    /// The targets of `"*"` at the last tick before a checkpoint.
    restored_targets: Vec<Id>,
}

/// The state for one target.
#[derive(Default)]
struct TargetState {
    /// The ranker, and the last tick that it saw.
    ranker: Option<(Box<dyn Ranker>, Tick)>,
    /// The target, while it is live.
    object: Option<ObjectId>,
    members: Vec<RankedObject>,
    /// Whether the same objects were members at the tick before.
    is_as_before: bool,
}

impl TargetState {
    fn update(&mut self, view: &TargetView<'_>, algorithm: Algorithm) {
        self.object = view.target;
        self.is_as_before = false;
        // No one can share more history with the target than the target has.
        if view.rules.overlap_ticks > 0
            && !view.target_existed_at(view.now - view.rules.overlap_ticks)
        {
            self.members.clear();
            return;
        }
        let continuing = self.ranker.take().filter(|(_, last)| last + 1 == view.now);
        let is_continuing = continuing.is_some();
        let mut ranker = match continuing {
            Some((ranker, _)) => ranker,
            None => new_ranker(view, algorithm),
        };
        let members = ranker.rank(view).members();
        let object = |member: &RankedObject| member.object;
        self.is_as_before =
            is_continuing && members.iter().map(object).eq(self.members.iter().map(object));
        members.clone_into(&mut self.members);
        self.ranker = Some((ranker, view.now));
    }
}

fn new_ranker(view: &TargetView<'_>, algorithm: Algorithm) -> Box<dyn Ranker> {
    match algorithm {
        Algorithm::Auto => Box::new(AutoRanker::new(view)),
        Algorithm::Bsl => Box::new(BslRanker::new(view)),
        Algorithm::Xtr => Box::new(XtrRanker::new(view)),
        Algorithm::Hrz => Box::new(HrzRanker::new(view)),
    }
}

impl NearestQuery {
    fn new(settings: &Nearest) -> Self {
        let state = TargetState::default();
        let targets = match &settings.target {
            Some(id) if *id == "*" => Targets::Everyone(BTreeMap::new()),
            Some(id) => Targets::One { id: id.clone(), state, has_appeared: false },
            None => Targets::Fixed { position: settings.at.unwrap_or_default(), state },
        };
        Self {
            rules: RankingRules::new(settings),
            algorithm: settings.algorithm,
            targets,
            filter: None,
            target_filter: settings.targets.clone(),
            last_tick: None,
            restored_targets: Vec::new(),
        }
    }

    /// Brings every ranking to the tick at `time`, and calls `gone` with each target of `"*"` that
    /// has stopped being live.
    fn update(&mut self, world: &World, time: Timestamp, mut gone: impl FnMut(&Id)) {
        let fleet = &world.fleet;
        let rules = &self.rules;
        let algorithm = self.algorithm;
        let now = rules.tick(time);
        let members = fleet.members(self.filter.as_ref());
        let view_from =
            |target, centre: Point| TargetView { fleet, members, rules, now, target, centre };
        let view_from_object = |target| view_from(Some(target), fleet.point(target));
        match &mut self.targets {
            Targets::One { id, state, has_appeared } => {
                let known = fleet.find_again(id, state.object);
                *has_appeared |= known.is_some();
                match known.filter(|target| fleet.is_live(*target)) {
                    Some(target) => state.update(&view_from_object(target), algorithm),
                    None => *state = TargetState::default(),
                }
            }
            Targets::Fixed { position, state } => {
                state.update(&view_from(None, world.space.project(*position)), algorithm);
            }
            Targets::Everyone(states) => {
                let wanted = fleet.members(self.target_filter.as_ref());
                for id in self.restored_targets.drain(..) {
                    if !fleet.find(&id).is_some_and(|object| wanted.contains(object)) {
                        gone(&id);
                    }
                }
                remove_old_targets(states, fleet, wanted, gone);
                let previous = self.last_tick.filter(|last| last + 1 == now);
                add_new_targets(states, fleet, wanted, previous.map(|tick| rules.time(tick)));
                if states.len() >= PARALLEL_FROM {
                    states.par_iter_mut().for_each(|(_, (target, state))| {
                        state.update(&view_from_object(*target), algorithm);
                    });
                } else {
                    for (target, state) in states.values_mut() {
                        state.update(&view_from_object(*target), algorithm);
                    }
                }
            }
        }
        self.last_tick = Some(now);
    }

    /// About how many searches it makes at each tick.
    fn searches(&self) -> usize {
        match (self.algorithm, &self.targets) {
            (Algorithm::Auto, Targets::Everyone(_)) => usize::MAX,
            (Algorithm::Auto, _) => 1,
            _ => 0,
        }
    }

    /// Calls `show` with each target's answer.
    fn visit_answers(&self, fleet: &Fleet, mut show: impl FnMut(&dyn Answer)) {
        let mut show = |target, fixed, state| show(&NearestAnswer { fleet, target, fixed, state });
        match &self.targets {
            Targets::One { id, state, .. } => show(Some(id), None, state),
            Targets::Fixed { position, state } => show(None, Some(*position), state),
            Targets::Everyone(states) => {
                for (id, (_, state)) in states {
                    show(Some(id), None, state);
                }
            }
        }
    }
}

impl Query for NearestQuery {
    fn cadence(&self) -> Span {
        self.rules.step
    }

    fn retention(&self) -> Retention {
        Retention {
            history: self.rules.step * (self.rules.past_ticks + EXTRA_HISTORY_TICKS),
            changes: self.rules.step,
            searches: if self.filter.is_none() { self.searches() } else { 0 },
            ..Retention::default()
        }
    }

    fn prepare(&mut self, world: &mut World, filter: Option<&Condition>) {
        self.filter = filter.cloned();
        if let Some(filter) = filter {
            world.fleet.share_subset(filter, self.searches());
        }
        if let Some(filter) = &self.target_filter {
            world.fleet.share_subset(filter, 0);
        }
    }

    fn evaluate(&mut self, world: &World, time: Timestamp, outlet: &mut dyn Outlet) -> Timestamp {
        self.update(world, time, |target| outlet.withdraw(time, target));
        let fleet = &world.fleet;
        let rules = &self.rules;
        self.visit_answers(fleet, |answer| {
            outlet.offer(time, answer);
        });

        // Once the newest fix is older than the window, only going stale changes anything.
        let settled = fleet.latest_fix() <= time - rules.step * rules.past_ticks;
        match fleet.next_deadline() {
            Some(deadline) if settled => deadline,
            Some(_) => time + rules.step,
            None => Timestamp::MAX,
        }
    }

    fn end_time(&self, last_fix: Timestamp) -> Timestamp {
        last_fix.ceil(self.rules.step)
    }

    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet) {
        if self.last_tick != Some(self.rules.tick(end)) {
            self.update(world, end, |_| {});
        }
        self.visit_answers(&world.fleet, |answer| outlet.conclude(end, answer));
    }

    fn answer_once(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) {
        // The fleet is between two ticks, so the ticks are moved to end at `now`.
        self.rules.phase = now - now.floor(self.rules.step);

        self.finish(world, now, outlet);
    }

    fn save(&self, _: &World) -> SavedQueryState {
        let Targets::Everyone(states) = &self.targets else { return SavedQueryState::default() };
        SavedQueryState {
            targets: states.keys().chain(&self.restored_targets).cloned().collect(),
            ..SavedQueryState::default()
        }
    }

    fn resume(&mut self, _: &World, saved: SavedQueryState) {
        self.restored_targets = saved.targets;
    }

    fn warning(&self, world: &World) -> Option<String> {
        match &self.targets {
            Targets::One { id, has_appeared: false, .. } => {
                Some(format!("its target {}", describe_missing_id(id, &world.fleet)))
            }
            _ => None,
        }
    }
}

/// Removes the targets that are no longer `wanted`, and calls `gone` with each.
fn remove_old_targets(
    targets: &mut LiveTargets,
    fleet: &Fleet,
    wanted: Members<'_>,
    mut gone: impl FnMut(&Id),
) {
    targets.retain(|id, (target, _)| {
        let is_live = wanted.contains(*target) && fleet.id(*target) == id;
        if !is_live {
            gone(id);
        }
        is_live
    });
}

/// Makes a target of each that is `wanted`. If all were at `complete_at`, only later changes are read.
fn add_new_targets(
    targets: &mut LiveTargets,
    fleet: &Fleet,
    wanted: Members<'_>,
    complete_at: Option<Timestamp>,
) {
    if targets.len() >= wanted.count() {
        return;
    }
    let mut add = |object| {
        targets.entry(fleet.id(object).clone()).or_insert_with(|| (object, TargetState::default()));
    };
    if let Some(time) = complete_at {
        for (_, object) in fleet.changes_since(time) {
            if wanted.contains(object) {
                add(object);
            }
        }
    } else {
        for object in fleet.live().filter(|object| wanted.contains(*object)) {
            add(object);
        }
    }
}

/// One target's answer.
struct NearestAnswer<'a> {
    fleet: &'a Fleet,
    target: Option<&'a Id>,
    fixed: Option<Position>,
    state: &'a TargetState,
}

impl Answer for NearestAnswer<'_> {
    fn target(&self) -> Option<&Id> {
        self.target
    }

    fn id(&self, index: usize) -> Option<&Id> {
        self.state.members.get(index).map(|member| self.fleet.id(member.object))
    }

    fn is_as_before(&self) -> bool {
        self.state.is_as_before
    }

    fn describe(&self, record: &mut Record) {
        let item = |&RankedObject { value, object }: &RankedObject| {
            self.fleet.item(object, metres(value), record.time).at(self.fleet.position(object))
        };
        record.items = self.state.members.iter().map(item).collect();
        record.target_name =
            self.state.object.and_then(|target| self.fleet.name(target)).map(Into::into);
        record.position =
            self.state.object.map(|target| self.fleet.position(target)).or(self.fixed);
    }
}
