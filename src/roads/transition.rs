//! The step from the states of one fix to those of the next.
//!
//! A transition between two states is likelier the less its route exceeds the straight line. That
//! cost is linear in the route's length, so a state's cost so far can be turned into a distance, its
//! handicap. One search from all the states of a fix, each starting at its handicap, then does a
//! whole step.

use smallvec::SmallVec;

use super::{
    Direction, Mm, Network, Node,
    road::Lane,
    router::Router,
    viterbi::{LANES_PER_FIX, LaneState, NearbyLane, emission_cost},
};
use crate::model::Point;

/// A state that costs this much more than the best is too unlikely to win later, and is dropped.
const BEAM: f64 = 30.0;
/// A search stops sooner than the beam would, at the beam divided by this past its best state, since
/// the area that it covers grows with the square of its reach.
const SEARCH_BEAM_DIVISOR: Mm = 3;
/// Noise can put a fix behind the one before it on the same lane, by up to this many times itself.
const MAX_BACKWARD_NOISES: f64 = 4.0;

/// A route's excess is judged against at least this many metres, since roads bend even where fixes
/// are exact.
const MIN_ROUTE_TOLERANCE_METRES: f64 = 5.0;
/// That tolerance grows by this share of the straight line, since sparse fixes hide more bends.
const ROUTE_TOLERANCE_SHARE: f64 = 0.1;
/// A route is sought up to this many times the straight line, plus [`ROUTE_ALLOWANCE_METRES`].
/// Without a limit, a lane that cannot be reached would cost a search of the whole map.
const MAX_ROUTE_FACTOR: f64 = 3.0;
/// Lets a route go round a block between two fixes that are close together.
const ROUTE_ALLOWANCE_METRES: f64 = 500.0;

/// A route may be this many times the straight line however soon the next fix comes, as at a corner.
const CORNER_FACTOR: f64 = 1.5;

/// A way from one of the previous states to a lane, or to a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Route {
    /// Includes the handicap of the state that it starts from.
    length: Mm,
    /// Whether it leaves that state's lane.
    passes_nodes: bool,
    /// That state's index.
    previous: usize,
}

/// One for each of the next fix's lanes, where it can be reached.
type Routes = SmallVec<[Option<Route>; LANES_PER_FIX]>;

pub(super) struct Transition<'a> {
    network: &'a Network,
    previous: &'a [LaneState],
    least_previous_cost: f64,
    to: Point,
    straight_metres: f64,
    /// A longer route is not believed, even if it is the only one.
    longest_route: Mm,
    noise: f64,
    /// How many millimetres of route make one unit of cost.
    mm_per_cost: f64,
}

impl<'a> Transition<'a> {
    /// `reach_metres` is how far the object can have gone between the two fixes.
    pub fn new(
        network: &'a Network,
        previous: &'a [LaneState],
        [from, to]: [Point; 2],
        reach_metres: f64,
        noise: f64,
    ) -> Self {
        let straight_metres = from.distance(to);
        let tolerance =
            noise.max(MIN_ROUTE_TOLERANCE_METRES) + ROUTE_TOLERANCE_SHARE * straight_metres;
        let round_a_corner = CORNER_FACTOR * straight_metres + 2.0 * network.match_radius;
        let longest_metres = round_a_corner.max(reach_metres);
        Self {
            network,
            previous,
            least_previous_cost: least_cost(previous),
            to,
            straight_metres,
            longest_route: (longest_metres * 1e3) as Mm,
            noise,
            mm_per_cost: tolerance * 1e3,
        }
    }

    /// The states of those of the next fix's `lanes` that can be reached.
    pub fn states(&self, router: &mut Router<'_, '_>, lanes: &[NearbyLane]) -> Vec<LaneState> {
        let through_nodes = self.routes_through_nodes(router, lanes);
        let mut states = Vec::with_capacity(lanes.len());
        for (near, through_nodes) in lanes.iter().zip(through_nodes) {
            let route = self.route_along(&near.lane).into_iter().chain(through_nodes).min();
            states.extend(route.and_then(|route| self.state(near, route)));
        }
        let least = least_cost(&states);
        states.retain(|state| state.cost <= least + BEAM);
        states
    }

    fn cost_in_mm(&self, cost: f64) -> Mm {
        (cost * self.mm_per_cost) as Mm
    }

    fn handicap(&self, state: &LaneState) -> Mm {
        self.cost_in_mm(state.cost - self.least_previous_cost)
    }

    /// The best route to `lane` from a previous state on the same lane.
    fn route_along(&self, lane: &Lane) -> Option<Route> {
        let least_advance = -MAX_BACKWARD_NOISES * 1e3 * self.noise;
        let route = |(previous, state): (usize, &LaneState)| {
            let is_same_lane = state.lane.start() == lane.start() && state.lane.end() == lane.end();
            let advance = lane.travelled() - state.lane.travelled();
            (is_same_lane && advance as f64 >= least_advance).then(|| Route {
                length: self.handicap(state) + advance.abs(),
                passes_nodes: false,
                previous,
            })
        };
        self.previous.iter().enumerate().filter_map(route).min()
    }

    /// The nodes at which the previous states' lanes end, each with the best route to it.
    fn exits(&self) -> SmallVec<[(Node, Route); LANES_PER_FIX]> {
        let mut exits = SmallVec::<[(Node, Route); LANES_PER_FIX]>::new();
        for (previous, state) in self.previous.iter().enumerate() {
            let length = self.handicap(state) + state.lane.remaining();
            let route = Route { length, passes_nodes: true, previous };
            match exits.iter_mut().find(|(node, _)| *node == state.lane.end()) {
                Some((_, known)) => *known = route.min(*known),
                None => exits.push((state.lane.end(), route)),
            }
        }
        exits
    }

    /// A lower bound on the distance from a node to any of the next fix's lanes.
    fn remaining(&self, node: Node) -> Mm {
        let metres = self.network.point(node).distance(self.to) - self.network.match_radius;
        self.network.min_path_length(metres.max(0.0))
    }

    /// Once a lane has a route of this length, no node that is estimated to be farther is of use.
    fn limit_after(&self, near: &NearbyLane, length: Mm) -> Mm {
        let emission = self.cost_in_mm(emission_cost(near.metres, self.noise));
        length + emission + self.cost_in_mm(BEAM) / SEARCH_BEAM_DIVISOR
    }

    /// Hubs and a search find the same lengths, and keep to the same limit.
    fn routes_through_nodes(&self, router: &mut Router<'_, '_>, lanes: &[NearbyLane]) -> Routes {
        let exits = self.exits();
        let sources = exits.iter().map(|(node, route)| (*node, route.length));
        let mut routes = Routes::from_elem(None, lanes.len());
        let mut limit =
            ((MAX_ROUTE_FACTOR * self.straight_metres + ROUTE_ALLOWANCE_METRES) * 1e3) as Mm;
        // Gives a route to each lane that starts at the node, and returns how many do.
        let mut arrive = |node: Node, distance: Mm, exit: Route, limit: &mut Mm| {
            let mut count = 0;
            for (near, route) in lanes.iter().zip(&mut routes) {
                if near.lane.start() == node {
                    let length = distance + near.lane.travelled();
                    *route = Some(Route { length, ..exit });
                    *limit = self.limit_after(near, length).min(*limit);
                    count += 1;
                }
            }
            count
        };

        if let Some(hubs) = router.hubs_for(self.straight_metres) {
            for (node, _) in &exits {
                hubs.hierarchy.prefetch(*node, Direction::Forward);
            }
            for near in lanes {
                hubs.hierarchy.prefetch(near.lane.start(), Direction::Backward);
            }
            hubs.start(Direction::Forward, sources, limit);
            let mut starts = SmallVec::<[_; LANES_PER_FIX]>::new();
            for (index, near) in lanes.iter().enumerate() {
                let node = near.lane.start();
                if lanes[..index].iter().all(|earlier| earlier.lane.start() != node)
                    && let Some((exit, distance)) = hubs.nearest_source(node)
                {
                    starts.push((distance + self.remaining(node), node, distance, exit));
                }
            }
            starts.sort_unstable();
            for (estimate, node, distance, exit) in starts {
                if estimate <= limit {
                    arrive(node, distance, exits[exit].1, &mut limit);
                }
            }
            return routes;
        }

        let search = &mut *router.search;
        let remaining = |node| Some(self.remaining(node));
        search.start_towards(Direction::Forward, sources, remaining);
        let mut unreached = lanes.len();
        while unreached > 0
            && let Some((node, distance)) = search.settle_towards(self.network, limit, remaining)
        {
            if lanes.iter().any(|near| near.lane.start() == node) {
                let source = search.path_back(node).last();
                let exit = exits.iter().find(|(exit, _)| Some(*exit) == source);
                let (_, exit) = exit.expect("every path starts at an exit");
                unreached -= arrive(node, distance, *exit, &mut limit);
            }
        }
        routes
    }

    fn state(&self, near: &NearbyLane, route: Route) -> Option<LaneState> {
        let Route { length, passes_nodes, previous } = route;
        let driven = length - self.handicap(&self.previous[previous]);
        if driven > self.longest_route {
            return None;
        }
        let cost = length as f64 / self.mm_per_cost + emission_cost(near.metres, self.noise);
        Some(LaneState {
            lane: near.lane,
            cost,
            previous,
            way_through_nodes: passes_nodes.then_some(driven),
        })
    }
}

fn least_cost(states: &[LaneState]) -> f64 {
    states.iter().map(|state| state.cost).fold(f64::INFINITY, f64::min)
}
