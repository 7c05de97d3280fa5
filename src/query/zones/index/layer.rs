//! A quadtree over one cell, with what its leaves hold.

use std::{
    ops::Range,
    sync::{OnceLock, atomic::AtomicU32},
};

use super::{candidates::Candidates, hit::Hit, tree::Tree};
use crate::model::Position;

#[derive(Debug)]
pub(super) struct Layer {
    pub tree: Tree,
    pub leaves: Leaves,
}

/// A leaf whose answer depends on the position.
#[derive(Debug)]
pub(super) struct MixedLeaf {
    pub centre: Position,
    candidates: Range<u32>,
    /// How many times the root was split to make its cell.
    pub depth: u8,
    /// Counted only until it is known to be busy.
    pub visits: AtomicU32,
    pub finer: OnceLock<Box<Layer>>,
}

impl MixedLeaf {
    pub fn candidates(&self) -> Range<usize> {
        self.candidates.start as usize..self.candidates.end as usize
    }
}

#[derive(Debug, Default)]
pub(super) struct Leaves {
    hits: Vec<Hit>,
    ready: Vec<Range<u32>>,
    pub mixed: Vec<MixedLeaf>,
    pub candidates: Candidates,
}

impl Leaves {
    pub fn add_ready(&mut self, hits: &[Hit]) -> usize {
        let start = self.hits.len() as u32;
        self.hits.extend_from_slice(hits);
        self.ready.push(start..self.hits.len() as u32);
        self.ready.len() - 1
    }

    pub fn add_mixed(&mut self, centre: Position, depth: u8, candidates: &Candidates) -> usize {
        let start = self.candidates.len() as u32;
        self.candidates.extend(candidates, 0..candidates.len());
        self.mixed.push(MixedLeaf {
            centre,
            candidates: start..self.candidates.len() as u32,
            depth,
            visits: AtomicU32::new(0),
            finer: OnceLock::new(),
        });
        self.mixed.len() - 1
    }

    #[inline]
    pub fn ready(&self, index: usize) -> &[Hit] {
        let Range { start, end } = self.ready[index];
        &self.hits[start as usize..end as usize]
    }
}
