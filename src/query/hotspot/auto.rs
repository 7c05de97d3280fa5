//! `auto`: branch and bound over space and time.
//!
//! Over a few seconds, a [`Raster`] rules out every part of the map that cannot beat a *floor* just
//! under the best weight. What is left are a few [`Region`]s. Time is then halved again and again,
//! and each half narrows the regions further, until either none is left and the members are sure to
//! fit, or the half is one millisecond and is solved exactly. So the work is one pass over the
//! objects for each stretch, and a logarithmic descent for each change of the answer.
//!
//! The floor is a guess at how low the answer will fall. If it falls lower, the regions are no
//! longer enough, and the search backs up to a level at which they are.

use std::ops::ControlFlow;

use super::{
    Crowd, Interval, Paths, Solver,
    raster::{Raster, Reach},
    region::Region,
    sweep::Peak,
    zone::{Mass, Zone},
};
use crate::model::{Span, Timestamp};

/// `Break` says that the answer fell below the floor at that instant, which is not yet settled.
type Outcome = ControlFlow<Timestamp>;

#[derive(Debug)]
pub(super) struct Auto {
    raster: Raster,
    reaches: Vec<Reach>,
    /// How much time one raster covers. It shrinks when objects move far against the rectangle.
    step: Span,
}

impl Auto {
    pub fn new() -> Self {
        Self { raster: Raster::default(), reaches: Vec::new(), step: Span::from_secs(1) }
    }

    /// Finds where the objects go. Returns how many go far enough to blur the bounds.
    fn survey(&mut self, paths: &Paths, during: Interval) -> usize {
        let reach = |object| paths.swept(object, during).map(|s| (object, s.outer, s.mass));
        self.reaches.clear();
        self.reaches.extend(paths.objects().filter_map(reach));
        let blurred = |(_, zone, _): &&Reach| (0..2).any(|a| zone.extent(a) > 1.25 * paths.size[a]);
        self.reaches.iter().filter(blurred).count()
    }
}

impl Solver for Auto {
    fn solve(&mut self, paths: &Paths, whole: Interval, crowd: &mut Crowd) {
        let (mut first, mut falls) = (whole.first, 0);
        while first <= whole.last {
            let during =
                Interval { first, last: whole.last.min(first + self.step - Span::MILLISECOND) };
            let (blurred, length) = (self.survey(paths, during), during.length());
            let floor = guess_floor(crowd, falls);
            // In a small fleet, narrowing one region is cheaper than drawing more rasters.
            let is_small = self.reaches.len() <= 32;
            let is_sharp = blurred * 4 <= self.reaches.len() || length <= Span::from_millis(50);
            let spots = if is_small {
                Some(vec![(Zone::EVERYWHERE, self.reaches.iter().map(|r| r.0).collect())])
            } else {
                is_sharp.then(|| self.raster.hot_spots(&self.reaches, paths.size, floor)).flatten()
            };
            let Some(spots) = spots else {
                self.step = Span::from_millis((length.millis() / 2).max(1));
                continue;
            };
            if length == self.step
                && (is_small
                    || blurred * 16 <= self.reaches.len()
                    || length < Span::from_millis(25))
            {
                self.step = self.step * 2;
            }
            let regions: Vec<_> =
                spots.iter().map(|(zone, objects)| Region::new(*zone, objects)).collect();
            (first, falls) = match search(paths, &regions, floor, during, crowd) {
                ControlFlow::Continue(()) => (during.last + Span::MILLISECOND, 0),
                ControlFlow::Break(time) => (time, falls + 1),
            };
        }
    }
}

/// Allows for losing two typical members, and twice as many after each guess that was too high.
fn guess_floor(crowd: &Crowd, falls: u32) -> Mass {
    let typical = (crowd.mass() / crowd.members().len().max(1) as f64).ceil();
    (crowd.mass() - typical * f64::from(2 << falls.min(20))).max(0.0)
}

/// Solves an interval, given regions that hold every placement deeper than `floor`.
fn search(
    paths: &Paths,
    regions: &[Region<'_>],
    floor: Mass,
    mut during: Interval,
    crowd: &mut Crowd,
) -> Outcome {
    for falls in 0.. {
        if crowd.mass() < floor {
            break;
        } else if during.first == during.last {
            return settle(paths, regions, floor, during.first, crowd);
        }
        let holds = crowd.holds(paths, during);
        let floor = if holds { crowd.mass() } else { guess_floor(crowd, falls).max(floor) };

        let narrowed: Vec<_> = regions
            .iter()
            .filter_map(|r| r.narrow(paths, during, floor, &mut crowd.sweep))
            .collect();
        if holds && narrowed.is_empty() {
            crowd.commit(during.first);
            return ControlFlow::Continue(());
        }
        match during
            .halves()
            .into_iter()
            .try_for_each(|half| search(paths, &narrowed, floor, half, crowd))
        {
            ControlFlow::Break(time) => during.first = time,
            done => return done,
        }
    }
    ControlFlow::Break(during.first)
}

fn settle(
    paths: &Paths,
    regions: &[Region<'_>],
    floor: Mass,
    time: Timestamp,
    crowd: &mut Crowd,
) -> Outcome {
    crowd.review(paths, time);
    let peaks = regions.iter().map(|region| (region.peak(paths, time, &mut crowd.sweep), region));
    let best = peaks.reduce(|a: (Peak, _), b| if b.0.beats(&a.0) { b } else { a });
    if let Some((peak, region)) = best.filter(|(peak, _)| peak.depth > floor) {
        crowd.consider(paths, time, peak, region.objects.iter().copied());
    }
    if crowd.mass() < floor {
        return ControlFlow::Break(time);
    }
    crowd.commit(time);
    ControlFlow::Continue(())
}

impl Interval {
    fn length(self) -> Span {
        self.last - self.first + Span::MILLISECOND
    }

    fn halves(self) -> [Self; 2] {
        let middle = self.first + Span::from_millis(self.length().millis() / 2);
        [Self { last: middle - Span::MILLISECOND, ..self }, Self { first: middle, ..self }]
    }
}
