//! How one vehicle decides where to go, and gets there.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::city::{City, Junction};
use crate::model::{Span, Timestamp};

const DAY: Span = Span::from_days(1);
const CROWD_PERIOD: Span = Span::from_mins(20);
/// Taxis this many blocks from a crowd's venue may join it.
const CROWD_REACH: i32 = 12;

#[derive(Debug, Clone, Copy)]
pub(super) enum Role {
    Taxi,
    /// Keeps driving, and ignores crowds.
    Haulier,
    Commuter {
        home: Junction,
        work: Junction,
        /// When it sets out for work and for home, from midnight.
        departures: [Span; 2],
    },
}

#[derive(Debug, Clone)]
pub(super) struct Driver {
    role: Role,
    rng: Pcg64Mcg,
    /// The stretch being driven. Both ends are the same while it waits.
    leg: [(Junction, Timestamp); 2],
    goal: Junction,
    /// How long it will wait at its goal.
    wait_until: Option<Timestamp>,
    /// How many trips it has begun.
    pub trips: u32,
}

impl Role {
    pub fn commuter(city: &City, rng: &mut Pcg64Mcg) -> Self {
        let (home, work) = (city.anywhere(rng), city.downtown(rng));
        let departures = [7.0, 16.5].map(|hour| {
            Span::from_secs(((hour + rng.random::<f64>() + rng.random::<f64>()) * 3600.0) as i64)
        });
        Self::Commuter { home, work, departures }
    }
}

impl Driver {
    pub fn new(role: Role, mut rng: Pcg64Mcg, city: &City, since: Timestamp) -> Self {
        let start = match role {
            Role::Commuter { home, work, departures } => commute(home, work, departures, since).0,
            _ if rng.random() => city.downtown(&mut rng),
            _ => city.anywhere(&mut rng),
        };
        Self { role, rng, leg: [(start, since); 2], goal: start, wait_until: None, trips: 0 }
    }

    /// Where it is at `time`, which never goes back.
    pub fn drive(&mut self, city: &City, time: Timestamp) -> [f64; 2] {
        while self.leg[1].1 <= time {
            self.leg = [self.leg[1], self.next_stop(city)];
        }
        let [(from, left), (to, arrives)] = self.leg;
        let share = (time - left).seconds() / (arrives - left).seconds();
        let (from, to) = (city.point(from), city.point(to));
        [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
    }

    fn next_stop(&mut self, city: &City) -> (Junction, Timestamp) {
        let [(previous, _), (here, now)] = self.leg;
        if here == self.goal {
            if let Some(until) = self.wait_until.take() {
                return (here, until.max(now + Span::from_secs(self.rng.random_range(10..90))));
            }
            let (goal, until) = self.choose_goal(city, here, now);
            (self.goal, self.wait_until) = (goal, Some(until));
            self.trips += u32::from(goal != here);
            return (here, now + Span::MILLISECOND);
        }
        // Every step is towards the goal. Drivers like avenues, and dislike turning.
        let liking = [0, 1].map(|axis| {
            let bonus = |applies| if applies { 3 } else { 1 };
            (self.goal[axis] - here[axis]).unsigned_abs()
                * bonus(City::is_avenue(here, axis))
                * bonus(previous[axis] != here[axis])
        });
        let axis = usize::from(self.rng.random_ratio(liking[1], liking[0] + liking[1]));
        let mut next = here;
        next[axis] += (self.goal[axis] - here[axis]).signum();
        let ([x, y], [to_x, to_y]) = (city.point(here), city.point(next));
        let free_speed = if City::is_avenue(here, axis) { 16.0 } else { 10.0 };
        let speed = free_speed * (1.0 - 0.4 * rush(now)) * self.rng.random_range(0.8..1.2);
        (next, now + Span::from_millis(((to_x - x).hypot(to_y - y) / speed * 1e3) as i64))
    }

    /// Where to go next, and the earliest time to leave there.
    fn choose_goal(
        &mut self,
        city: &City,
        here: Junction,
        now: Timestamp,
    ) -> (Junction, Timestamp) {
        if let Role::Commuter { home, work, departures } = self.role {
            return commute(home, work, departures, now);
        }
        let began = now.floor(CROWD_PERIOD);
        let venue = city.downtown(&mut Pcg64Mcg::seed_from_u64(city.seed ^ began.millis() as u64));
        let in_reach = (0..2).all(|axis| (venue[axis] - here[axis]).abs() <= CROWD_REACH);
        if matches!(self.role, Role::Taxi) && in_reach && self.rng.random_ratio(1, 4) {
            return (city.around(venue, 1, &mut self.rng), began + CROWD_PERIOD);
        }
        let goal = if self.rng.random_ratio(1, 5) {
            city.downtown(&mut self.rng)
        } else {
            city.around(here, 15, &mut self.rng)
        };
        (goal, now)
    }
}

/// Where a commuter should be at `now`, and until when.
fn commute(
    home: Junction,
    work: Junction,
    departures: [Span; 2],
    now: Timestamp,
) -> (Junction, Timestamp) {
    let [morning, evening] = departures.map(|offset| now.floor(DAY) + offset);
    if now < morning {
        (home, morning)
    } else if now < evening {
        (work, evening)
    } else {
        (home, morning + DAY)
    }
}

/// From 0 on empty streets to 1 at the height of a rush hour.
fn rush(now: Timestamp) -> f64 {
    let hour = (now - now.floor(DAY)).seconds() / 3600.0;
    let from_peak = (hour - 8.25).abs().min((hour - 17.75).abs());
    (1.0 - from_peak / 1.5).max(0.0)
}
