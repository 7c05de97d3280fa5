//! Exact tests of outlines against steps and rectangles, in the coordinates that they are written in.

use robust::Coord;

use super::{
    bounds::Bounds,
    outlines::{Outlines, Piece},
};
use crate::model::Position;

/// What a straight step from one position to another meets.
///
/// The step is taken as moved east by an infinitesimal, and north by a far smaller one. It then
/// never starts on an edge or passes through a vertex, and the crossings of several steps add up.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Crossings {
    pub is_odd: bool,
    /// This is about the true end, not the moved one.
    pub ends_on_outline: bool,
}

impl Crossings {
    #[inline]
    pub fn of(outlines: &Outlines, pieces: &[Piece], step: [Position; 2]) -> Self {
        let mut crossings = Self::default();
        let bounds = Bounds::between(step[0], step[1]);
        for &piece in pieces {
            if outlines.bounds(piece).meets(bounds) {
                crossings.add(outlines, piece, &step, &bounds);
            }
        }
        crossings
    }

    fn add(&mut self, outlines: &Outlines, piece: Piece, step: &[Position; 2], bounds: &Bounds) {
        let Some(halves) = piece.halves() else {
            return self.add_edge(outlines.ends(piece), *step);
        };
        for half in halves {
            if outlines.bounds(half).meets(*bounds) {
                self.add(outlines, half, step, bounds);
            }
        }
    }

    fn add_edge(&mut self, [a, b]: [Position; 2], [from, to]: [Position; 2]) {
        let end_side = side([a, b], to);
        self.ends_on_outline |= end_side == 0.0 && Bounds::between(a, b).contains(to);
        let is_left = |side: f64| if side == 0.0 { moves_left([a, b]) } else { side > 0.0 };
        if is_left(side([a, b], from)) != is_left(end_side) {
            // Seen from the step, it is the vertices that move, and the other way.
            let is_left = |vertex| match side([from, to], vertex) {
                0.0 => !moves_left([from, to]),
                side => side > 0.0,
            };
            self.is_odd ^= is_left(a) != is_left(b);
        }
    }
}

/// Adds the parts of `piece` that may touch `cell`, each an edge or no larger than the cell.
#[inline]
pub(super) fn gather(outlines: &Outlines, piece: Piece, cell: &Bounds, found: &mut Vec<Piece>) {
    let bounds = outlines.bounds(piece);
    if bounds.meets(*cell) {
        gather_overlapping(outlines, piece, bounds, cell, found);
    }
}

fn gather_overlapping(
    outlines: &Outlines,
    piece: Piece,
    bounds: Bounds,
    cell: &Bounds,
    found: &mut Vec<Piece>,
) {
    let ([width, height], [cell_width, cell_height]) = (bounds.size(), cell.size());
    match piece.halves() {
        _ if width <= cell_width && height <= cell_height => found.push(piece),
        Some(halves) => {
            for half in halves {
                gather(outlines, half, cell, found);
            }
        }
        None if line_touches(outlines.ends(piece), cell) => found.push(piece),
        None => {}
    }
}

fn line_touches(line @ [a, b]: [Position; 2], &Bounds { min, max }: &Bounds) -> bool {
    let rises = (a[0] < b[0]) == (a[1] < b[1]);
    let farthest_corners = if rises { [[min[0], max[1]], [max[0], min[1]]] } else { [min, max] };
    let [one, other] = farthest_corners.map(|corner| side(line, corner));
    one.min(other) <= 0.0 && one.max(other) >= 0.0
}

/// Positive to the left of the line, and zero exactly on it.
#[inline]
fn side([from, to]: [Position; 2], position: Position) -> f64 {
    let coord = |[x, y]: Position| Coord { x, y };
    robust::orient2d(coord(from), coord(to), coord(position))
}

/// Whether the infinitesimal move takes a position on this line to its left.
fn moves_left([from, to]: [Position; 2]) -> bool {
    if from[1] == to[1] { from[0] < to[0] } else { from[1] > to[1] }
}
