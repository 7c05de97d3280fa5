//! A scenario, and the feed of fixes that its vehicles report.

use std::{cmp::Reverse, collections::BinaryHeap};

use compact_str::ToCompactString;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{
    City,
    motorist::{Commute, Motorist, Role},
    receiver::Receiver,
};
use crate::model::{Crs, Fix, Id, Span, Timestamp};

/// Vehicles set out this long before the feed starts, so that it begins with traffic in full flow.
const WARM_UP: Span = Span::from_mins(20);
/// Of every fifty vehicles, the first five are a convoy and the next fifteen commute.
const GROUP: usize = 50;
const CONVOY: usize = 5;
const COMMUTERS: usize = 15;
/// In a harsh scenario, the last ten of the fifty are parked, and the five before work from ranks.
const PARKED: usize = 10;
const ON_RANKS: usize = 5;
/// There is a rank for each this many vehicles, so about two hundred taxis use it.
const VEHICLES_PER_RANK: usize = 2_000;
/// Each vehicle of a convoy follows this far behind the one before.
const CONVOY_SPACING: Span = Span::from_secs(3);
/// A city has about one junction for each vehicle. These limits on the junctions along a side keep
/// a few avenues in a small city, and bound the memory of a large one.
const MIN_SIDE: usize = 12;
const MAX_SIDE: usize = 2_000;

/// What to simulate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// Another seed gives other streets and other journeys.
    pub seed: u64,
    /// How many vehicles there are. The city grows with them, to keep about 25 to a km².
    pub objects: usize,
    /// The time of the first fix. Rush hours peak at 08:15 and 17:45 UTC.
    pub start: Timestamp,
    /// How long the feed lasts.
    pub duration: Span,
    /// How often each vehicle reports.
    pub interval: Span,
    /// The most that a fix is off along each axis, in metres.
    pub noise: f64,
    /// How positions are written.
    pub crs: Crs,
    /// Makes the feed as hard as a real one. Each vehicle reports unevenly, at 1 to 120 times
    /// `interval`. Fixes are off by 5 times `noise`, and a few by 50 times. A fifth of the vehicles
    /// are parked, and a tenth crowd into taxi ranks.
    pub harsh: bool,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            seed: 1,
            objects: 1_000,
            // Monday 3 June 2024, 08:00.
            start: Timestamp::from_millis(1_717_401_600_000),
            duration: Span::from_mins(10),
            interval: Span::from_secs(5),
            noise: 4.0,
            crs: Crs::default(),
            harsh: false,
        }
    }
}

impl Scenario {
    /// The streets.
    pub fn city(&self) -> City {
        City::new(self.seed, self.objects.isqrt().clamp(MIN_SIDE, MAX_SIDE) as i32, self.crs)
    }

    /// The fixes, in order of time. Vehicles are named `convoy-0-0` to `convoy-0-4`, `commuter-5`
    /// to `commuter-19`, `taxi-20` to `taxi-49`, `convoy-1-0`, and so on.
    pub fn traffic(&self) -> Traffic {
        let city = self.city();
        let vehicles = (0..self.objects).map(|number| self.vehicle(&city, number)).collect();
        let scenario = Self { interval: self.interval.max(Span::MILLISECOND), ..self.clone() };
        let mut noise = Pcg64Mcg::seed_from_u64(!self.seed);
        let mut receivers = Vec::new();
        let mut next_fixes = BinaryHeap::new();
        for vehicle in (0..self.objects).filter(|_| self.harsh) {
            let receiver = Receiver::random(scenario.interval, &mut noise);
            next_fixes.push(Reverse((receiver.first_wait(&mut noise), vehicle)));
            receivers.push(receiver);
        }
        Traffic { city, vehicles, scenario, emitted: 0, receivers, next_fixes, noise }
    }

    fn vehicle(&self, city: &City, number: usize) -> Vehicle {
        let rank = number % GROUP;
        // A convoy shares its leader's choices, and makes them a little later.
        let leader = if rank < CONVOY { number - rank } else { number };
        let mut rng = Pcg64Mcg::seed_from_u64(self.seed.rotate_left(32) ^ (leader as u64 + 1));
        let (id, role) = if rank < CONVOY {
            (format!("convoy-{}-{rank}", number / GROUP), Role::Convoy)
        } else if rank < CONVOY + COMMUTERS {
            (format!("commuter-{number}"), Role::Commuter(Commute::random(city, &mut rng)))
        } else if self.harsh && rank >= GROUP - PARKED {
            (format!("taxi-{number}"), Role::Parked)
        } else if self.harsh && rank >= GROUP - PARKED - ON_RANKS {
            let seed = self.seed ^ (number / VEHICLES_PER_RANK) as u64;
            let junction = city.downtown(&mut Pcg64Mcg::seed_from_u64(seed));
            (format!("taxi-{number}"), Role::OnARank(junction))
        } else {
            (format!("taxi-{number}"), Role::Taxi)
        };
        let motorist = Motorist::new(role, rng, city, self.start - WARM_UP);
        Vehicle { id: id.into(), motorist, lag: CONVOY_SPACING * (number - leader) as i64 }
    }
}

#[derive(Debug, Clone)]
struct Vehicle {
    id: Id,
    motorist: Motorist,
    /// How far it is behind its convoy's leader.
    lag: Span,
}

/// The fixes of a [`Scenario`].
#[derive(Debug, Clone)]
pub struct Traffic {
    scenario: Scenario,
    city: City,
    vehicles: Vec<Vehicle>,
    emitted: usize,
    /// In a harsh scenario, each vehicle's receiver, and how long after the start it next reports.
    receivers: Vec<Receiver>,
    next_fixes: BinaryHeap<Reverse<(Span, usize)>>,
    noise: Pcg64Mcg,
}

impl Traffic {
    /// The vehicle that reports next, and how long after the start.
    fn next_turn(&mut self) -> Option<(usize, Span)> {
        let Scenario { objects, interval, harsh, .. } = self.scenario;
        if harsh {
            let Reverse((elapsed, vehicle)) = self.next_fixes.pop()?;
            let next = elapsed + self.receivers[vehicle].wait(&mut self.noise);
            self.next_fixes.push(Reverse((next, vehicle)));
            return Some((vehicle, elapsed));
        }
        // Vehicles take turns, spread evenly over the interval.
        let vehicle = self.emitted.checked_rem(objects)?;
        let millis = self.emitted as i128 * i128::from(interval.millis()) / objects as i128;
        self.emitted += 1;
        Some((vehicle, Span::from_millis(millis as i64)))
    }
}

impl Iterator for Traffic {
    type Item = Fix;

    fn next(&mut self) -> Option<Fix> {
        let Scenario { start, duration, noise, harsh, .. } = self.scenario;
        let (vehicle, elapsed) = self.next_turn().filter(|(_, elapsed)| *elapsed < duration)?;
        let noise = if harsh { Receiver::noise(noise, &mut self.noise) } else { noise };
        let Vehicle { id, motorist, lag } = &mut self.vehicles[vehicle];
        let time = start + elapsed;
        let mut point = motorist.drive_until(&self.city, time - *lag);
        for coordinate in &mut point {
            // The difference of two uniform draws is most often near zero.
            *coordinate += noise * (self.noise.random::<f64>() - self.noise.random::<f64>());
        }
        let trip = Some(motorist.trips.to_compact_string().as_str().into());
        Some(Fix { trip, ..Fix::new(id.clone(), time, self.city.position(point)) })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn planar(hour: i64) -> Scenario {
        let defaults = Scenario::default();
        let start = defaults.start + Span::from_hours(hour - 8);
        Scenario { crs: Crs::Planar, noise: 0.0, objects: 400, start, ..defaults }
    }

    fn paths(scenario: &Scenario) -> BTreeMap<Id, Vec<[f64; 2]>> {
        let mut paths = BTreeMap::<_, Vec<_>>::new();
        for fix in scenario.traffic() {
            paths.entry(fix.id).or_default().push(fix.position);
        }
        paths
    }

    fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
        (a[0] - b[0]).hypot(a[1] - b[1])
    }

    #[test]
    fn a_seed_fixes_the_feed() {
        let fixes = |seed| Scenario { seed, ..planar(8) }.traffic().collect::<Vec<_>>();
        assert_eq!(fixes(1).len(), 400 * 120);
        assert!(fixes(1).is_sorted_by_key(|fix| fix.time));
        assert!(fixes(1) == fixes(1) && fixes(1) != fixes(2));
    }

    #[test]
    fn a_harsh_feed_is_sparse_and_uneven_with_parked_vehicles_and_a_rank() {
        let scenario = Scenario { harsh: true, duration: Span::from_hours(2), ..planar(12) };
        assert!(scenario.traffic().is_sorted_by_key(|fix| fix.time));
        let paths = paths(&scenario);
        let mut counts = Vec::from_iter(paths.values().map(Vec::len));
        counts.sort_unstable();
        assert!(counts[0] < 12 && counts[200] < 60 && counts[399] > 1_000, "{counts:?}");
        assert!(paths["taxi-49"].iter().all(|at| *at == paths["taxi-49"][0]));
        let ends = Vec::from_iter(paths.values().map(|path| path[path.len() - 1]));
        let crowd = |at: &[f64; 2]| ends.iter().filter(|end| *end == at).count();
        assert!(ends.iter().map(crowd).max() > Some(15));

        let noisy = Scenario { noise: 4.0, ..scenario };
        let errors = noisy.traffic().zip(scenario.traffic());
        let far = errors.filter(|(a, b)| distance(a.position, b.position) > 50.0).count();
        assert!(far > 100 && far < counts.iter().sum::<usize>() / 20, "{far}");
    }

    #[test]
    fn a_convoy_keeps_together() {
        let paths = paths(&planar(8));
        let pairs = paths["convoy-1-0"].iter().zip(&paths["convoy-1-4"]);
        assert!(pairs.map(|(a, b)| distance(*a, *b)).all(|gap| gap < 250.0));
        assert!(paths["convoy-1-0"].iter().any(|at| distance(*at, paths["convoy-1-0"][0]) > 500.0));
    }

    #[test]
    fn commuters_drive_in_the_rush_hour_and_not_at_night() {
        let moving = |hour| {
            let moved =
                |(id, path): &(Id, Vec<_>)| id.starts_with("commuter") && path[0] != path[119];
            paths(&planar(hour)).into_iter().filter(moved).count()
        };
        assert!(moving(3) == 0 && moving(8) > 20);
    }

    #[test]
    fn a_crowd_gathers() {
        let scenario = Scenario { duration: Span::from_mins(19), ..planar(3) };
        let ends: Vec<_> =
            paths(&scenario).into_values().map(|path| path[path.len() - 1]).collect();
        let crowd = |at: &[f64; 2]| ends.iter().filter(|end| distance(**end, *at) < 350.0).count();
        // Spread evenly over 16 km², a circle that size would hold ten.
        assert!(ends.iter().map(crowd).max() > Some(50));
    }
}
