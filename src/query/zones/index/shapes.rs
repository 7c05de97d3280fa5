//! Turns zones into outlines, and into candidates for the places that the tree starts from.

use std::{ops::Range, slice};

use super::{
    candidates::{Candidates, Closeness, Facts},
    cell::Cell,
    crossing::Crossings,
    globe,
    hit::Hit,
    outlines::{Outlines, Piece},
};
use crate::{
    model::{Crs, Position},
    query::zones::shape::{LoadedZone, Outline, Shape},
};

/// The least power of two over 180.
const GLOBE_HALF_SIDE: f64 = 256.0;
/// On the plane the tree extends at most this far past the outlines, which covers every valid fix.
/// An absurd radius would otherwise leave even the smallest cells too large for the other zones.
const GREATEST_COVERED_REACH: f64 = 2e9;

#[derive(Debug)]
struct FlatShape {
    facts: Facts,
    reach: f64,
    paths: Range<usize>,
    /// Each of these is for the south pole and then the north.
    surrounds_pole: [bool; 2],
    reaches_pole: [bool; 2],
}

/// Every shape, in order of zone.
#[derive(Debug)]
pub(super) struct Shapes {
    pub outlines: Outlines,
    margin: f64,
    shapes: Vec<FlatShape>,
    paths: Vec<Piece>,
}

impl Shapes {
    pub fn new(zones: &[LoadedZone], crs: Crs, margin: f64) -> Self {
        let all = || zones.iter().flat_map(|zone| &zone.shapes);
        let origin = all().find_map(|shape| match &shape.outline {
            Outline::Point(position) => Some(position),
            Outline::Line(path) => path.first(),
            Outline::Polygon(rings) => rings.first()?.first(),
        });
        let is_measured = all().any(|shape| shape.radius + margin > 0.0);
        let outlines = Outlines::new(crs, origin.copied().unwrap_or_default(), is_measured);
        let mut shapes = Self { outlines, margin, shapes: Vec::new(), paths: Vec::new() };
        for (index, zone) in (0..).zip(zones) {
            for shape in &zone.shapes {
                shapes.add(index, shape);
            }
        }
        shapes
    }

    fn add(&mut self, zone: u32, &Shape { ref outline, radius }: &Shape) {
        let paths = match outline {
            Outline::Point(position) => &[vec![*position; 2]],
            Outline::Line(path) => slice::from_ref(path),
            Outline::Polygon(rings) => rings.as_slice(),
        };
        let is_area = matches!(outline, Outline::Polygon(_));
        let is_on_globe = self.outlines.crs() == Crs::Wgs84;
        let start = self.paths.len();
        let mut reaches_pole = [false; 2];
        for path in paths.iter().filter(|path| path.len() > 1) {
            if is_on_globe {
                globe::cut(path, |part| self.paths.push(self.outlines.add(part)));
                let reached = globe::reached_poles(path);
                reaches_pole = [0, 1].map(|pole| reaches_pole[pole] || reached[pole]);
            } else {
                self.paths.push(self.outlines.add(path));
            }
        }
        let has_poles = is_area && is_on_globe;
        self.shapes.push(FlatShape {
            facts: Facts { zone, radius, is_area, holds_centre: false, at_least: Closeness::Far },
            reach: radius + self.margin,
            paths: start..self.paths.len(),
            surrounds_pole: if has_poles { globe::surrounded_poles(paths) } else { [false; 2] },
            reaches_pole,
        });
    }

    pub fn path_count(&self) -> usize {
        self.paths.len()
    }

    fn paths_of(&self, shape: &FlatShape) -> &[Piece] {
        &self.paths[shape.paths.clone()]
    }

    /// The paths that distances are measured to.
    fn nearby(&self, shape: &FlatShape) -> &[Piece] {
        if shape.reach > 0.0 { self.paths_of(shape) } else { &[] }
    }

    /// The power of two that the tree extends to on each side of zero.
    pub fn half_side(&self) -> f64 {
        if self.outlines.crs() == Crs::Wgs84 {
            return GLOBE_HALF_SIDE;
        }
        let mut farthest: f64 = 0.0;
        for shape in &self.shapes {
            for &path in self.paths_of(shape) {
                let bounds = self.outlines.bounds(path);
                for coordinate in bounds.min.into_iter().chain(bounds.max) {
                    farthest =
                        farthest.max(coordinate.abs() + shape.reach.min(GREATEST_COVERED_REACH));
                }
            }
        }
        // The exponent's bits alone are the power of two at or below a number.
        let exponent_bits = f64::INFINITY.to_bits();
        4.0 * f64::from_bits(farthest.clamp(1e-100, 1e300).to_bits() & exponent_bits)
    }

    pub fn in_root(&self, root: &Cell) -> Candidates {
        let below: Position = [root.centre[0], 2.0 * root.bounds.min[1]];
        let mut candidates = Candidates::default();
        for shape in &self.shapes {
            let paths = self.paths_of(shape);
            let crossings = Crossings::of(&self.outlines, paths, [below, root.centre]);
            let holds_centre = shape.facts.is_area && shape.surrounds_pole[0] != crossings.is_odd;
            candidates.push(Facts { holds_centre, ..shape.facts }, paths, self.nearby(shape));
        }
        candidates
    }

    pub fn beyond_root(&self) -> Candidates {
        let mut candidates = Candidates::default();
        if self.outlines.crs() == Crs::Planar {
            for shape in self.shapes.iter().filter(|shape| shape.reach > GREATEST_COVERED_REACH) {
                candidates.push(shape.facts, &[], self.nearby(shape));
            }
        }
        candidates
    }

    /// The answers at the south pole and the north.
    pub fn at_poles(&self) -> [Vec<Hit>; 2] {
        if self.outlines.crs() == Crs::Planar {
            return [Vec::new(), Vec::new()];
        }
        [(0, [0.0, -90.0]), (1, [0.0, 90.0])].map(|(pole, position)| {
            let mut candidates = Candidates::default();
            for shape in &self.shapes {
                let is_in = shape.surrounds_pole[pole] || shape.reaches_pole[pole];
                let at_least = if is_in { Closeness::In } else { Closeness::Far };
                candidates.push(Facts { at_least, ..shape.facts }, &[], self.nearby(shape));
            }
            let (all, mut hits) = (0..candidates.len(), Vec::new());
            candidates.answer(all, [position; 2], &self.outlines, self.margin, &mut hits);
            hits
        })
    }
}
