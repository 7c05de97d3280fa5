//! A route's service by divide and conquer over the tree, and the top k by best-first search: the
//! paper's Algorithms 1 to 4.
//!
//! A search starts at the root, not at the node that contains the route, since trips stored higher
//! up can be served in part.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use rayon::prelude::*;

use super::{
    Service,
    piece::{Worth, in_trips},
    stops::{RoughBox, RoughStop, RouteStops},
    tree::{QNode, TqTree},
    upper_bounds::upper_bounds,
    zorder::{BUCKET_SIZE, Bucket, ZContents, ZNode},
};
use crate::fleet::{TripId, TripTable};

/// Each refinement opens z-nodes this many times smaller than the one before, so a route needs only
/// a few turns in the queue.
const REFINEMENT: usize = 16;
/// The first pass leaves z-nodes of this many entries closed, and the next stops at a few buckets.
const FIRST_CLOSED_SIZE: usize = 4 * REFINEMENT * BUCKET_SIZE;
/// Several tasks for each thread even out z-nodes of unequal cost.
const TASKS_PER_THREAD: usize = 4;

/// A range of [`RouteSearch::stop_stack`]: the stops that can matter to one box. The paper calls it a
/// component of the route.
type StopRange = Range<usize>;

/// A z-node, with the stops that can be near its entries' starts and those that can be near their ends.
struct PendingNode<'a> {
    node: &'a ZNode,
    starts: StopRange,
    ends: StopRange,
}

/// The stops that may be near some of a box, or a single stop that is near all of it.
#[derive(Clone)]
struct StopsNearBox {
    stops: StopRange,
    covers_box: bool,
}

/// How far the search for one route's service has got.
///
/// Invariant: the service is at least `served`, and at most `served + frontier_worth`.
struct RouteSearch<'a> {
    tree: &'a TqTree,
    trips: &'a TripTable,
    route: &'a RouteStops,
    /// The stops of every [`StopRange`] in use, end to end.
    stop_stack: Vec<RoughStop>,
    served: Worth,
    /// The z-nodes that are still to be opened.
    frontier: Vec<PendingNode<'a>>,
    frontier_worth: Worth,
    /// Z-nodes with at most this many entries go into the frontier unopened.
    closed_size: usize,
}

impl<'a> RouteSearch<'a> {
    fn empty(
        tree: &'a TqTree,
        trips: &'a TripTable,
        route: &'a RouteStops,
        closed_size: usize,
    ) -> Self {
        Self {
            tree,
            trips,
            route,
            stop_stack: Vec::new(),
            served: 0,
            frontier: Vec::new(),
            frontier_worth: 0,
            closed_size,
        }
    }

    /// Scans the outlying trips, and makes the first pass over the tree.
    fn start(tree: &'a TqTree, trips: &'a TripTable, route: &'a RouteStops) -> Self {
        let mut search = Self::empty(tree, trips, route, FIRST_CLOSED_SIZE);
        let serve = |id: &TripId| route.serve_trip(&route.rough, tree.layout.service, &trips[*id]);
        search.served = tree.outlying.iter().map(serve).sum();
        let all_stops = search.push_stops(&route.rough);
        search.visit_q_node(&tree.root, all_stops);
        search
    }

    fn upper_bound(&self) -> Worth {
        self.served + self.frontier_worth
    }

    /// Opens the whole frontier, after which `served` is exact.
    fn finish(&mut self) {
        self.refine(0);
    }

    /// Opens the frontier in parallel, down to z-nodes of `closed_size` entries.
    fn refine(&mut self, closed_size: usize) {
        let frontier = std::mem::take(&mut self.frontier);
        let tasks = TASKS_PER_THREAD * rayon::current_num_threads();
        let parts: Vec<_> = frontier
            .par_chunks(frontier.len().div_ceil(tasks).max(1))
            .map(|nodes| self.open_separately(nodes, closed_size))
            .collect();
        let bound_before = self.upper_bound();
        self.closed_size = closed_size;
        self.frontier_worth = 0;
        self.stop_stack = Vec::new();
        for part in parts {
            self.merge(part);
        }
        debug_assert!(self.upper_bound() <= bound_before, "refining raised a route's bound");
    }

    /// Opens some nodes of the frontier in a search of their own.
    fn open_separately(&self, nodes: &[PendingNode<'a>], closed_size: usize) -> Self {
        let mut part = Self::empty(self.tree, self.trips, self.route, closed_size);
        for pending in nodes {
            part.with_temporary_stops(|part| {
                let starts = part.push_stops(&self.stop_stack[pending.starts.clone()]);
                let ends = part.push_stops(&self.stop_stack[pending.ends.clone()]);
                part.open(PendingNode { node: pending.node, starts, ends });
            });
        }
        part
    }

    fn merge(&mut self, part: Self) {
        let offset = self.push_stops(&part.stop_stack).start;
        let shift = |stops: StopRange| stops.start + offset..stops.end + offset;
        self.frontier.extend(part.frontier.into_iter().map(|pending| PendingNode {
            node: pending.node,
            starts: shift(pending.starts),
            ends: shift(pending.ends),
        }));
        self.served += part.served;
        self.frontier_worth += part.frontier_worth;
    }

    fn push_stops(&mut self, stops: &[RoughStop]) -> StopRange {
        let start = self.stop_stack.len();
        self.stop_stack.extend(stops);
        start..self.stop_stack.len()
    }

    fn visit_q_node(&mut self, node: &'a QNode, stops: StopRange) {
        let square = RoughBox {
            low: node.corner.map(|low| low as f32),
            high: node.corner.map(|low| (low + node.side) as f32),
        };
        self.with_temporary_stops(|search| {
            let near = search.stops_near(stops, square);
            if near.covers_box {
                search.served += node.worth;
            } else if !near.stops.is_empty() {
                search.visit_z_node(&node.list, near.stops.clone(), near.stops.clone());
                for child in node.children().iter().filter(|child| child.worth > 0) {
                    search.visit_q_node(child, near.stops.clone());
                }
            }
        });
    }

    fn visit_z_node(&mut self, node: &'a ZNode, starts: StopRange, ends: StopRange) {
        let [start_west, start_south, end_west, end_south] = node.low;
        let [start_east, start_north, end_east, end_north] = node.high;
        self.with_temporary_stops(|search| {
            // A whole trip's two ends are the corners of its box, so one box holds all such trips.
            let whole_trips = search.tree.layout.stores_whole_trips();
            let high = if whole_trips { [end_east, end_north] } else { [start_east, start_north] };
            let starts =
                search.stops_near(starts, RoughBox { low: [start_west, start_south], high });
            let ends = if whole_trips || starts.stops.is_empty() {
                starts.clone()
            } else {
                let ends_box = RoughBox { low: [end_west, end_south], high: [end_east, end_north] };
                search.stops_near(ends, ends_box)
            };
            if starts.covers_box && ends.covers_box {
                search.served += node.worth;
            } else if !ends.stops.is_empty() {
                search.open(PendingNode { node, starts: starts.stops, ends: ends.stops });
            }
        });
    }

    fn open(&mut self, pending: PendingNode<'a>) {
        let node = pending.node;
        if node.len == 0 {
            return;
        }
        if node.len <= self.closed_size {
            self.frontier_worth += node.worth;
            self.frontier.push(pending);
            return;
        }
        let PendingNode { starts, ends, .. } = pending;
        match &node.contents {
            ZContents::Halves { halves, .. } => {
                for half in halves.iter() {
                    self.visit_z_node(half, starts.clone(), ends.clone());
                }
            }
            ZContents::Bucket(bucket) if self.tree.layout.stores_whole_trips() => {
                self.scan_whole_trips(bucket, starts);
            }
            ZContents::Bucket(bucket) => {
                let stops = [&self.stop_stack[starts], &self.stop_stack[ends]];
                self.served +=
                    self.route.serve_bucket(stops, bucket, self.tree.layout.service, self.trips);
            }
        }
    }

    fn scan_whole_trips(&mut self, bucket: &Bucket, stops: StopRange) {
        let service = self.tree.layout.service;
        for (index, tag) in bucket.tags.iter().enumerate() {
            let [west, south, east, north] = bucket.ends(index);
            let trip_box = RoughBox { low: [west, south], high: [east, north] };
            self.with_temporary_stops(|search| {
                let near = search.stops_near(stops.clone(), trip_box).stops;
                if !near.is_empty() {
                    let trip = &search.trips[tag.trip];
                    search.served +=
                        search.route.serve_trip(&search.stop_stack[near], service, trip);
                }
            });
        }
    }

    #[inline]
    fn stops_near(&mut self, stops: StopRange, area: RoughBox) -> StopsNearBox {
        let start = self.stop_stack.len();
        for index in stops {
            let stop = self.stop_stack[index];
            if self.route.touches(&stop, area) {
                if self.route.covers(&stop, area) {
                    return StopsNearBox { stops: index..index + 1, covers_box: true };
                }
                self.stop_stack.push(stop);
            }
        }
        StopsNearBox { stops: start..self.stop_stack.len(), covers_box: false }
    }

    /// Pops the stops that `work` pushes, unless it adds to the frontier a node that may need them.
    #[inline]
    fn with_temporary_stops(&mut self, work: impl FnOnce(&mut Self)) {
        let stack_len = self.stop_stack.len();
        let frontier_len = self.frontier.len();
        work(self);
        if self.frontier.len() == frontier_len {
            self.stop_stack.truncate(stack_len);
        }
    }
}

/// A route, by its index, with what it serves or adds.
#[derive(Debug, Clone, Copy)]
pub(super) struct RankedRoute {
    pub route: usize,
    pub worth: Worth,
}

/// The highest bound leaves the queue first, and of equal bounds the lowest index.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct QueuedRoute {
    /// The bits of the bound in trips. Floats that are not negative have the order of their bits.
    bound_bits: u64,
    route: Reverse<usize>,
}

impl QueuedRoute {
    fn new(route: usize, bound: Worth) -> Self {
        Self { bound_bits: in_trips(bound).to_bits(), route: Reverse(route) }
    }
}

impl TqTree {
    pub fn service(&self, trips: &TripTable, route: &RouteStops) -> Worth {
        let mut search = RouteSearch::start(self, trips, route);
        search.finish();
        search.served
    }

    /// The `k` routes that serve the most. Only the route with the highest upper bound is explored
    /// any further.
    pub fn top(&self, trips: &TripTable, routes: &[RouteStops], k: usize) -> Vec<RankedRoute> {
        let grid_bounds = if self.layout.service == Service::Endpoints && routes.len() > k {
            upper_bounds(self, routes)
        } else {
            vec![Worth::MAX; routes.len()]
        };
        let mut queue: BinaryHeap<_> =
            (0..routes.len()).map(|route| QueuedRoute::new(route, grid_bounds[route])).collect();
        let mut searches: Vec<Option<RouteSearch<'_>>> = routes.iter().map(|_| None).collect();
        let mut top = Vec::new();
        while top.len() < k
            && let Some(QueuedRoute { bound_bits, route: Reverse(route) }) = queue.pop()
            && bound_bits > 0
        {
            let search = match &mut searches[route] {
                Some(search) if search.frontier.is_empty() => {
                    top.push(RankedRoute { route, worth: search.served });
                    continue;
                }
                Some(search) => {
                    // While the grid's bound is far below the tree's, one more step is unlikely to
                    // move the route down the queue.
                    if grid_bounds[route] < search.served + search.frontier_worth / 2 {
                        search.finish();
                    } else {
                        search.refine(search.closed_size / REFINEMENT);
                    }
                    search
                }
                unstarted => unstarted.insert(RouteSearch::start(self, trips, &routes[route])),
            };
            queue.push(QueuedRoute::new(route, search.upper_bound().min(grid_bounds[route])));
        }
        top
    }
}
