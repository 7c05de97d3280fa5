//! The paper's kinetic data structure (Algorithms 2 and 3), with the pruning of Lemmas 1 to 5.
//!
//! Feeds stamp whole seconds and vehicles park at one spot, so many events can share an instant.
//! The graph and the geometry disagree until all of them are applied, so an instant is settled as a
//! whole, and every event that it schedules is strictly later.

use std::cmp::Reverse;

use foldhash::HashSet;
use metrics::{Counter, counter};
use priority_queue::PriorityQueue;

use super::{Crowd, Interval, Paths, Solver, graph::Graph, zone::Xy};
use crate::{
    fleet::ObjectId,
    model::{Id, Span, Timestamp},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Event {
    /// An object appears, changes line or disappears.
    Turn(ObjectId),
    /// Two zones overlap or separate. The smaller id is first.
    Pair([ObjectId; 2]),
}

/// What happened at one instant.
#[derive(Debug, Default)]
struct Happenings {
    overlaps: Vec<[ObjectId; 2]>,
    separations: Vec<[ObjectId; 2]>,
    /// Objects that appeared, disappeared or changed weight.
    upheavals: Vec<ObjectId>,
}

#[derive(Debug)]
struct Meters {
    events: Counter,
    events_pruned: Counter,
    objects: Counter,
    objects_pruned: Counter,
}

#[derive(Debug)]
pub(super) struct Kinetic {
    queue: PriorityQueue<Event, Reverse<Timestamp>, foldhash::fast::RandomState>,
    graph: Graph,
    /// The crowd's members, as a set.
    members: HashSet<ObjectId>,
    meters: Meters,
}

impl Kinetic {
    pub fn new(name: &Id) -> Self {
        let meter = |metric: &'static str| counter!(metric, "query" => name.to_string());
        let meters = Meters {
            events: meter("trailwatch_hotspot_events_total"),
            events_pruned: meter("trailwatch_hotspot_events_pruned_total"),
            objects: meter("trailwatch_hotspot_objects_total"),
            objects_pruned: meter("trailwatch_hotspot_objects_pruned_total"),
        };
        Self {
            queue: PriorityQueue::default(),
            graph: Graph::default(),
            members: HashSet::default(),
            meters,
        }
    }

    /// Brings the graph to `time`, and schedules what follows from that.
    fn apply_events(&mut self, paths: &Paths, time: Timestamp) -> Happenings {
        let (mut happened, mut turned, mut pairs) = (Happenings::default(), Vec::new(), Vec::new());
        while let Some((event, _)) = self.queue.pop_if(|_, due| due.0 <= time) {
            match event {
                Event::Turn(object) => turned.push(object),
                Event::Pair(pair) => pairs.push(pair),
            }
        }
        for &object in &turned {
            let leg = paths.leg(object, time).copied();
            if leg.map(|leg| leg.weight) != self.graph[object].leg.map(|leg| leg.weight) {
                happened.upheavals.push(object);
            }
            self.graph.set_leg(object, leg, time, paths.size);
            self.schedule(Event::Turn(object), paths.next_turn(object, time));
        }
        for object in turned {
            let others = self.graph.prospects(object).into_iter();
            pairs.extend(others.map(|other| [object.min(other), object.max(other)]));
        }
        for pair in pairs {
            self.check_pair(pair, time, paths.size, &mut happened);
        }
        happened
    }

    fn check_pair(
        &mut self,
        pair: [ObjectId; 2],
        time: Timestamp,
        size: Xy,
        happened: &mut Happenings,
    ) {
        let legs = self.graph[pair[0]].leg.zip(self.graph[pair[1]].leg);
        let overlapping = legs.is_some_and(|(a, b)| a.overlaps(&b, time, size));
        if self.graph.set_edge(pair, overlapping) {
            if overlapping { &mut happened.overlaps } else { &mut happened.separations }.push(pair);
        }
        self.schedule(Event::Pair(pair), legs.and_then(|(a, b)| a.next_check(&b, time, size)));
    }

    /// An event that is left over from an older leg only causes a check that finds nothing.
    fn schedule(&mut self, event: Event, time: Option<Timestamp>) {
        if let Some(time) = time {
            self.queue.push(event, Reverse(time));
        }
    }

    fn settle(
        &mut self,
        paths: &Paths,
        time: Timestamp,
        mut happened: Happenings,
        crowd: &mut Crowd,
    ) {
        let (graph, members, before) = (&self.graph, &self.members, crowd.mass());
        let events = happened.count();
        // Lemma 2: only a separation within the answer can harm it.
        happened.separations.retain(|pair| pair.iter().all(|object| members.contains(object)));
        // Lemma 1: an overlap matters only if both objects could be part of something heavier.
        let promising = |object: &ObjectId| graph[*object].potential > before;
        happened.overlaps.retain(|pair| pair.iter().all(promising));
        happened.upheavals.retain(|object| members.contains(object) || promising(object));
        self.meters.events.increment(events);
        self.meters.events_pruned.increment(events - happened.count());
        if happened.count() == 0 {
            return;
        }

        let mut candidates = Vec::new();
        if !happened.separations.is_empty()
            || happened.upheavals.iter().any(|o| members.contains(o))
        {
            // Lemma 3(2) prunes against a score that only the rest of the old answer is known to
            // reach, so that stays the incumbent.
            crowd.review(paths, time);
            candidates.extend(paths.objects());
        } else if let Some(newcomer) = self.sole_newcomer(&happened) {
            crowd.replace(paths, time, crowd.members().iter().copied().chain([newcomer]).collect());
        } else {
            candidates.extend(self.neighbourhoods(&happened));
        }
        // Lemma 3.
        candidates.retain(|object| graph[*object].potential > crowd.mass());
        self.meters.objects.increment(graph.present() as u64);
        self.meters
            .objects_pruned
            .increment(graph.present().saturating_sub(candidates.len()) as u64);
        crowd.challenge(paths, time, candidates.iter().copied());
        crowd.commit(time);
        self.members = crowd.members().iter().copied().collect();
    }

    /// Lemma 5: an outsider that now overlaps every member simply joins them. That is the best only
    /// if nothing else happened at this instant.
    fn sole_newcomer(&self, happened: &Happenings) -> Option<ObjectId> {
        let ([[a, b]], []) = (&happened.overlaps[..], &happened.upheavals[..]) else { return None };
        let newcomer =
            if self.members.contains(a) { *b } else { self.members.contains(b).then_some(*a)? };
        self.members.is_subset(&self.graph[newcomer].neighbours).then_some(newcomer)
    }

    /// Lemma 4: a better answer holds both objects of an overlap, and otherwise only their common
    /// neighbours. It may also hold an object that appeared or gained weight, and its neighbours.
    fn neighbourhoods(&self, happened: &Happenings) -> HashSet<ObjectId> {
        let risen: HashSet<_> = happened.upheavals.iter().copied().collect();
        let mut found = risen.clone();
        risen.iter().for_each(|object| found.extend(&self.graph[*object].neighbours));
        for &[a, b] in
            happened.overlaps.iter().filter(|pair| !pair.iter().any(|o| risen.contains(o)))
        {
            found.extend(
                self.graph[a].neighbours.intersection(&self.graph[b].neighbours).chain(&[a, b]),
            );
        }
        found
    }
}

impl Happenings {
    fn count(&self) -> u64 {
        (self.overlaps.len() + self.separations.len() + self.upheavals.len()) as u64
    }
}

impl Solver for Kinetic {
    fn solve(&mut self, paths: &Paths, during: Interval, crowd: &mut Crowd) {
        self.graph.make_room(paths.objects().len());
        self.members = crowd.members().iter().copied().collect();
        let before = during.first - Span::MILLISECOND;
        for &object in paths.turned() {
            // An object that is under way when the query starts appears at once.
            let unknown = self.graph[object].leg.is_none() && paths.leg(object, before).is_some();
            let next = if unknown { Some(during.first) } else { paths.next_turn(object, before) };
            self.schedule(Event::Turn(object), next);
        }
        while let Some(time) = self.queue.peek().map(|(_, due)| due.0).filter(|t| *t <= during.last)
        {
            let happened = self.apply_events(paths, time);
            self.settle(paths, time, happened, crowd);
        }
    }
}
