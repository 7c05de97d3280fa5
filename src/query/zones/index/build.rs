//! Grows the quadtree within a budget.
//!
//! A cell is split if its quarters fit in its budget, and what is left over is shared among them
//! by how much geometry each has. So no crowd of zones can starve those elsewhere. The unit is
//! roughly one stored leaf, candidate or piece.

use foldhash::HashMap;

use super::{
    candidates::Candidates,
    cell::Cell,
    hit::Hit,
    layer::{Layer, Leaves},
    outlines::Outlines,
    tree::{Leaf, MAX_DEPTH, Slot, Tree},
};

/// Enough to part a small zone from its neighbours, and to settle some of its inside.
const BUDGET_PER_PATH: f64 = 48.0;
/// Detail is summarised, so a vertex needs little.
const BUDGET_PER_VERTEX: f64 = 0.5;
/// Where there are few zones, each can afford finer cells...
const BONUS_PER_PATH: f64 = 4_096.0;
/// ...up to what takes a few hundredths of a second to build.
const GREATEST_BONUS: f64 = 200_000.0;
/// A cell with more unsettled zones than this is slow enough to be allowed over its budget...
const CROWD: usize = 8;
/// ...by this factor...
const GREATEST_OVERDRAFT: f64 = 8.0;
/// ...so long as the whole tree could not then be allowed more than this.
const OVERDRAFT_LIMIT: f64 = 4e6;
/// A busy leaf grows this many times, which is four or five levels.
const BUSY_GROWTH: f64 = 96.0;
/// A cell's quarters take about this many times what it does.
const USUAL_GROWTH: f64 = 3.0;
/// A split costs as much to discard as to keep, so it is kept up to this many times its budget.
const OVERSHOOT: f64 = 2.0;
/// Positions gather where there are many zones, more than along a ragged coast. So in sharing out
/// a budget, a zone counts for this many pieces.
const ZONE_WEIGHT: usize = 16;

#[derive(Debug, Clone, Copy)]
pub(super) struct Budget {
    pub units: f64,
    /// Crowded cells may take this many times their share.
    overdraft: f64,
}

impl Budget {
    pub fn for_root(paths: usize, vertices: usize) -> Self {
        let units = BUDGET_PER_PATH * paths as f64
            + BUDGET_PER_VERTEX * vertices as f64
            + (BONUS_PER_PATH * paths as f64).min(GREATEST_BONUS);
        Self { units, overdraft: (OVERDRAFT_LIMIT / units).clamp(1.0, GREATEST_OVERDRAFT) }
    }

    pub fn for_busy_leaf(candidates: &Candidates) -> Self {
        Self { units: BUSY_GROWTH * size(candidates), overdraft: 1.0 }
    }
}

pub(super) fn layer(
    cell: &Cell,
    candidates: &Candidates,
    budget: Budget,
    outlines: &Outlines,
    margin: f64,
) -> Layer {
    let mut leaves = Leaves::default();
    let mut builder = Builder {
        outlines,
        margin,
        overdraft: budget.overdraft,
        nodes: Vec::new(),
        empty: Leaf::Ready(leaves.add_ready(&[])),
        leaves,
        ready: HashMap::default(),
        spare: Vec::new(),
        hits: Vec::new(),
    };
    let root = builder.node(cell, candidates, budget.units);
    Layer { tree: Tree::new(root, &builder.nodes), leaves: builder.leaves }
}

struct Builder<'a> {
    outlines: &'a Outlines,
    margin: f64,
    overdraft: f64,
    nodes: Vec<Slot>,
    leaves: Leaves,
    empty: Leaf,
    /// Leaves with the same answer share it, which keeps the answers in the processor's cache.
    ready: HashMap<Vec<Hit>, Leaf>,
    /// Lists to use again, which saves allocating for each cell.
    spare: Vec<Candidates>,
    hits: Vec<Hit>,
}

impl Builder<'_> {
    fn node(&mut self, cell: &Cell, candidates: &Candidates, budget: f64) -> Slot {
        let is_crowded = candidates.piece_count() > CROWD && candidates.unsettled_zones() > CROWD;
        let allowed = if is_crowded { budget * self.overdraft } else { budget };
        let is_worth_trying = allowed >= USUAL_GROWTH * size(candidates);
        let can_split = candidates.piece_count() > 0 && cell.depth < MAX_DEPTH && is_worth_trying;
        let table = can_split.then(|| self.split(cell, candidates, budget, allowed));
        table.flatten().unwrap_or_else(|| Slot::leaf(self.leaf(cell, candidates)))
    }

    /// `None` if the quarters would take far more than is `allowed`.
    fn split(
        &mut self,
        cell: &Cell,
        candidates: &Candidates,
        budget: f64,
        allowed: f64,
    ) -> Option<Slot> {
        let quarters = cell.quarters();
        let lists = quarters.each_ref().map(|quarter| {
            let mut list = self.spare.pop().unwrap_or_default();
            list.clear();
            if let Some(quarter) = quarter {
                list.narrow(candidates, cell.centre, quarter, self.outlines, self.margin);
            }
            list
        });
        let needed: f64 = lists.iter().map(size).sum();
        let table = (needed <= OVERSHOOT * allowed).then(|| {
            let weights = lists.each_ref().map(weight);
            let total = weights.iter().sum::<usize>().max(1) as f64;
            let start = self.nodes.len();
            self.nodes.extend([Slot::leaf(self.empty); 4]);
            for (index, (quarter, list)) in quarters.iter().zip(&lists).enumerate() {
                let Some(quarter) = quarter else { continue };
                let share = if needed <= budget {
                    size(list) + (budget - needed) * weights[index] as f64 / total
                } else {
                    size(list) * budget / needed
                };
                self.nodes[start + index] = self.node(quarter, list, share);
            }
            Slot::table(start, 1)
        });
        self.spare.extend(lists);
        table
    }

    fn leaf(&mut self, cell: &Cell, candidates: &Candidates) -> Leaf {
        if candidates.len() == 0 {
            return self.empty;
        }
        if candidates.piece_count() > 0 {
            return Leaf::Mixed(self.leaves.add_mixed(cell.centre, cell.depth, candidates));
        }
        let all = 0..candidates.len();
        candidates.answer(all, [cell.centre; 2], self.outlines, self.margin, &mut self.hits);
        if let Some(&leaf) = self.ready.get(&self.hits) {
            return leaf;
        }
        let leaf = Leaf::Ready(self.leaves.add_ready(&self.hits));
        self.ready.insert(self.hits.clone(), leaf);
        leaf
    }
}

fn size(candidates: &Candidates) -> f64 {
    (1 + candidates.len() + candidates.piece_count()) as f64
}

fn weight(candidates: &Candidates) -> usize {
    ZONE_WEIGHT * candidates.unsettled_zones() + candidates.piece_count()
}
