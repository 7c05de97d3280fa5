//! From fixes to legs: the three motions, and the limits on where objects count.

use super::{Hotspot, Motion, leg::Leg};
use crate::{
    fleet::Sample,
    model::{Id, Space, Span},
};

/// Degrees or metres allowed for rounding at the edge of the area.
const EDGE_TOLERANCE: f64 = 1e-9;

/// Decides how an object moves after each fix.
#[derive(Debug)]
pub(super) struct LegPlanner {
    motion: Motion,
    max_gap: Span,
    area: Option<[f64; 4]>,
    /// How many fixes were ignored for being too far from the origin.
    pub far_fixes: u64,
    far_counter: metrics::Counter,
}

impl LegPlanner {
    pub fn new(name: &Id, settings: &Hotspot) -> Self {
        let Hotspot { motion, max_gap, area, .. } = *settings;
        let far_counter =
            metrics::counter!("trailwatch_far_fixes_total", "query" => name.to_string());
        Self { motion, max_gap, area, far_fixes: 0, far_counter }
    }

    /// How long after a fix its leg is known.
    pub fn lag(&self) -> Span {
        if self.motion == Motion::Interpolate { self.max_gap } else { Span::ZERO }
    }

    /// How far back from a fix its leg may need to read.
    pub fn look_back(&self) -> Span {
        if self.motion == Motion::Predict { self.max_gap } else { Span::ZERO }
    }

    /// The leg that starts at `samples[index]`, if the object counts during any of it.
    pub fn plan(&mut self, samples: &[Sample], index: usize, space: &Space) -> Option<Leg> {
        let Sample { time, point, weight } = samples[index];
        if !space.is_on_the_map(point) {
            self.far_fixes += 1;
            self.far_counter.increment(1);
            return None;
        }
        let pair = match self.motion {
            Motion::Interpolate => samples.get(index..index + 2),
            Motion::Predict => index.checked_sub(1).map(|before| &samples[before..=index]),
            Motion::Hold => None,
        };
        let mut velocity = [0.0; 2];
        let mut until = time + self.max_gap;
        if let Some([a, b]) = pair
            && b.time - a.time <= self.max_gap
        {
            let elapsed = (b.time - a.time).millis() as f64;
            velocity = [(b.point.x - a.point.x) / elapsed, (b.point.y - a.point.y) / elapsed];
            if b.time > time {
                until = b.time;
            }
        }
        let leg = Leg::new(time, until, [point.x, point.y], velocity, weight);
        match self.area {
            Some(area) => clip(leg, area, space),
            None => Some(leg),
        }
    }
}

/// The part of a leg that is inside the area. Longitude and latitude are taken to change evenly
/// along it.
fn clip(leg: Leg, [west, south, east, north]: [f64; 4], space: &Space) -> Option<Leg> {
    let east = if east < west { east + 360.0 } else { east };
    let [mut from, mut to] =
        [leg.from, leg.until].map(|time| leg.point(time)).map(|[x, y]| space.locate(x, y));
    if !matches!(space, Space::Planar) {
        // Whole turns are added to the longitudes, so that the leg and the area do not wrap at
        // 180°.
        let near = |lon: f64, other: f64| lon + 360.0 * ((other - lon) / 360.0).round();
        from[0] = near(from[0], west.midpoint(east));
        to[0] = near(to[0], from[0]);
    }
    let duration = (leg.until - leg.from).millis() as f64;
    // The milliseconds into the leg during which it is inside the area on both axes.
    let mut first = 0.0;
    let mut last = duration - 1.0;
    for (axis, low, high) in [(0, west, east), (1, south, north)] {
        let low = low - EDGE_TOLERANCE;
        let high = high + EDGE_TOLERANCE;
        let rate = (to[axis] - from[axis]) / duration;
        if rate != 0.0 {
            let [a, b] = [low, high].map(|edge| (edge - from[axis]) / rate);
            first = a.min(b).ceil().max(first);
            last = a.max(b).floor().min(last);
        } else if !(low..=high).contains(&from[axis]) {
            return None;
        }
    }
    let [from, until] =
        [first, last + 1.0].map(|millis| leg.from + Span::from_millis(millis as i64));
    (first <= last).then(|| Leg { from, until, start: leg.point(from), ..leg })
}
