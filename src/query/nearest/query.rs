//! The query itself: its targets, brought from tick to tick.

use super::{
    Algorithm, Nearest,
    everyone::Everyone,
    rules::RankingRules,
    target::{NearestAnswer, TargetState},
    units::Tick,
    view::TargetView,
};
use crate::{
    condition::Condition,
    fleet::{Fleet, Retention, TripsConfig},
    model::{Id, Invalid, Point, Position, Span, Timestamp},
    query::{
        Answer, Interest, Outlet, Query, SavedQueryState, Settings, Setup, Trigger, Wait, World,
        describe_missing_id,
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

enum Targets {
    One { id: Id, state: TargetState, has_appeared: bool },
    Fixed { position: Position, state: TargetState },
    Everyone(Box<Everyone>),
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

impl NearestQuery {
    fn new(settings: &Nearest) -> Self {
        let state = TargetState::default();
        let targets = match &settings.target {
            Some(id) if *id == "*" => Targets::Everyone(Box::default()),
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
        let algorithm = self.algorithm;
        let view = view_at(fleet, &self.rules, self.filter.as_ref(), time);
        let now = view.now;
        let saw_previous_tick = self.last_tick == Some(now - 1);
        match &mut self.targets {
            Targets::One { id, state, has_appeared } => {
                let known = fleet.find_again(id, state.object);
                *has_appeared |= known.is_some();
                match known.filter(|target| fleet.is_live(*target)) {
                    Some(target) => {
                        state.follow(&view.seen_from(target), algorithm, saw_previous_tick)
                    }
                    None => *state = TargetState::default(),
                }
            }
            Targets::Fixed { position, state } => {
                let view = TargetView { centre: world.space.project(*position), ..view };
                state.follow(&view, algorithm, saw_previous_tick);
            }
            Targets::Everyone(everyone) => {
                let wanted = fleet.members(self.target_filter.as_ref());
                for id in self.restored_targets.drain(..) {
                    if !fleet.find(&id).is_some_and(|object| wanted.contains(object)) {
                        gone(&id);
                    }
                }
                everyone.update(&view, algorithm, wanted, saw_previous_tick).iter().for_each(gone);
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
            Targets::Everyone(everyone) => {
                for (id, state) in everyone.iter() {
                    show(Some(id), None, state);
                }
            }
        }
    }
}

/// The fleet at a tick, from no target in particular.
fn view_at<'a>(
    fleet: &'a Fleet,
    rules: &'a RankingRules,
    filter: Option<&Condition>,
    time: Timestamp,
) -> TargetView<'a> {
    let members = fleet.members(filter);
    TargetView {
        fleet,
        members,
        rules,
        now: rules.tick(time),
        target: None,
        centre: Point::default(),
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
        // Once the newest fix is older than the window, only going stale changes anything.
        let settled = fleet.latest_fix() <= time - rules.step * rules.past_ticks;
        if let Targets::Everyone(everyone) = &mut self.targets {
            // The engine skips ticks only as far as the outlet allows, which it judges by these offers.
            let interest = outlet.take_interest();
            let interest = if settled { Interest::Everything } else { interest };
            everyone.offer(&view_at(fleet, rules, self.filter.as_ref(), time), interest, outlet);
        } else {
            self.visit_answers(fleet, |answer| {
                outlet.offer(time, answer);
            });
        }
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
        let Targets::Everyone(everyone) = &self.targets else { return SavedQueryState::default() };
        SavedQueryState {
            targets: everyone.ids().chain(&self.restored_targets).cloned().collect(),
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
