//! The shapes that matter to a cell, and what is still to be asked about each.

use std::{cell::LazyCell, ops::Range};

use super::{
    ball::Ball,
    cell::{Cell, Extent},
    crossing::{self, Crossings},
    hit::Hit,
    outlines::{Outlines, Piece},
};
use crate::model::Position;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Closeness {
    Far,
    Near,
    In,
}

/// What is known of one shape, apart from its pieces.
#[derive(Debug, Clone, Copy)]
pub(super) struct Facts {
    pub zone: u32,
    pub radius: f64,
    pub is_area: bool,
    /// Whether the cell's centre, moved as [`Crossings`] moves it, is inside.
    pub holds_centre: bool,
    /// Everywhere in the cell is at least this close.
    pub at_least: Closeness,
}

#[derive(Debug, Clone, Copy)]
struct Candidate {
    facts: Facts,
    /// Where its touching pieces start, where its nearby ones start, and where those end. The
    /// first may touch the cell, and the second may be within reach of some of it.
    marks: [u32; 3],
}

impl Candidate {
    fn is_settled(&self) -> bool {
        self.marks[0] == self.marks[2]
    }
}

/// A cell's candidates are in order of zone. Several cells may share a list, each with a range.
#[derive(Debug, Default)]
pub(super) struct Candidates {
    shapes: Vec<Candidate>,
    pieces: Vec<Piece>,
}

impl Candidates {
    pub fn len(&self) -> usize {
        self.shapes.len()
    }

    pub fn piece_count(&self) -> usize {
        self.pieces.len()
    }

    /// How many zones need geometry.
    pub fn unsettled_zones(&self) -> usize {
        let zones = self.shapes.chunk_by(|a, b| a.facts.zone == b.facts.zone);
        zones.filter(|shapes| !shapes.iter().all(Candidate::is_settled)).count()
    }

    pub fn clear(&mut self) {
        self.shapes.clear();
        self.pieces.clear();
    }

    pub fn push(&mut self, facts: Facts, touching: &[Piece], nearby: &[Piece]) {
        let start = self.mark();
        self.pieces.extend_from_slice(touching);
        let middle = self.mark();
        self.pieces.extend_from_slice(nearby);
        self.shapes.push(Candidate { facts, marks: [start, middle, self.mark()] });
    }

    pub fn extend(&mut self, other: &Self, range: Range<usize>) {
        for shape in &other.shapes[range] {
            let [touching, nearby] = other.pieces_of(shape);
            self.push(shape.facts, touching, nearby);
        }
    }

    fn mark(&self) -> u32 {
        self.pieces.len() as u32
    }

    /// The touching pieces and the nearby ones.
    fn pieces_of(&self, shape: &Candidate) -> [&[Piece]; 2] {
        let [start, middle, end] = shape.marks.map(|mark| mark as usize);
        [&self.pieces[start..middle], &self.pieces[middle..end]]
    }

    /// Adds those of the candidates of a larger cell, around `outer_centre`, that matter to `cell`.
    pub fn narrow(
        &mut self,
        outer: &Self,
        outer_centre: Position,
        cell: &Cell,
        outlines: &Outlines,
        margin: f64,
    ) {
        let extent = LazyCell::new(|| cell.extent(outlines));
        for shape in &outer.shapes {
            let mut facts = shape.facts;
            let [touching, nearby] = outer.pieces_of(shape);
            let start = self.mark();
            for &piece in touching {
                crossing::gather(outlines, piece, &cell.bounds, &mut self.pieces);
            }
            let middle = self.mark();
            if facts.is_area {
                // The step is within the cell, except at the edge of the globe.
                let is_within = cell.bounds.contains(outer_centre);
                let pieces = if is_within { &self.pieces[start as usize..] } else { touching };
                let step = [outer_centre, cell.centre];
                facts.holds_centre ^= Crossings::of(outlines, pieces, step).is_odd;
            }
            if facts.holds_centre && start == middle {
                facts.at_least = Closeness::In;
            } else if !nearby.is_empty() {
                facts.at_least = self.narrow_nearby(facts, nearby, cell, &extent, outlines, margin);
            }
            if facts.at_least == Closeness::In {
                self.replace_zone(facts, start);
            } else if facts.at_least == Closeness::Near || self.mark() > start {
                self.keep(Candidate { facts, marks: [start, middle, self.mark()] });
            }
        }
    }

    /// Says how close the whole cell is, and adds the pieces that may bring part of it closer.
    fn narrow_nearby(
        &mut self,
        Facts { radius, at_least, .. }: Facts,
        nearby: &[Piece],
        cell: &Cell,
        extent: &LazyCell<Extent, impl FnOnce() -> Extent>,
        outlines: &Outlines,
        margin: f64,
    ) -> Closeness {
        let surroundings = cell.surroundings(outlines.crs(), radius + margin);
        let is_around = |piece: &Piece| surroundings.meet(outlines.bounds(*piece));
        let Some(first) = nearby.iter().position(is_around) else { return at_least };
        let nearby = &nearby[first..];
        let is_all_within = |distance| {
            extent.all_within(distance).is_some_and(|ball| ball.meets_any(outlines, nearby))
        };
        if is_all_within(radius) {
            return Closeness::In;
        }
        let is_near = at_least == Closeness::Near || margin > 0.0 && is_all_within(radius + margin);
        let reach = if is_near { radius } else { radius + margin };
        if reach > 0.0 {
            let ball = extent.any_within(reach);
            for &piece in nearby.iter().filter(|piece| is_around(piece)) {
                ball.gather(outlines, piece, extent.radius, &mut self.pieces);
            }
        }
        if is_near { Closeness::Near } else { Closeness::Far }
    }

    /// The cell is in this shape, so the zone's earlier shapes and the pieces from `start` can go.
    fn replace_zone(&mut self, facts: Facts, mut start: u32) {
        while let Some(earlier) = self.shapes.pop_if(|last| last.facts.zone == facts.zone) {
            start = earlier.marks[0];
        }
        self.pieces.truncate(start as usize);
        self.shapes.push(Candidate { facts, marks: [start; 3] });
    }

    /// Keeps a shape, unless the cell is in an earlier one of its zone.
    fn keep(&mut self, shape: Candidate) {
        let last = self.shapes.last().map(|last| (last.facts.zone, last.facts.at_least));
        if last == Some((shape.facts.zone, Closeness::In)) {
            self.pieces.truncate(shape.marks[0] as usize);
        } else {
            self.shapes.push(shape);
        }
    }

    /// Replaces `hits` with the answer at the end of a step from the centre of a cell.
    pub fn answer(
        &self,
        range: Range<usize>,
        step: [Position; 2],
        outlines: &Outlines,
        margin: f64,
        hits: &mut Vec<Hit>,
    ) {
        hits.clear();
        let point = LazyCell::new(|| outlines.project(step[1]));
        for shape in &self.shapes[range] {
            let Facts { zone, radius, is_area, holds_centre, at_least } = shape.facts;
            let [touching, nearby] = self.pieces_of(shape);
            let is_inside = || {
                let crossings = Crossings::of(outlines, touching, step);
                crossings.ends_on_outline || is_area && crossings.is_odd != holds_centre
            };
            let is_within = |radius| {
                !nearby.is_empty()
                    && Ball { centre: *point, radius, tolerance: 0.0 }.meets_any(outlines, nearby)
            };
            let is_in =
                at_least == Closeness::In || is_inside() || radius > 0.0 && is_within(radius);
            if is_in || at_least == Closeness::Near || margin > 0.0 && is_within(radius + margin) {
                match hits.last_mut() {
                    Some(last) if last.zone == zone => last.is_in |= is_in,
                    _ => hits.push(Hit { zone, is_in }),
                }
            }
        }
    }
}
