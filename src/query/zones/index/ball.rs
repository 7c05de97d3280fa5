//! Whether an outline comes within some distance of a point.
//!
//! A piece is as far away as its chord, give or take its deviation. That settles most questions,
//! and the rest are put to its halves. On the globe an edge is a curve, and is halved likewise.

use super::{
    distance::{ROUNDING, STRAIGHT_ENOUGH, sag, to_chord},
    outlines::{Outlines, Piece},
};
use crate::model::{Point, Position};

/// Everywhere within `radius` of `centre`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ball {
    pub centre: Point,
    pub radius: f64,
    /// An outline that passes this close to the ball's surface may be judged either way.
    pub tolerance: f64,
}

impl Ball {
    pub fn meets_any(&self, outlines: &Outlines, pieces: &[Piece]) -> bool {
        pieces.iter().any(|&piece| self.meets(outlines, piece))
    }

    /// Adds the parts of `piece` that may meet the ball, each an edge or within `detail` of its
    /// chord.
    pub fn gather(&self, outlines: &Outlines, piece: Piece, detail: f64, found: &mut Vec<Piece>) {
        let deviation = outlines.deviation(piece);
        let Some(halves) = piece.halves().filter(|_| deviation > detail) else {
            return found.extend(self.meets(outlines, piece).then_some(piece));
        };
        if self.judge(outlines.chord(piece), deviation) != Some(false) {
            for half in halves {
                self.gather(outlines, half, detail, found);
            }
        }
    }

    fn meets(&self, outlines: &Outlines, piece: Piece) -> bool {
        let chord = outlines.chord(piece);
        match piece.halves() {
            Some(halves) => self
                .judge(chord, outlines.deviation(piece))
                .unwrap_or_else(|| self.meets_any(outlines, &halves)),
            None => self.meets_edge(outlines, outlines.ends(piece), chord),
        }
    }

    fn meets_edge(&self, outlines: &Outlines, ends: [Position; 2], chord: [Point; 2]) -> bool {
        let sag = sag(outlines.crs(), ends);
        let deviation = if sag > STRAIGHT_ENOUGH { sag } else { 0.0 };
        self.judge(chord, deviation).unwrap_or_else(|| {
            let middle = [0, 1].map(|axis| ends[0][axis].midpoint(ends[1][axis]));
            let point = outlines.project(middle);
            self.meets_edge(outlines, [ends[0], middle], [chord[0], point])
                || self.meets_edge(outlines, [middle, ends[1]], [point, chord[1]])
        })
    }

    /// Whether the ball meets something within `deviation` of its chord, if that is enough to tell.
    #[inline]
    fn judge(&self, chord: [Point; 2], deviation: f64) -> Option<bool> {
        let distance = to_chord(chord, self.centre);
        let is_clear = (distance - self.radius).abs() > deviation + ROUNDING * distance;
        (is_clear || deviation <= self.tolerance).then_some(distance <= self.radius)
    }
}
