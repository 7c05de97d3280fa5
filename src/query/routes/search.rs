//! A route's service by divide and conquer over the tree, and the top k by best-first search: the
//! paper's Algorithms 1 to 4.
//!
//! A search starts at the root, not at the node that contains the route, since trips stored higher
//! up can be served in part.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use rayon::prelude::*;

use super::{
    Service, census,
    piece::{Worth, in_trips},
    stops::{Corners, Stop, Stops},
    tree::{QNode, TqTree},
    zorder::{BUCKET, Below, Bucket, ZNode},
};
use crate::fleet::{TripId, Trips};

/// A run of [`Exploration::components`]: the stops that can matter to one box.
type Component = Range<usize>;

/// Each relaxation opens z-nodes this many times smaller than the one before.
const REFINEMENT: usize = 16;
const FIRST_GRAIN: usize = 4 * REFINEMENT * BUCKET;

/// How far the search for one route has got.
struct Exploration<'a> {
    tree: &'a TqTree,
    trips: &'a Trips,
    stops: &'a Stops,
    components: Vec<Stop>,
    /// Service that is certain, and the most that `frontier` can add.
    served: Worth,
    hoped: Worth,
    /// Z-nodes still to open, with the stops for their starts and for their ends.
    frontier: Vec<(&'a ZNode, [Component; 2])>,
    /// Z-nodes with at most this many entries are left in the frontier.
    grain: usize,
}

impl<'a> Exploration<'a> {
    fn empty(tree: &'a TqTree, trips: &'a Trips, stops: &'a Stops, grain: usize) -> Self {
        let (components, frontier) = Default::default();
        Self { tree, trips, stops, components, served: 0, hoped: 0, frontier, grain }
    }

    fn new(tree: &'a TqTree, trips: &'a Trips, stops: &'a Stops) -> Self {
        let mut this = Self::empty(tree, trips, stops, FIRST_GRAIN);
        let serve = |id: &TripId| stops.serve_trip(&stops.rough, tree.shape.service, &trips[*id]);
        this.served = tree.outlying.iter().map(serve).sum();
        let all = this.adopt(&stops.rough);
        this.visit_quadrant(&tree.root, all);
        this
    }

    /// Opens the frontier, in parts that share nothing, down to z-nodes of `grain` entries.
    fn relax(&mut self, grain: usize) -> &mut Self {
        let (frontier, Self { tree, trips, stops, .. }) =
            (std::mem::take(&mut self.frontier), &*self);
        let explore = |nodes: &[(&'a ZNode, [Component; 2])]| {
            let mut part = Self::empty(tree, trips, stops, grain);
            for (node, among) in nodes {
                part.within(|part| {
                    let among = among.clone().map(|among| part.adopt(&self.components[among]));
                    part.open(node, among);
                });
            }
            part
        };
        let share = frontier.len().div_ceil(4 * rayon::current_num_threads()).max(1);
        let parts: Vec<_> = frontier.par_chunks(share).map(explore).collect();
        (self.grain, self.hoped, self.components) = (grain, 0, Vec::new());
        for part in parts {
            let start = self.adopt(&part.components).start;
            let moved = |among: Component| among.start + start..among.end + start;
            self.frontier
                .extend(part.frontier.into_iter().map(|(node, among)| (node, among.map(moved))));
            (self.served, self.hoped) = (self.served + part.served, self.hoped + part.hoped);
        }
        self
    }

    fn adopt(&mut self, stops: &[Stop]) -> Component {
        self.components.extend(stops);
        self.components.len() - stops.len()..self.components.len()
    }

    fn visit_quadrant(&mut self, node: &'a QNode, among: Component) {
        let corners = [node.corner, node.corner.map(|low| low + node.side)]
            .map(|xy| xy.map(|value| value as f32));
        self.within(|this| {
            let (among, covered) = this.narrow(among, corners);
            if covered {
                this.served += node.worth;
            } else if !among.is_empty() {
                this.visit(&node.list, [among.clone(), among.clone()]);
                for child in node
                    .children
                    .iter()
                    .flat_map(|children| children.iter())
                    .filter(|c| c.worth > 0)
                {
                    this.visit_quadrant(child, among.clone());
                }
            }
        });
    }

    fn visit(&mut self, node: &'a ZNode, [starts, ends]: [Component; 2]) {
        let ZNode { low: [a, b, c, d], high: [e, f, g, h], .. } = *node;
        self.within(|this| {
            let is_full = this.tree.shape.is_full();
            let (starts, covered) =
                this.narrow(starts, [[a, b], if is_full { [g, h] } else { [e, f] }]);
            let (ends, also_covered) = if is_full || starts.is_empty() {
                (starts.clone(), covered)
            } else {
                this.narrow(ends, [[c, d], [g, h]])
            };
            if covered && also_covered {
                this.served += node.worth;
            } else if !ends.is_empty() {
                this.open(node, [starts, ends]);
            }
        });
    }

    fn open(&mut self, node: &'a ZNode, among: [Component; 2]) {
        match &node.below {
            _ if node.len == 0 => {}
            _ if node.len <= self.grain => {
                self.hoped += node.worth;
                self.frontier.push((node, among));
            }
            Below::Halves { halves, .. } => {
                halves.iter().for_each(|half| self.visit(half, among.clone()))
            }
            Below::Bucket(bucket) if self.tree.shape.is_full() => {
                self.scan_trips(bucket, &among[0])
            }
            Below::Bucket(bucket) => {
                let among = among.map(|component| &self.components[component]);
                self.served +=
                    self.stops.serve_bucket(among, bucket, self.tree.shape.service, self.trips);
            }
        }
    }

    fn scan_trips(&mut self, bucket: &Bucket, among: &Component) {
        for (index, tag) in bucket.tags.iter().enumerate() {
            let [west, south, east, north] = bucket.ends(index);
            self.within(|this| {
                let (among, _) = this.narrow(among.clone(), [[west, south], [east, north]]);
                if !among.is_empty() {
                    let (among, service) = (&this.components[among], this.tree.shape.service);
                    this.served += this.stops.serve_trip(among, service, &this.trips[tag.trip]);
                }
            });
        }
    }

    /// The stops that touch a box; or one that covers it, and `true`.
    #[inline]
    fn narrow(&mut self, among: Component, corners: Corners) -> (Component, bool) {
        let start = self.components.len();
        for index in among {
            let stop = self.components[index];
            if self.stops.touches(&stop, corners) {
                if self.stops.covers(&stop, corners) {
                    return (index..index + 1, true);
                }
                self.components.push(stop);
            }
        }
        (start..self.components.len(), false)
    }

    /// Frees the components that `work` makes, unless it leaves something in the frontier.
    #[inline]
    fn within(&mut self, work: impl FnOnce(&mut Self)) {
        let (components, frontier) = (self.components.len(), self.frontier.len());
        work(self);
        if self.frontier.len() == frontier {
            self.components.truncate(components);
        }
    }
}

impl TqTree {
    pub fn service(&self, trips: &Trips, stops: &Stops) -> Worth {
        Exploration::new(self, trips, stops).relax(0).served
    }

    /// The `k` routes of most service, by their places in `routes`. Only a route whose upper bound
    /// leads is explored any further.
    pub fn top(&self, trips: &Trips, routes: &[Stops], k: usize) -> Vec<(usize, Worth)> {
        let bounds = if self.shape.service == Service::Endpoints && routes.len() > k {
            census::bounds(self, routes)
        } else {
            vec![Worth::MAX; routes.len()]
        };
        // Bits order as the numbers do, for numbers that are not negative.
        let key = |bound: Worth, route: usize| {
            (in_trips(bound.min(bounds[route])).to_bits(), Reverse(route))
        };
        let mut queue: BinaryHeap<_> =
            (0..routes.len()).map(|route| key(Worth::MAX, route)).collect();
        let mut states: Vec<Option<Exploration<'_>>> = routes.iter().map(|_| None).collect();
        let mut top = Vec::new();
        while let Some((_, Reverse(route))) =
            queue.pop().filter(|(bound, _)| *bound > 0 && top.len() < k)
        {
            let state = match &mut states[route] {
                Some(state) if state.frontier.is_empty() => {
                    top.push((route, state.served));
                    continue;
                }
                // Until the tree's bound is the lower one, a step at a time gains nothing.
                Some(state) if bounds[route] < state.served + state.hoped / 2 => state.relax(0),
                Some(state) => state.relax(state.grain / REFINEMENT),
                fresh => fresh.insert(Exploration::new(self, trips, &routes[route])),
            };
            queue.push(key(state.served + state.hoped, route));
        }
        top
    }
}
