//! The Viterbi algorithm, over the lanes near each fix of a trip.
//!
//! A fix's states are the lanes near it, likelier the closer they are. A transition between two
//! states is likelier the less its route exceeds the straight line. That cost is linear in the
//! route's length, so a state's cost so far can be turned into a distance, its handicap. One search
//! from all the states of a fix, each starting at its handicap, then does a whole step.
//!
//! A cost is the negative natural logarithm of a likelihood.

use super::{Direction, Mm, Network, Node, Search, road::Lane};
use crate::model::Point;

/// A state that costs this much more than the best is too unlikely to win later, and is dropped.
const BEAM: f64 = 30.0;
/// A search stops sooner than the beam would, at the beam divided by this past its best state, since
/// the area that it covers grows with the square of its reach.
const SEARCH_BEAM_DIVISOR: Mm = 3;
/// Errors are Gaussian up to this many standard deviations. Beyond it their cost grows only
/// linearly, since real errors have long tails.
const GAUSSIAN_DEVIATIONS: f64 = 3.0;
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

/// A lane near a fix.
#[derive(Debug, Clone, Copy)]
pub(super) struct NearbyLane {
    pub lane: Lane,
    /// Its distance from the fix.
    pub metres: f64,
}

/// The likeliest way for a trip to be on one lane at one fix.
#[derive(Debug)]
pub(super) struct LaneState {
    lane: Lane,
    cost: f64,
    /// The index of the state that it comes from, among those of the fix before.
    previous: usize,
    /// The nodes passed since that state, last first.
    passed: Vec<Node>,
}

/// The shortest known route to a lane.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct RouteToLane {
    /// Includes the handicap of the state that it starts from.
    length: Mm,
    /// That state, if the route stays on its lane. Otherwise the route is in the search.
    same_lane_as: Option<usize>,
}

/// The states of the first fix of a run.
pub(super) fn first_states(lanes: &[NearbyLane], noise: f64) -> Vec<LaneState> {
    let state = |near: &NearbyLane| LaneState {
        lane: near.lane,
        cost: emission_cost(near.metres, noise),
        previous: 0,
        passed: Vec::new(),
    };
    lanes.iter().map(state).collect()
}

/// The step from one fix to the next.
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
    pub fn states(&self, search: &mut Search, lanes: &[NearbyLane]) -> Vec<LaneState> {
        let mut routes: Vec<_> = lanes.iter().map(|near| self.route_along(&near.lane)).collect();
        self.search_routes(search, lanes, &mut routes);
        let mut states: Vec<_> = lanes
            .iter()
            .zip(routes)
            .filter_map(|(near, route)| self.state(search, near, route?))
            .collect();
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

    /// The distance with which a state starts the search, at the end of its lane.
    fn exit_distance(&self, state: &LaneState) -> Mm {
        self.handicap(state) + state.lane.remaining()
    }

    /// The best route to `lane` from a previous state on the same lane.
    fn route_along(&self, lane: &Lane) -> Option<RouteToLane> {
        let least_advance = -MAX_BACKWARD_NOISES * 1e3 * self.noise;
        let route = |(index, state): (usize, &LaneState)| {
            let is_same_lane = state.lane.start() == lane.start() && state.lane.end() == lane.end();
            let advance = lane.travelled() - state.lane.travelled();
            (is_same_lane && advance as f64 >= least_advance).then(|| RouteToLane {
                length: self.handicap(state) + advance.abs(),
                same_lane_as: Some(index),
            })
        };
        self.previous.iter().enumerate().filter_map(route).min()
    }

    /// Searches from the previous states, and puts any shorter route to each lane into `routes`.
    fn search_routes(
        &self,
        search: &mut Search,
        lanes: &[NearbyLane],
        routes: &mut [Option<RouteToLane>],
    ) {
        let network = self.network;
        let remaining = |node| {
            let metres = network.point(node).distance(self.to) - network.match_radius;
            Some(network.min_path_length(metres.max(0.0)))
        };
        let exits = self.previous.iter().map(|state| (state.lane.end(), self.exit_distance(state)));
        search.start_towards(Direction::Forward, exits, remaining);

        let search_beam = self.cost_in_mm(BEAM) / SEARCH_BEAM_DIVISOR;
        let mut limit =
            ((MAX_ROUTE_FACTOR * self.straight_metres + ROUTE_ALLOWANCE_METRES) * 1e3) as Mm;
        let mut unreached = lanes.len();
        while unreached > 0
            && let Some((node, distance)) = search.settle_towards(network, limit, remaining)
        {
            for (near, route) in lanes.iter().zip(&mut *routes) {
                if near.lane.start() != node {
                    continue;
                }
                let length = distance + near.lane.travelled();
                if route.is_none_or(|known| length < known.length) {
                    *route = Some(RouteToLane { length, same_lane_as: None });
                }
                let emission = self.cost_in_mm(emission_cost(near.metres, self.noise));
                limit = limit.min(length + emission + search_beam);
                debug_assert!(unreached > 0, "a lane's start is settled only once");
                unreached -= 1;
            }
        }
    }

    fn state(&self, search: &Search, near: &NearbyLane, route: RouteToLane) -> Option<LaneState> {
        let mut passed = Vec::new();
        let previous = match route.same_lane_as {
            Some(index) => index,
            None => {
                passed.extend(search.path_back(near.lane.start()));
                self.best_state_ending_at(*passed.last()?)?
            }
        };
        if route.length - self.handicap(&self.previous[previous]) > self.longest_route {
            return None;
        }
        let cost = route.length as f64 / self.mm_per_cost + emission_cost(near.metres, self.noise);
        Some(LaneState { lane: near.lane, cost, previous, passed })
    }

    /// The previous state that gave the search its distance at `source`.
    fn best_state_ending_at(&self, source: Node) -> Option<usize> {
        (0..self.previous.len())
            .filter(|index| self.previous[*index].lane.end() == source)
            .min_by_key(|index| self.exit_distance(&self.previous[*index]))
    }
}

fn least_cost(states: &[LaneState]) -> f64 {
    states.iter().map(|state| state.cost).fold(f64::INFINITY, f64::min)
}

/// The cost of a fix being this far from its lane.
fn emission_cost(metres: f64, noise: f64) -> f64 {
    let deviations = metres / noise;
    if deviations < GAUSSIAN_DEVIATIONS {
        0.5 * deviations * deviations
    } else {
        // The parabola's tangent at that point.
        GAUSSIAN_DEVIATIONS * deviations - 0.5 * GAUSSIAN_DEVIATIONS * GAUSSIAN_DEVIATIONS
    }
}

/// The nodes of the likeliest path through the states of two or more fixes. Each end goes to the
/// nearer node of its road.
pub(super) fn likeliest_path(layers: &[Vec<LaneState>]) -> Option<Vec<Node>> {
    let (last, earlier) = layers.split_last()?;
    if earlier.is_empty() {
        return None;
    }
    let mut state = last.iter().min_by(|a, b| a.cost.total_cmp(&b.cost))?;
    let mut nodes = vec![state.lane.nearer_node()];
    for layer in earlier.iter().rev() {
        nodes.extend(&state.passed);
        state = &layer[state.previous];
    }
    // On a path within one lane, noise can put the first fix nearer the lane's end than the last
    // fix is. That node is left out, or the path would run against the lane.
    let first = state.lane.nearer_node();
    if nodes.len() > 1 || first == state.lane.start() {
        nodes.push(first);
    }
    nodes.dedup();
    nodes.reverse();
    Some(nodes)
}
