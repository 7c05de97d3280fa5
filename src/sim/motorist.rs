//! How one vehicle decides where to go, and gets there.
//!
//! A seed must always give the same feed, so the order of the random draws here must not change.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::city::{City, Junction};
use crate::model::{Span, Timestamp};

const DAY: Span = Span::from_days(1);

/// A crowd gathers at a new venue this often, so that a `hotspot` answer keeps moving.
const CROWD_PERIOD: Span = Span::from_mins(20);
/// Only taxis within this many blocks of the venue join a crowd, so that most arrive in time.
const CROWD_REACH: i32 = 12;
/// One in this many of those taxis' trips goes to the crowd.
const CROWD_ODDS: u32 = 4;
/// A crowd spreads this many blocks from its venue.
const CROWD_RADIUS: i32 = 1;
/// One in this many other trips goes downtown, which makes the centre busier than the outskirts.
const DOWNTOWN_ODDS: u32 = 5;
/// The rest stay within this many blocks, so that trips do not grow with the city.
const LOCAL_TRIP_BLOCKS: i32 = 15;
/// How many seconds a vehicle waits at its goal, unless it has a reason to stay longer.
const PAUSE_SECONDS: Range<i64> = 10..90;

/// How many minutes after it sets out for its rank a taxi leaves there again.
const QUEUE_MINUTES: Range<i64> = 30..90;

/// A direction is this many times likelier if it follows an avenue, and again if it needs no turn.
const PREFERENCE_WEIGHT: u32 = 3;
/// Metres a second on empty streets.
const AVENUE_SPEED: f64 = 16.0;
const STREET_SPEED: f64 = 10.0;
/// The speed on each block is multiplied by a factor from this range.
const SPEED_VARIATION: Range<f64> = 0.8..1.2;

/// Commuters set out within two hours after these hours of the day, most often after one.
const EARLIEST_TO_WORK: f64 = 7.0;
const EARLIEST_TO_HOME: f64 = 16.5;
/// Traffic is slowest at these hours of the day, a little after most commuters set out.
const MORNING_PEAK: f64 = 8.25;
const EVENING_PEAK: f64 = 17.75;
/// The slowdown fades to nothing over this many hours on each side of a peak.
const RUSH_HOURS: f64 = 1.5;
/// The share of their speed that vehicles lose at a peak.
const PEAK_SLOWDOWN: f64 = 0.4;

#[derive(Debug, Clone, Copy)]
pub(super) enum Role {
    Taxi,
    /// Drives from goal to goal as a taxi does, but ignores crowds.
    Convoy,
    Commuter(Commute),
    /// Never leaves where it starts.
    Parked,
    /// A taxi that goes back to this rank after each trip, and queues there.
    OnARank(Junction),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Commute {
    home: Junction,
    work: Junction,
    /// When it sets out for each, from midnight.
    to_work: Span,
    to_home: Span,
}

impl Commute {
    pub fn random(city: &City, rng: &mut Pcg64Mcg) -> Self {
        let home = city.anywhere(rng);
        let work = city.downtown(rng);
        let to_work = random_departure(EARLIEST_TO_WORK, rng);
        let to_home = random_departure(EARLIEST_TO_HOME, rng);
        Self { home, work, to_work, to_home }
    }

    /// Where the commuter should be at `now`.
    fn destination(&self, now: Timestamp) -> Destination {
        let morning = now.floor(DAY) + self.to_work;
        let evening = now.floor(DAY) + self.to_home;
        if now < morning {
            Destination { junction: self.home, stay_until: morning }
        } else if now < evening {
            Destination { junction: self.work, stay_until: evening }
        } else {
            Destination { junction: self.home, stay_until: morning + DAY }
        }
    }
}

fn random_departure(earliest_hour: f64, rng: &mut Pcg64Mcg) -> Span {
    let hour = earliest_hour + rng.random::<f64>() + rng.random::<f64>();
    Span::from_secs((hour * 3600.0) as i64)
}

struct Destination {
    junction: Junction,
    /// The earliest time to leave there.
    stay_until: Timestamp,
}

/// A junction, and a time at which the vehicle is there.
#[derive(Debug, Clone, Copy)]
struct TimedJunction {
    junction: Junction,
    time: Timestamp,
}

#[derive(Debug, Clone)]
pub(super) struct Motorist {
    role: Role,
    rng: Pcg64Mcg,
    /// The ends of the block that is being driven. They are the same junction while it waits.
    from: TimedJunction,
    to: TimedJunction,
    goal: Junction,
    /// The earliest time to leave the goal. `None` once that wait has begun.
    stay_until: Option<Timestamp>,
    /// How many trips it has begun.
    pub trips: u32,
}

impl Motorist {
    pub fn new(role: Role, mut rng: Pcg64Mcg, city: &City, since: Timestamp) -> Self {
        let junction = if let Role::Commuter(commute) = role {
            commute.destination(since).junction
        } else if let Role::OnARank(rank) = role {
            rank
        } else if rng.random() {
            city.downtown(&mut rng)
        } else {
            city.anywhere(&mut rng)
        };
        let start = TimedJunction { junction, time: since };
        Self { role, rng, from: start, to: start, goal: junction, stay_until: None, trips: 0 }
    }

    /// Drives on until `time`, and returns where it is then. Times must never fall.
    pub fn drive_until(&mut self, city: &City, time: Timestamp) -> [f64; 2] {
        debug_assert!(self.from.time <= time, "a vehicle's times never fall");
        while self.to.time <= time {
            let next = if self.to.junction == self.goal {
                self.wait(city)
            } else {
                self.drive_block(city)
            };
            self.from = self.to;
            self.to = next;
        }
        let share = (time - self.from.time).seconds() / (self.to.time - self.from.time).seconds();
        let from = city.point(self.from.junction);
        let to = city.point(self.to.junction);
        [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
    }

    /// At the goal, it first waits, and on the next call chooses another goal.
    fn wait(&mut self, city: &City) -> TimedJunction {
        let TimedJunction { junction: here, time: now } = self.to;
        if let Some(until) = self.stay_until.take() {
            let pause = Span::from_secs(self.rng.random_range(PAUSE_SECONDS));
            return TimedJunction { junction: here, time: until.max(now + pause) };
        }
        let destination = self.choose_destination(city, here, now);
        self.goal = destination.junction;
        self.stay_until = Some(destination.stay_until);
        if self.goal != here {
            self.trips += 1;
        }
        TimedJunction { junction: here, time: now + Span::MILLISECOND }
    }

    /// Goes one block towards the goal.
    fn drive_block(&mut self, city: &City) -> TimedJunction {
        let TimedJunction { junction: here, time: now } = self.to;
        let axis = self.choose_axis();
        let mut next = here;
        next[axis] += (self.goal[axis] - here[axis]).signum();
        let [x, y] = city.point(here);
        let [next_x, next_y] = city.point(next);
        let metres = (next_x - x).hypot(next_y - y);
        let free_speed = if City::is_avenue(here, axis) { AVENUE_SPEED } else { STREET_SPEED };
        let speed = free_speed
            * (1.0 - PEAK_SLOWDOWN * congestion(now))
            * self.rng.random_range(SPEED_VARIATION);
        TimedJunction {
            junction: next,
            time: now + Span::from_millis((metres / speed * 1e3) as i64),
        }
    }

    /// An axis is likelier the more blocks are left along it. Drivers also prefer avenues, and
    /// going straight on.
    fn choose_axis(&mut self) -> usize {
        let here = self.to.junction;
        let weights = [0, 1].map(|axis| {
            let mut weight = (self.goal[axis] - here[axis]).unsigned_abs();
            if City::is_avenue(here, axis) {
                weight *= PREFERENCE_WEIGHT;
            }
            if self.from.junction[axis] != here[axis] {
                weight *= PREFERENCE_WEIGHT;
            }
            weight
        });
        usize::from(self.rng.random_ratio(weights[1], weights[0] + weights[1]))
    }

    fn choose_destination(&mut self, city: &City, here: Junction, now: Timestamp) -> Destination {
        match self.role {
            Role::Commuter(commute) => return commute.destination(now),
            Role::Parked => return Destination { junction: here, stay_until: now + DAY },
            Role::OnARank(rank) if here != rank || self.trips == 0 && self.rng.random() => {
                let queue = Span::from_mins(self.rng.random_range(QUEUE_MINUTES));
                return Destination { junction: rank, stay_until: now + queue };
            }
            Role::OnARank(_) | Role::Taxi | Role::Convoy => {}
        }
        // The venue is seeded by the period, so that every vehicle finds the same one.
        let began = now.floor(CROWD_PERIOD);
        let venue = city.downtown(&mut Pcg64Mcg::seed_from_u64(city.seed ^ began.millis() as u64));
        let in_reach = (0..2).all(|axis| (venue[axis] - here[axis]).abs() <= CROWD_REACH);
        if matches!(self.role, Role::Taxi) && in_reach && self.rng.random_ratio(1, CROWD_ODDS) {
            let junction = city.around(venue, CROWD_RADIUS, &mut self.rng);
            return Destination { junction, stay_until: began + CROWD_PERIOD };
        }
        let junction = if self.rng.random_ratio(1, DOWNTOWN_ODDS) {
            city.downtown(&mut self.rng)
        } else {
            city.around(here, LOCAL_TRIP_BLOCKS, &mut self.rng)
        };
        Destination { junction, stay_until: now }
    }
}

/// From 0 on empty streets to 1 at the height of a rush hour.
fn congestion(now: Timestamp) -> f64 {
    let hour = (now - now.floor(DAY)).seconds() / 3600.0;
    let from_peak = (hour - MORNING_PEAK).abs().min((hour - EVENING_PEAK).abs());
    (1.0 - from_peak / RUSH_HOURS).max(0.0)
}
