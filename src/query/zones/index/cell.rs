//! The squares of the quadtree.

use super::{ball::Ball, bounds::Bounds, distance, outlines::Outlines, tree::Route};
use crate::model::{Crs, Point, Position};

/// Longitudes are wrapped to under 180, and the poles are answered without the tree.
const GLOBE: Bounds =
    Bounds { min: [-180.0, -90.0], max: [180_f64.next_down(), 90_f64.next_down()] };
/// Distances are measured to this share of a cell's radius. Finer would decide a few more cells,
/// but look at more edges for each.
const TOLERANCE: f64 = 1.0 / 16.0;
/// The tolerance, and room for rounding.
const PADDING: f64 = TOLERANCE + 1.0 / 32.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Cell {
    square: Bounds,
    /// The part of the square where positions can be. Rings are not closed beyond it.
    pub bounds: Bounds,
    pub centre: Position,
    pub depth: u8,
}

impl Cell {
    /// `half_side` is a power of two, so that every cell's sides are exact.
    pub fn root(crs: Crs, half_side: f64) -> Self {
        let square = Bounds { min: [-half_side; 2], max: [half_side; 2] };
        let bounds = if crs == Crs::Wgs84 { GLOBE } else { square };
        Self { square, bounds, centre: bounds.centre(), depth: 0 }
    }

    /// From west to east and then from south to north. One that is off the globe is `None`.
    pub fn quarters(&self) -> [Option<Cell>; 4] {
        let Bounds { min, max } = self.square;
        let middle = self.square.centre();
        [min, [max[0], min[1]], [min[0], max[1]], max].map(|corner| {
            let square = Bounds::between(corner, middle);
            let bounds = square.intersection(self.bounds)?;
            Some(Cell { square, bounds, centre: bounds.centre(), depth: self.depth + 1 })
        })
    }

    pub fn descendant(self, mut route: Route, levels: u8) -> Option<Cell> {
        (0..levels).try_fold(self, |cell, _| cell.quarters()[route.descend(1)])
    }

    /// Holds everywhere within `distance` of the cell. It is tighter than a ball round a large
    /// cell, and quicker to test.
    pub fn surroundings(&self, crs: Crs, distance: f64) -> Surroundings {
        let Bounds { min, max } = self.bounds;
        let [east, north] = distance::offsets(crs, min[1].abs().max(max[1].abs()), distance);
        let bounds =
            Bounds { min: [min[0] - east, min[1] - north], max: [max[0] + east, max[1] + north] };
        let wraps = crs == Crs::Wgs84 && (bounds.min[0] <= -180.0 || bounds.max[0] >= 180.0);
        Surroundings { bounds, wraps }
    }

    pub fn extent(&self, outlines: &Outlines) -> Extent {
        let diagonal = distance::diagonal(outlines.crs(), [self.bounds.min, self.bounds.max]);
        // Room for a curve's error, twice over, so that no cell disagrees with a position in it.
        let error =
            if outlines.crs() == Crs::Wgs84 { 4.0 * distance::STRAIGHT_ENOUGH } else { 0.0 };
        Extent { centre: outlines.project(self.centre), radius: diagonal / 2.0 + error }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Surroundings {
    bounds: Bounds,
    /// Whether they run on past 180°.
    wraps: bool,
}

impl Surroundings {
    pub fn meet(&self, Bounds { min, max }: Bounds) -> bool {
        let meet = |shift: f64| {
            self.bounds
                .meets(Bounds { min: [min[0] + shift, min[1]], max: [max[0] + shift, max[1]] })
        };
        meet(0.0) || self.wraps && (meet(360.0) || meet(-360.0))
    }
}

/// A ball that holds a cell.
#[derive(Debug, Clone, Copy)]
pub(super) struct Extent {
    centre: Point,
    pub radius: f64,
}

impl Extent {
    /// An outline that meets this is within `distance` of the whole cell.
    pub fn all_within(&self, distance: f64) -> Option<Ball> {
        let radius = distance - self.radius * (1.0 + PADDING);
        (radius > 0.0).then(|| self.ball(radius))
    }

    /// An outline that is within `distance` of any of the cell meets this.
    pub fn any_within(&self, distance: f64) -> Ball {
        self.ball(distance + self.radius * (1.0 + PADDING))
    }

    fn ball(&self, radius: f64) -> Ball {
        Ball { centre: self.centre, radius, tolerance: self.radius * TOLERANCE }
    }
}
