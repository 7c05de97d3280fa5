//! `auto`: branch and bound over space and time.
//!
//! For a stretch of a few seconds, a [`DepthRaster`] rules out every part of the map that cannot
//! beat a *floor* just under the best weight. What is left are a few [`CandidateRegion`]s. Time is
//! then halved again and again, and each half narrows the regions further, until either none is
//! left and the members are sure to fit, or the half is one millisecond and is solved exactly. So
//! the work is one pass over the objects for each stretch, and a logarithmic descent for each
//! change of the answer.
//!
//! The floor is a guess at how low the answer will fall. If it falls lower, the regions are no
//! longer enough, and the search backs up to a level at which they are.
//!
//! The constants here change only how much work is done, never the answer.

use super::{
    candidate_region::CandidateRegion,
    depth_raster::{DeepBlock, DepthRaster, SweptObject},
    incumbent::Incumbent,
    interval::Interval,
    micro_weight::MicroWeight,
    paths::ObjectPaths,
    placement_box::PlacementBox,
    solver::Solver,
    sweep::ScoredPlacement,
};
use crate::model::{Span, Timestamp};

/// Any length would do to start with, since stretches are halved and doubled to suit the feed.
const FIRST_STRETCH: Span = Span::from_secs(1);
/// With at most this many objects, narrowing one region is cheaper than drawing a raster.
const SMALL_FLEET: usize = 32;
/// An object is *fast* if its box sweeps more than this many times the rectangle's side in a
/// stretch. That is a whole cell of the raster more than if it stood still, and loosens the bounds.
const FAST_SWEEP: f64 = 1.25;
/// A stretch is halved if more than one object in this many is fast, since the raster would then
/// rule out little.
const HALVE_ABOVE_ONE_IN: usize = 4;
/// A stretch is doubled if at most one object in this many is fast. It is well apart from
/// [`HALVE_ABOVE_ONE_IN`], so that the length does not swing back and forth.
const DOUBLE_UP_TO_ONE_IN: usize = 16;
/// Fast objects do not halve a stretch this short, since each stretch costs a pass over the fleet.
const SHORT_STRETCH: Span = Span::from_millis(50);
/// Stretches shorter than this are doubled however many objects are fast. It is half of
/// [`SHORT_STRETCH`], so the doubled stretch is not halved again on their account.
const TINY_STRETCH: Span = Span::from_millis(25);
/// The first floor allows for losing this many typical members. A lower floor leaves more regions.
const FIRST_ALLOWANCE: i32 = 2;
/// The allowance is doubled at most this many times, so that it cannot overflow.
const MOST_DOUBLINGS: u32 = 20;

#[derive(Debug, Clone, Copy)]
enum SearchOutcome {
    /// Every millisecond of the interval is solved.
    Solved,
    /// The answer fell below the floor at this instant. The ones before it are solved.
    BelowFloorAt(Timestamp),
}

#[derive(Debug)]
pub(super) struct AutoSolver {
    raster: DepthRaster,
    /// The objects that are present in the current stretch.
    objects: Vec<SweptObject>,
    /// How much time one raster covers.
    stretch: Span,
}

impl AutoSolver {
    pub fn new() -> Self {
        Self { raster: DepthRaster::default(), objects: Vec::new(), stretch: FIRST_STRETCH }
    }

    /// The blocks that may hold a placement deeper than `floor`, or `None` if the interval is too
    /// long for useful bounds. Either way, it sets the length of the next stretch.
    fn deep_blocks(
        &mut self,
        paths: &ObjectPaths,
        during: Interval,
        floor: MicroWeight,
    ) -> Option<Vec<DeepBlock>> {
        self.sweep_objects(paths, during);
        let count = self.objects.len();
        let fast = self.count_fast(paths);
        let length = during.length();
        let is_small = count <= SMALL_FLEET;
        let blocks = if is_small {
            let objects = self.objects.iter().map(|swept| swept.object).collect();
            Some(vec![DeepBlock { placements: PlacementBox::EVERYWHERE, objects }])
        } else if fast * HALVE_ABOVE_ONE_IN <= count || length <= SHORT_STRETCH {
            self.raster.deep_blocks(&self.objects, paths.size, floor)
        } else {
            None
        };
        let may_double = is_small || fast * DOUBLE_UP_TO_ONE_IN <= count || length < TINY_STRETCH;
        if blocks.is_none() {
            self.stretch = Span::from_millis((length.millis() / 2).max(1));
        } else if may_double && length == self.stretch {
            self.stretch = self.stretch * 2;
        }
        blocks
    }

    /// Finds where each object's box goes during the interval.
    fn sweep_objects(&mut self, paths: &ObjectPaths, during: Interval) {
        self.objects.clear();
        for object in paths.objects() {
            if let Some(swept) = paths.swept(object, during) {
                self.objects.push(SweptObject {
                    object,
                    outer: swept.outer,
                    micro_weight: swept.micro_weight,
                });
            }
        }
    }

    fn count_fast(&self, paths: &ObjectPaths) -> usize {
        let is_fast = |swept: &&SweptObject| {
            (0..2).any(|axis| swept.outer.extent(axis) > FAST_SWEEP * paths.size[axis])
        };
        self.objects.iter().filter(is_fast).count()
    }
}

impl Solver for AutoSolver {
    fn solve(&mut self, paths: &ObjectPaths, whole: Interval, incumbent: &mut Incumbent) {
        let mut first = whole.first;
        let mut failed_guesses = 0;
        while first <= whole.last {
            let last = whole.last.min(first + self.stretch - Span::MILLISECOND);
            let during = Interval { first, last };
            let floor = guess_floor(incumbent, failed_guesses);
            let Some(blocks) = self.deep_blocks(paths, during, floor) else { continue };
            let regions: Vec<_> = blocks
                .iter()
                .map(|block| CandidateRegion::new(block.placements, &block.objects))
                .collect();
            match search(paths, &regions, floor, during, incumbent) {
                SearchOutcome::Solved => {
                    first = last + Span::MILLISECOND;
                    failed_guesses = 0;
                }
                SearchOutcome::BelowFloorAt(time) => {
                    first = time;
                    failed_guesses += 1;
                }
            }
        }
    }
}

/// Allows for losing a few typical members, and twice as many after each guess that was too high.
fn guess_floor(incumbent: &Incumbent, failed_guesses: u32) -> MicroWeight {
    let typical = (incumbent.micro_weight() / incumbent.members().len().max(1) as f64).ceil();
    let allowance = FIRST_ALLOWANCE << failed_guesses.min(MOST_DOUBLINGS);
    (incumbent.micro_weight() - typical * f64::from(allowance)).max(0.0)
}

/// Solves an interval, given regions that hold every placement deeper than `floor`.
fn search(
    paths: &ObjectPaths,
    regions: &[CandidateRegion<'_>],
    floor: MicroWeight,
    mut during: Interval,
    incumbent: &mut Incumbent,
) -> SearchOutcome {
    let mut failed_guesses = 0;
    loop {
        if incumbent.micro_weight() < floor {
            return SearchOutcome::BelowFloorAt(during.first);
        }
        if during.first == during.last {
            return solve_instant(paths, regions, floor, during.first, incumbent);
        }
        // While the members fit, the answer cannot fall, and only a heavier set matters.
        let members_fit = incumbent.fits_throughout(paths, during);
        let raised_floor = if members_fit {
            incumbent.micro_weight()
        } else {
            guess_floor(incumbent, failed_guesses).max(floor)
        };
        let mut narrowed = Vec::new();
        for region in regions {
            narrowed.extend(region.narrow(paths, during, raised_floor, &mut incumbent.sweep));
        }
        if members_fit && narrowed.is_empty() {
            incumbent.commit(during.first);
            return SearchOutcome::Solved;
        }
        match search_halves(paths, &narrowed, raised_floor, during, incumbent) {
            SearchOutcome::Solved => return SearchOutcome::Solved,
            SearchOutcome::BelowFloorAt(time) => {
                during.first = time;
                failed_guesses += 1;
            }
        }
    }
}

fn search_halves(
    paths: &ObjectPaths,
    regions: &[CandidateRegion<'_>],
    floor: MicroWeight,
    during: Interval,
    incumbent: &mut Incumbent,
) -> SearchOutcome {
    let [earlier, later] = during.halves();
    match search(paths, regions, floor, earlier, incumbent) {
        SearchOutcome::Solved => search(paths, regions, floor, later, incumbent),
        below_floor => below_floor,
    }
}

/// Solves one millisecond exactly, with a plane sweep in each region.
fn solve_instant(
    paths: &ObjectPaths,
    regions: &[CandidateRegion<'_>],
    floor: MicroWeight,
    time: Timestamp,
    incumbent: &mut Incumbent,
) -> SearchOutcome {
    incumbent.keep_heaviest_part(paths, time);
    let mut best: Option<(ScoredPlacement, &CandidateRegion<'_>)> = None;
    for region in regions {
        let deepest = region.deepest(paths, time, &mut incumbent.sweep);
        if best.is_none_or(|(best, _)| deepest.beats(&best)) {
            best = Some((deepest, region));
        }
    }
    if let Some((deepest, region)) = best
        && deepest.depth > floor
    {
        incumbent.take_if_heavier(paths, time, deepest, region.objects.iter().copied());
    }
    if incumbent.micro_weight() < floor {
        return SearchOutcome::BelowFloorAt(time);
    }
    incumbent.commit(time);
    SearchOutcome::Solved
}
