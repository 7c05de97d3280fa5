//! Every shape's vertices, with a hierarchy over each path.
//!
//! A path is halved again and again down to its edges, and each piece has a summary. So a stretch
//! of coast that is small beside a cell, or far from a position, costs no more than one edge.

use super::{bounds::Bounds, distance};
use crate::model::{Crs, Point, Position, Space};

/// The edges between two vertices of a path: the whole path, or a half of another piece.
#[derive(Debug, Clone, Copy)]
pub(super) struct Piece {
    first: u32,
    last: u32,
}

impl Piece {
    /// A single edge has none.
    pub fn halves(self) -> Option<[Piece; 2]> {
        let middle = self.middle()?;
        Some([Piece { last: middle, ..self }, Piece { first: middle, ..self }])
    }

    /// No two pieces have the same middle vertex, so it says where a piece's summary is kept.
    fn middle(self) -> Option<u32> {
        (self.last - self.first > 1).then(|| self.first.midpoint(self.last))
    }

    fn ends(self) -> [usize; 2] {
        [self.first as usize, self.last as usize]
    }
}

#[derive(Debug)]
pub(super) struct Outlines {
    crs: Crs,
    space: Space,
    /// Whether any distance will be asked for. If not, `points` and `deviations` stay empty.
    is_measured: bool,
    positions: Vec<Position>,
    points: Vec<Point>,
    bounds: Vec<Bounds>,
    deviations: Vec<f64>,
}

impl Outlines {
    /// Positions near `origin` are the quickest to project.
    pub fn new(crs: Crs, origin: Position, is_measured: bool) -> Self {
        Self {
            crs,
            space: Space::new(crs, origin),
            is_measured,
            positions: Vec::new(),
            points: Vec::new(),
            bounds: Vec::new(),
            deviations: Vec::new(),
        }
    }

    /// The path has at least two positions.
    pub fn add(&mut self, path: &[Position]) -> Piece {
        let first = self.positions.len() as u32;
        self.positions.extend_from_slice(path);
        let count = self.positions.len();
        self.bounds.resize(count, Bounds::default());
        if self.is_measured {
            self.points.extend(path.iter().map(|&position| self.space.project(position)));
            self.deviations.resize(count, 0.0);
        }
        let whole = Piece { first, last: count as u32 - 1 };
        self.summarise(whole);
        whole
    }

    fn summarise(&mut self, piece: Piece) {
        let Some([front, back]) = piece.halves() else { return };
        self.summarise(front);
        self.summarise(back);
        let middle = front.last as usize;
        self.bounds[middle] = self.bounds(front).union(self.bounds(back));
        if self.is_measured {
            let of_halves = self.deviation(front).max(self.deviation(back));
            self.deviations[middle] =
                of_halves + distance::bend(self.chord(piece), self.points[middle]);
        }
    }

    pub fn crs(&self) -> Crs {
        self.crs
    }

    pub fn vertex_count(&self) -> usize {
        self.positions.len()
    }

    pub fn project(&self, position: Position) -> Point {
        self.space.project(position)
    }

    pub fn ends(&self, piece: Piece) -> [Position; 2] {
        piece.ends().map(|vertex| self.positions[vertex])
    }

    #[inline]
    pub fn bounds(&self, piece: Piece) -> Bounds {
        match piece.middle() {
            Some(middle) => self.bounds[middle as usize],
            None => {
                let [from, to] = self.ends(piece);
                Bounds::between(from, to)
            }
        }
    }

    /// The straight line through space between a piece's ends.
    pub fn chord(&self, piece: Piece) -> [Point; 2] {
        piece.ends().map(|vertex| self.points[vertex])
    }

    /// A piece strays no more than this many metres from its chord.
    #[inline]
    pub fn deviation(&self, piece: Piece) -> f64 {
        match piece.middle() {
            Some(middle) => self.deviations[middle as usize],
            None => distance::sag(self.crs, self.ends(piece)),
        }
    }
}
