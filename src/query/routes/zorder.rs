//! A q-node's list of pieces, in z-ordered buckets.
//!
//! The z-curve runs through four dimensions, the x and y of both ends, so a bucket holds pieces
//! that start close together and end close together. The buckets are the leaves of a binary trie
//! over the curve. Each node of it has the boxes of the starts and of the ends below, and their
//! worth, so a route can pass over whole runs of buckets: the paper's z-reduction.

use super::piece::Worth;
use crate::fleet::TripId;

/// The paper's β.
pub(super) const BUCKET: usize = 256;
/// Entries whose coordinates lie side by side, so that they are tested together.
pub(super) const LANES: usize = 8;

/// The x and y of a start, and then of an end, in metres.
pub(super) type Ends = [f32; 4];

#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    pub ends: Ends,
    pub tag: Tag,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Tag {
    pub trip: TripId,
    /// The fix at which the piece starts.
    pub start: u32,
    pub worth: Worth,
}

#[derive(Debug, Default)]
pub(super) struct Bucket {
    /// For each [`LANES`] entries, each of the four coordinates. Spare lanes are infinite.
    pub blocks: Vec<[[f32; LANES]; 4]>,
    pub tags: Vec<Tag>,
}

#[derive(Debug)]
pub(super) enum Below {
    Bucket(Bucket),
    /// Entries whose coordinate on `axis` is below `at`, and the rest.
    Halves {
        axis: usize,
        at: f32,
        halves: Box<[ZNode; 2]>,
    },
}

#[derive(Debug)]
pub(super) struct ZNode {
    /// Around every entry. Removal leaves it loose until the bucket is next split or merged.
    pub low: Ends,
    pub high: Ends,
    pub worth: Worth,
    pub len: usize,
    pub below: Below,
}

impl Default for ZNode {
    fn default() -> Self {
        let below = Below::Bucket(Bucket::default());
        Self { low: [f32::INFINITY; 4], high: [f32::NEG_INFINITY; 4], worth: 0, len: 0, below }
    }
}

impl Bucket {
    pub fn ends(&self, index: usize) -> Ends {
        self.blocks[index / LANES].map(|lanes| lanes[index % LANES])
    }

    fn set_ends(&mut self, index: usize, ends: Ends) {
        (0..4).for_each(|axis| self.blocks[index / LANES][axis][index % LANES] = ends[axis]);
    }

    fn push(&mut self, entry: Entry) {
        if self.tags.len() == self.blocks.len() * LANES {
            self.blocks.push([[f32::INFINITY; LANES]; 4]);
        }
        self.set_ends(self.tags.len(), entry.ends);
        self.tags.push(entry.tag);
    }

    fn remove(&mut self, tag: Tag) {
        let index = self.tags.iter().position(|other| *other == tag).expect("it was inserted");
        self.tags.swap_remove(index);
        self.set_ends(index, self.ends(self.tags.len()));
        self.set_ends(self.tags.len(), [f32::INFINITY; 4]);
        self.blocks.truncate(self.tags.len().div_ceil(LANES));
    }
}

impl ZNode {
    /// Without `ordered`, everything stays in one plain list.
    pub fn insert(&mut self, entry: Entry, ordered: bool) {
        for axis in 0..4 {
            self.low[axis] = self.low[axis].min(entry.ends[axis]);
            self.high[axis] = self.high[axis].max(entry.ends[axis]);
        }
        (self.worth, self.len) = (self.worth + entry.tag.worth, self.len + 1);
        match &mut self.below {
            Below::Halves { axis, at, halves } => {
                halves[usize::from(entry.ends[*axis] >= *at)].insert(entry, ordered)
            }
            // A bucket of identical entries cannot split, and tries again only now and then.
            Below::Bucket(bucket)
                if ordered && self.len >= BUCKET && self.len.is_power_of_two() =>
            {
                bucket.push(entry);
                self.split();
            }
            Below::Bucket(bucket) => bucket.push(entry),
        }
    }

    pub fn remove(&mut self, entry: Entry) {
        (self.worth, self.len) = (self.worth - entry.tag.worth, self.len - 1);
        match &mut self.below {
            Below::Bucket(bucket) => bucket.remove(entry.tag),
            Below::Halves { axis, at, halves } => {
                halves[usize::from(entry.ends[*axis] >= *at)].remove(entry);
                if let Some(empty) = halves.iter().position(|half| half.len == 0) {
                    *self = std::mem::take(&mut halves[1 - empty]);
                } else if self.len <= BUCKET / 2 {
                    self.take().into_iter().for_each(|entry| self.insert(entry, false));
                }
            }
        }
    }

    /// Empties the node, and returns its entries.
    pub fn take(&mut self) -> Vec<Entry> {
        match std::mem::take(self).below {
            Below::Bucket(bucket) => bucket
                .tags
                .iter()
                .enumerate()
                .map(|(i, &tag)| Entry { ends: bucket.ends(i), tag })
                .collect(),
            Below::Halves { mut halves, .. } => halves.iter_mut().flat_map(Self::take).collect(),
        }
    }

    /// Splits a bucket at the first bit of the z-code in which its entries differ.
    fn split(&mut self) {
        let entries = self.take();
        let cell = |entry: &Entry, axis: usize| {
            (entry.ends[axis].floor() as i32).cast_unsigned() ^ (1 << 31)
        };
        let differing = |axis| {
            entries.iter().fold(0, |bits, e| bits | (cell(e, axis) ^ cell(&entries[0], axis)))
        };
        let first_bit = (0..4)
            .rev()
            .filter_map(|axis| Some((differing(axis).checked_ilog2()?, axis)))
            .max_by_key(|b| b.0);
        if let Some((bit, axis)) = first_bit {
            let upper = entries.iter().filter(|entry| cell(entry, axis) >> bit & 1 == 1);
            let at = upper.map(|entry| entry.ends[axis]).fold(f32::INFINITY, f32::min);
            self.below = Below::Halves { axis, at, halves: Box::default() };
        }
        entries.into_iter().for_each(|entry| self.insert(entry, false));
    }
}
