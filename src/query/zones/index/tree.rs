//! Finds the leaf that holds a position.
//!
//! Where several levels of the quadtree are well filled they are merged into one table, as in a
//! level-compressed trie. So a search reads a few slots, however many zones there are.

use crate::model::{Position, floor};

/// The smallest cell is then hundreds of times the rounding of the largest coordinate.
pub(super) const MAX_DEPTH: u8 = 44;
/// A table may have this many slots for each node that it replaces.
const SLOTS_PER_NODE: usize = 8;

/// The way from a cell down to a position: a bit of each coordinate for each level, highest first.
#[derive(Debug, Clone, Copy)]
pub(super) struct Route([u64; 2]);

impl Route {
    /// The smallest cells to a unit. It is a power of two, so positions are placed exactly.
    pub fn scale(half_side: f64) -> f64 {
        (1_u64 << (MAX_DEPTH - 1)) as f64 / half_side
    }

    /// From the root, which holds the position.
    #[inline]
    pub fn new(position: Position, scale: f64) -> Self {
        Self(position.map(|coordinate| {
            ((floor(coordinate * scale) + (1 << (MAX_DEPTH - 1))) as u64) << (64 - MAX_DEPTH)
        }))
    }

    pub fn below(self, levels: u8) -> Self {
        Self(self.0.map(|bits| bits << levels))
    }

    /// Goes down some levels, and says to which of the cells there, in rows from the south-west.
    #[inline]
    pub fn descend(&mut self, levels: u8) -> usize {
        let [column, row] = self.0.map(|bits| bits >> (64 - levels));
        *self = self.below(levels);
        (row << levels | column) as usize
    }
}

/// A place in one of a layer's lists of leaves.
#[derive(Debug, Clone, Copy)]
pub(super) enum Leaf {
    Ready(usize),
    Mixed(usize),
}

/// A leaf, or a table of slots that is `2^levels` a side.
///
/// A search mostly waits for memory, so this is packed into four bytes. The low four bits are a
/// table's levels, or zero for a leaf. The budgets keep a layer far below 2²⁷ leaves.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slot(u32);

impl Slot {
    const MIXED: u32 = 1 << 4;

    pub fn leaf(leaf: Leaf) -> Self {
        match leaf {
            Leaf::Ready(index) => Self((index as u32) << 5),
            Leaf::Mixed(index) => Self((index as u32) << 5 | Self::MIXED),
        }
    }

    /// Every table's length, and so its start, is a multiple of four.
    pub fn table(start: usize, levels: u8) -> Self {
        Self(((start / 4) as u32) << 4 | u32::from(levels))
    }

    fn levels(self) -> u8 {
        (self.0 & 0xf) as u8
    }

    fn is_leaf(self) -> bool {
        self.levels() == 0
    }

    fn start(self) -> usize {
        (self.0 >> 4) as usize * 4
    }

    fn as_leaf(self) -> Leaf {
        let index = (self.0 >> 5) as usize;
        if self.0 & Self::MIXED == 0 { Leaf::Ready(index) } else { Leaf::Mixed(index) }
    }
}

#[derive(Debug)]
pub(super) struct Tree {
    root: Slot,
    slots: Vec<Slot>,
}

impl Tree {
    /// From a plain quadtree, whose tables in `nodes` all have one level.
    pub fn new(root: Slot, nodes: &[Slot]) -> Self {
        let mut slots = Vec::new();
        Self { root: compress(root, nodes, &mut slots), slots }
    }

    pub fn is_split(&self) -> bool {
        !self.root.is_leaf()
    }

    #[inline]
    pub fn follow(&self, mut route: Route) -> Leaf {
        let mut slot = self.root;
        while !slot.is_leaf() {
            slot = self.slots[slot.start() + route.descend(slot.levels())];
        }
        slot.as_leaf()
    }
}

fn quarters(node: Slot, nodes: &[Slot]) -> &[Slot] {
    if node.is_leaf() { &[] } else { &nodes[node.start()..][..4] }
}

fn compress(node: Slot, nodes: &[Slot], slots: &mut Vec<Slot>) -> Slot {
    if node.is_leaf() {
        return node;
    }
    let mut levels = 1;
    let mut replaced = 4;
    loop {
        let next = count_at_depth(node, nodes, levels + 1);
        replaced += next;
        if next == 0 || 1 << (2 * (levels + 1)) > SLOTS_PER_NODE * replaced {
            break;
        }
        levels += 1;
    }
    let (start, side) = (slots.len(), 1 << levels);
    slots.resize(start + side * side, node);
    fill(node, nodes, slots, start, side, side);
    Slot::table(start, levels)
}

fn count_at_depth(node: Slot, nodes: &[Slot], depth: u8) -> usize {
    let quarters = quarters(node, nodes);
    if depth == 1 {
        return quarters.len();
    }
    quarters.iter().map(|&quarter| count_at_depth(quarter, nodes, depth - 1)).sum()
}

/// Writes a node over the square of slots from `corner`, in a table whose rows are `stride` long.
fn fill(
    node: Slot,
    nodes: &[Slot],
    slots: &mut Vec<Slot>,
    corner: usize,
    side: usize,
    stride: usize,
) {
    if node.is_leaf() {
        for row in 0..side {
            slots[corner + row * stride..][..side].fill(node);
        }
    } else if side == 1 {
        slots[corner] = compress(node, nodes, slots);
    } else {
        let half = side / 2;
        let offsets = [0, half, half * stride, half * stride + half];
        for (&quarter, offset) in quarters(node, nodes).iter().zip(offsets) {
            fill(quarter, nodes, slots, corner + offset, half, stride);
        }
    }
}
