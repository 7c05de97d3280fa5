//! The paper's kinetic data structure (Algorithms 2 and 3), with the pruning of Lemmas 1 to 5.
//!
//! Feeds stamp whole seconds and vehicles park at one spot, so many events can share an instant.
//! The graph and the geometry disagree until all of them are applied, so an instant is settled as a
//! whole, and every event that it schedules is strictly later.

use std::cmp::Reverse;

use foldhash::HashSet;
use metrics::{Counter, counter};
use priority_queue::PriorityQueue;

use super::{
    incumbent::Incumbent, interval::Interval, micro_weight::MicroWeight,
    overlap_graph::OverlapGraph, paths::ObjectPaths, placement_box::Xy, solver::Solver,
};
use crate::{
    fleet::ObjectId,
    model::{Id, Span, Timestamp},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum KineticEvent {
    /// An object appears, changes course or disappears.
    Turn(ObjectId),
    /// Two objects' boxes may meet or part. The smaller id is first.
    Pair([ObjectId; 2]),
}

/// What happened at one instant.
#[derive(Debug, Default)]
struct InstantChanges {
    overlaps: Vec<[ObjectId; 2]>,
    separations: Vec<[ObjectId; 2]>,
    /// Objects that appeared, disappeared or changed weight.
    weight_changes: Vec<ObjectId>,
}

#[derive(Debug)]
struct PruningCounters {
    events: Counter,
    events_pruned: Counter,
    objects: Counter,
    objects_pruned: Counter,
}

#[derive(Debug)]
pub(super) struct KineticSolver {
    queue: PriorityQueue<KineticEvent, Reverse<Timestamp>, foldhash::fast::RandomState>,
    graph: OverlapGraph,
    /// The incumbent's members, as a set.
    members: HashSet<ObjectId>,
    counters: PruningCounters,
}

impl KineticSolver {
    pub fn new(name: &Id) -> Self {
        let counter_named = |metric: &'static str| counter!(metric, "query" => name.to_string());
        let counters = PruningCounters {
            events: counter_named("trailwatch_hotspot_events_total"),
            events_pruned: counter_named("trailwatch_hotspot_events_pruned_total"),
            objects: counter_named("trailwatch_hotspot_objects_total"),
            objects_pruned: counter_named("trailwatch_hotspot_objects_pruned_total"),
        };
        Self {
            queue: PriorityQueue::default(),
            graph: OverlapGraph::default(),
            members: HashSet::default(),
            counters,
        }
    }

    /// Brings the graph to `time`, and schedules what follows from that.
    fn apply_events(&mut self, paths: &ObjectPaths, time: Timestamp) -> InstantChanges {
        let mut happened = InstantChanges::default();
        let mut turned = Vec::new();
        let mut pairs = Vec::new();
        while let Some((event, _)) = self.queue.pop_if(|_, due| due.0 <= time) {
            match event {
                KineticEvent::Turn(object) => turned.push(object),
                KineticEvent::Pair(pair) => pairs.push(pair),
            }
        }
        for &object in &turned {
            let leg = paths.leg(object, time).copied();
            if leg.map(|leg| leg.weight) != self.graph[object].leg.map(|leg| leg.weight) {
                happened.weight_changes.push(object);
            }
            self.graph.set_leg(object, leg, time, paths.size);
            self.schedule(KineticEvent::Turn(object), paths.next_turn(object, time));
        }
        for object in turned {
            let others = self.graph.possible_neighbours(object).into_iter();
            pairs.extend(others.map(|other| [object.min(other), object.max(other)]));
        }
        for pair in pairs {
            self.check_pair(pair, time, paths.size, &mut happened);
        }
        debug_assert!(self.queue.peek().is_none_or(|(_, due)| due.0 > time), "time moves on");
        happened
    }

    /// Brings a pair's edge up to date, and schedules the pair's next check.
    fn check_pair(
        &mut self,
        pair: [ObjectId; 2],
        time: Timestamp,
        size: Xy,
        happened: &mut InstantChanges,
    ) {
        let legs = self.graph[pair[0]].leg.zip(self.graph[pair[1]].leg);
        let overlapping = legs.is_some_and(|(a, b)| a.overlaps(&b, time, size));
        if self.graph.set_edge(pair, overlapping) {
            if overlapping {
                happened.overlaps.push(pair);
            } else {
                happened.separations.push(pair);
            }
        }
        self.schedule(
            KineticEvent::Pair(pair),
            legs.and_then(|(a, b)| a.next_check(&b, time, size)),
        );
    }

    /// An event that is left over from an older leg only causes a check that finds nothing.
    fn schedule(&mut self, event: KineticEvent, time: Option<Timestamp>) {
        if let Some(time) = time {
            self.queue.push(event, Reverse(time));
        }
    }

    /// Drops the events that cannot change an answer that weighs `best`.
    fn prune_events(&self, happened: &mut InstantChanges, best: MicroWeight) {
        let is_member = |object: &ObjectId| self.members.contains(object);
        let is_promising = |object: &ObjectId| self.graph[*object].upper_bound > best;
        let events = happened.count();
        // Lemma 2: only a separation within the answer can harm it.
        happened.separations.retain(|pair| pair.iter().all(is_member));
        // Lemma 1: an overlap matters only if both objects could be part of something heavier.
        happened.overlaps.retain(|pair| pair.iter().all(is_promising));
        happened.weight_changes.retain(|object| is_member(object) || is_promising(object));
        self.counters.events.increment(events);
        self.counters.events_pruned.increment(events - happened.count());
    }

    /// Finds the answer after the events of one instant.
    fn update_answer(
        &mut self,
        paths: &ObjectPaths,
        time: Timestamp,
        happened: &InstantChanges,
        incumbent: &mut Incumbent,
    ) {
        let may_be_lighter = !happened.separations.is_empty()
            || happened.weight_changes.iter().any(|object| self.members.contains(object));
        let mut candidates = Vec::new();
        if may_be_lighter {
            // Lemma 3 prunes every object that can at best tie with the part of the old answer that
            // still fits, and so may prune that part itself. It is therefore kept as the answer
            // unless the search finds a heavier set.
            incumbent.keep_heaviest_part(paths, time);
            candidates.extend(paths.objects());
        } else if let Some(newcomer) = self.sole_newcomer(happened) {
            let members = incumbent.members().iter().copied().chain([newcomer]).collect();
            incumbent.replace(paths, time, members);
        } else {
            candidates.extend(self.neighbourhoods(happened));
        }
        // Lemma 3: an object is in a heavier set only if it and its neighbours weigh more.
        candidates.retain(|object| self.graph[*object].upper_bound > incumbent.micro_weight());
        let present = self.graph.present_count();
        self.counters.objects.increment(present as u64);
        self.counters.objects_pruned.increment(present.saturating_sub(candidates.len()) as u64);
        incumbent.challenge(paths, time, candidates.iter().copied());
        incumbent.commit(time);
        self.members = incumbent.members().iter().copied().collect();
    }

    /// Lemma 5: an outsider that now overlaps every member simply joins them. That is the best only
    /// if nothing else happened at this instant.
    fn sole_newcomer(&self, happened: &InstantChanges) -> Option<ObjectId> {
        let [[a, b]] = happened.overlaps[..] else { return None };
        if !happened.weight_changes.is_empty() {
            return None;
        }
        let newcomer = if self.members.contains(&a) {
            b
        } else if self.members.contains(&b) {
            a
        } else {
            return None;
        };
        self.members.is_subset(&self.graph[newcomer].neighbours).then_some(newcomer)
    }

    /// Lemma 4: a better answer holds both objects of an overlap, and otherwise only their common
    /// neighbours. It may also hold an object that appeared or gained weight, and its neighbours.
    fn neighbourhoods(&self, happened: &InstantChanges) -> HashSet<ObjectId> {
        let reweighed: HashSet<_> = happened.weight_changes.iter().copied().collect();
        let mut found = reweighed.clone();
        for &object in &reweighed {
            found.extend(&self.graph[object].neighbours);
        }
        for &[a, b] in &happened.overlaps {
            if !reweighed.contains(&a) && !reweighed.contains(&b) {
                found.extend(self.graph[a].neighbours.intersection(&self.graph[b].neighbours));
                found.extend([a, b]);
            }
        }
        found
    }
}

impl InstantChanges {
    fn count(&self) -> u64 {
        (self.overlaps.len() + self.separations.len() + self.weight_changes.len()) as u64
    }
}

impl Solver for KineticSolver {
    fn solve(&mut self, paths: &ObjectPaths, during: Interval, incumbent: &mut Incumbent) {
        self.graph.make_room(paths.capacity());
        self.members = incumbent.members().iter().copied().collect();
        let before = during.first - Span::MILLISECOND;
        for &object in paths.turned() {
            // An object that is under way when the query starts appears at once.
            let unknown = self.graph[object].leg.is_none() && paths.leg(object, before).is_some();
            let next = if unknown { Some(during.first) } else { paths.next_turn(object, before) };
            self.schedule(KineticEvent::Turn(object), next);
        }
        while let Some((_, &Reverse(time))) = self.queue.peek()
            && time <= during.last
        {
            let mut happened = self.apply_events(paths, time);
            self.prune_events(&mut happened, incumbent.micro_weight());
            if happened.count() > 0 {
                self.update_answer(paths, time, &happened, incumbent);
            }
        }
    }
}
