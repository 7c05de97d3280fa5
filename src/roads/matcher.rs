//! Map matching with a hidden Markov model, after Newson and Krumm.
//!
//! A fix's states are the lanes near it, likelier the closer they are. A step between two states is
//! likelier the less its route exceeds the straight line. That penalty is linear in the route's
//! length, so one search from all the states of a fix, each starting with its own handicap, does a
//! whole step of the Viterbi algorithm.

use super::{Direction, Mm, Network, Node, Search, network::Lane};
use crate::{
    fleet::{Trip, Waypoint},
    model::{Point, Span},
};

/// Roads considered for each fix.
const ROADS_PER_FIX: usize = 8;
/// States that are less likely than the best by this much, in natural logarithms, are dropped.
const BEAM: f64 = 30.0;
/// One fix off the roads is a glitch if its neighbours are this close in time. Otherwise the trip
/// has left the map.
const GLITCH: Span = Span::from_secs(60);

#[derive(Debug)]
struct State {
    lane: Lane,
    /// The negative logarithm of its likelihood.
    cost: f64,
    /// The state of the fix before, and the nodes passed since, last first.
    previous: usize,
    passed: Vec<Node>,
}

/// The shortest way to a candidate, and the state that it comes from without leaving its lane.
type Arrival = (Mm, Option<usize>);

/// The lanes near a fix, each with its distance.
type Candidates = Vec<(f64, Lane)>;

impl Network {
    /// The nodes that a trip passed: one run for each stretch that it spent on the map.
    pub fn match_trip(&self, trip: &Trip) -> Vec<Vec<Node>> {
        let near: Vec<Candidates> = trip.points().map(|point| self.candidates(point)).collect();
        let noise = noise(&near);
        let (mut runs, mut layers) = (Vec::new(), Vec::<Vec<State>>::new());
        // The last fix that was used, and the last that was on the map.
        let mut before: Option<(Point, usize)> = None;
        self.with_search(|search| {
            for (index, candidates) in near.iter().enumerate().filter(|(_, near)| !near.is_empty())
            {
                let Waypoint { time, point } = trip.fixes[index];
                let unbroken = |&(_, last): &(Point, usize)| {
                    last + 1 == index
                        || (last + 2 == index && time - trip.fixes[last].time <= GLITCH)
                };
                let from = before.filter(unbroken).map(|(from, _)| from);
                // Moves smaller than the noise say nothing of direction.
                if let Some(from) =
                    from.filter(|from| from.distance(point) < 2.0 * noise && index + 1 < near.len())
                {
                    before = Some((from, index));
                    continue;
                }
                let step = from.zip(layers.last()).map(|(from, states)| {
                    self.step(search, states, [from, point], candidates, noise)
                });
                let states = step.filter(|states| !states.is_empty()).unwrap_or_else(|| {
                    runs.extend(trace(std::mem::take(&mut layers)));
                    let fresh = |&(metres, lane)| State {
                        lane,
                        cost: emission(metres, noise),
                        previous: 0,
                        passed: Vec::new(),
                    };
                    candidates.iter().map(fresh).collect()
                });
                layers.push(states);
                before = Some((point, index));
            }
        });
        runs.extend(trace(layers));
        runs
    }

    fn candidates(&self, point: Point) -> Candidates {
        let roads = self
            .roads_near(point)
            .take(ROADS_PER_FIX)
            .take_while(|near| near.0 <= self.match_radius);
        roads
            .flat_map(|(metres, road, share)| {
                road.lanes(share).into_iter().flatten().map(move |lane| (metres, lane))
            })
            .collect()
    }

    /// The states of the next fix that can be reached.
    fn step(
        &self,
        search: &mut Search,
        states: &[State],
        [from, to]: [Point; 2],
        candidates: &Candidates,
        noise: f64,
    ) -> Vec<State> {
        let straight = from.distance(to);
        // Millimetres of route for each unit of cost. Sparse fixes hide more bends.
        let scale = (noise.max(5.0) + 0.1 * straight) * 1e3;
        let least = states.iter().map(|state| state.cost).fold(f64::INFINITY, f64::min);
        let handicap = |state: &State| ((state.cost - least) * scale) as Mm;
        let exit = |state: &State| (state.lane.after.0, handicap(state) + state.lane.after.1);

        let stay = |lane: &Lane| {
            let same = states.iter().enumerate().filter(|(_, s)| {
                (s.lane.before.0, s.lane.after.0) == (lane.before.0, lane.after.0)
            });
            let moves =
                same.map(|(index, state)| (index, state, lane.before.1 - state.lane.before.1));
            // Noise can put a fix a little behind the one before.
            moves
                .filter(|(.., ahead)| *ahead as f64 >= -4e3 * noise)
                .map(|(i, state, ahead)| (handicap(state) + ahead.abs(), Some(i)))
                .min()
        };
        let mut arrivals: Vec<Option<Arrival>> =
            candidates.iter().map(|(_, lane)| stay(lane)).collect();
        let penalty = |metres: f64| (emission(metres, noise) * scale) as Mm;
        let beam = (BEAM * scale) as Mm;
        let mut limit = ((3.0 * straight + 500.0) * 1e3) as Mm;
        let rest = |node| {
            Some(self.at_least((self.point(node).distance(to) - self.match_radius).max(0.0)))
        };
        search.start_towards(Direction::Forward, states.iter().map(exit), rest);
        let mut waiting = candidates.len();
        while let Some((node, distance)) =
            search.settle_towards(self, limit, rest).filter(|_| waiting > 0)
        {
            for ((metres, lane), arrival) in
                candidates.iter().zip(&mut arrivals).filter(|((_, lane), _)| lane.before.0 == node)
            {
                let length = distance + lane.before.1;
                if arrival.is_none_or(|(known, _)| length < known) {
                    *arrival = Some((length, None));
                }
                (limit, waiting) = (limit.min(length + penalty(*metres) + beam / 3), waiting - 1);
            }
        }

        let state = |(&(metres, lane), arrival): (&(f64, Lane), Option<Arrival>)| {
            let (length, stayed) = arrival?;
            let passed: Vec<_> = if stayed.is_some() {
                Vec::new()
            } else {
                search.path_back(lane.before.0).collect()
            };
            let source = (0..states.len())
                .filter(|i| Some(&states[*i].lane.after.0) == passed.last())
                .min_by_key(|i| exit(&states[*i]));
            Some(State {
                lane,
                cost: length as f64 / scale + emission(metres, noise),
                previous: stayed.or(source)?,
                passed,
            })
        };
        let mut next: Vec<State> = candidates.iter().zip(arrivals).filter_map(state).collect();
        let least = next.iter().map(|state| state.cost).fold(f64::INFINITY, f64::min);
        next.retain(|state| state.cost <= least + BEAM);
        next
    }
}

/// Gaussian near the road, and only linear farther off, since real errors have long tails.
fn emission(metres: f64, noise: f64) -> f64 {
    let deviations = metres / noise;
    if deviations < 3.0 { 0.5 * deviations * deviations } else { 3.0 * deviations - 4.5 }
}

/// The receiver's standard error in metres, from how far its fixes are from the nearest road.
fn noise(near: &[Candidates]) -> f64 {
    let mut distances: Vec<f64> =
        near.iter().filter_map(|candidates| Some(candidates.first()?.0)).collect();
    distances.sort_unstable_by(f64::total_cmp);
    // The nearest road is not always the right one, so this is generous.
    distances.get(distances.len() * 3 / 4).map_or(1.0, |metres| (1.5 * metres).clamp(0.5, 30.0))
}

/// The likeliest path through the layers. Each end goes to the nearer node of its road.
fn trace(layers: Vec<Vec<State>>) -> Option<Vec<Node>> {
    let last = layers.last().filter(|_| layers.len() > 1)?;
    let mut state = last.iter().min_by(|a, b| a.cost.total_cmp(&b.cost))?;
    let nearer =
        |lane: &Lane| if lane.before.1 <= lane.after.1 { lane.before.0 } else { lane.after.0 };
    let mut nodes = vec![nearer(&state.lane)];
    for layer in layers.iter().rev().skip(1) {
        nodes.extend(&state.passed);
        state = &layer[state.previous];
    }
    // Noise can leave the start nearer to the far end of its road than the finish is.
    nodes.extend(
        Some(nearer(&state.lane)).filter(|start| nodes.len() > 1 || *start == state.lane.before.0),
    );
    nodes.dedup();
    nodes.reverse();
    Some(nodes)
}
