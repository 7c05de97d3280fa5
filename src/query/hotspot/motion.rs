//! From fixes to legs: the three motions, and the limits on where objects count.

use super::{Hotspot, Motion, leg::Leg};
use crate::{
    fleet::Sample,
    model::{Id, Space, Span},
};

/// Degrees or metres allowed for rounding at the edge of the area.
const EDGE: f64 = 1e-9;

#[derive(Debug)]
pub(super) struct Planner {
    motion: Motion,
    max_gap: Span,
    area: Option<[f64; 4]>,
    pub far_fixes: u64,
    far_counter: metrics::Counter,
}

impl Planner {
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

    /// How long before a fix the one that its leg depends on may be.
    pub fn hindsight(&self) -> Span {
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
        let (mut velocity, mut until) = ([0.0; 2], time + self.max_gap);
        if let Some([a, b]) = pair.filter(|pair| pair[1].time - pair[0].time <= self.max_gap) {
            let elapsed = (b.time - a.time).millis() as f64;
            velocity = [(b.point.x - a.point.x) / elapsed, (b.point.y - a.point.y) / elapsed];
            until = if b.time > time { b.time } else { until };
        }
        let leg = Leg::new(time, until, [point.x, point.y], velocity, weight);
        self.area.map_or(Some(leg), |area| clip(leg, area, space))
    }
}

/// The part of a leg that is inside the area. Longitude and latitude are taken to change evenly
/// along it.
fn clip(leg: Leg, [west, south, east, north]: [f64; 4], space: &Space) -> Option<Leg> {
    let east = if east < west { east + 360.0 } else { east };
    let [mut from, mut to] =
        [leg.from, leg.until].map(|time| leg.point(time)).map(|[x, y]| space.locate(x, y));
    if !matches!(space, Space::Planar) {
        let near = |lon: f64, other: f64| lon + 360.0 * ((other - lon) / 360.0).round();
        from[0] = near(from[0], west.midpoint(east));
        to[0] = near(to[0], from[0]);
    }
    let duration = (leg.until - leg.from).millis() as f64;
    let (mut first, mut last) = (0.0, duration - 1.0);
    for (axis, edges) in
        [[west - EDGE, east + EDGE], [south - EDGE, north + EDGE]].into_iter().enumerate()
    {
        let rate = (to[axis] - from[axis]) / duration;
        if rate != 0.0 {
            let [a, b] = edges.map(|edge| (edge - from[axis]) / rate);
            (first, last) = (a.min(b).ceil().max(first), a.max(b).floor().min(last));
        } else if !(edges[0]..=edges[1]).contains(&from[axis]) {
            return None;
        }
    }
    let [from, until] =
        [first, last + 1.0].map(|millis| leg.from + Span::from_millis(millis as i64));
    (first <= last).then(|| Leg { from, until, start: leg.point(from), ..leg })
}
