//! A q-node's list of pieces, in z-ordered buckets.
//!
//! The z-curve runs through four dimensions, the x and y of both ends, so a bucket holds pieces
//! that start close together and end close together. The buckets are the leaves of a binary trie
//! over the curve. Each node of it has the boxes of the starts and of the ends below, and their
//! worth, so a route can pass over whole runs of buckets: the paper's z-reduction.

use super::piece::{SumChange, Worth};
use crate::fleet::TripId;

/// A bucket splits when it has this many entries: the paper's β. Entries are tested in blocks, so
/// a large bucket costs little to scan and saves visits to nodes. It must be a power of two.
pub(super) const BUCKET_SIZE: usize = 256;
/// A node with no more entries becomes one bucket again. This is well under [`BUCKET_SIZE`], so that
/// a node does not split and merge by turns.
const MERGE_AT: usize = BUCKET_SIZE / 2;
/// The entries of a block. Their coordinates lie side by side, for vector instructions.
pub(super) const LANES: usize = 8;

/// The x and y of a start, and then of an end, in metres: the four axes of the curve.
pub(super) type Ends = [f32; 4];

#[derive(Debug, Clone, Copy)]
pub(super) struct TreeEntry {
    pub ends: Ends,
    pub tag: EntryTag,
}

/// Which piece or trip an entry stands for, and what it is worth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct EntryTag {
    pub trip: TripId,
    /// The fix at which the piece starts.
    pub start: u32,
    pub worth: Worth,
}

/// Invariant: there are just enough blocks for the tags, and spare lanes are infinitely far away.
#[derive(Debug, Default)]
pub(super) struct Bucket {
    /// For each [`LANES`] entries, their coordinates on each axis of [`Ends`].
    pub blocks: Vec<[[f32; LANES]; 4]>,
    pub tags: Vec<EntryTag>,
}

impl Bucket {
    pub fn ends(&self, index: usize) -> Ends {
        self.blocks[index / LANES].map(|lanes| lanes[index % LANES])
    }

    fn set_ends(&mut self, index: usize, ends: Ends) {
        for (lanes, coordinate) in self.blocks[index / LANES].iter_mut().zip(ends) {
            lanes[index % LANES] = coordinate;
        }
    }

    fn push(&mut self, entry: TreeEntry) {
        if self.tags.len() == self.blocks.len() * LANES {
            self.blocks.push([[f32::INFINITY; LANES]; 4]);
        }
        self.set_ends(self.tags.len(), entry.ends);
        self.tags.push(entry.tag);
        debug_assert_eq!(self.blocks.len(), self.tags.len().div_ceil(LANES));
    }

    fn remove(&mut self, tag: EntryTag) {
        let index = self.tags.iter().position(|other| *other == tag).expect("it was inserted");
        let last = self.tags.len() - 1;
        self.tags.swap_remove(index);
        self.set_ends(index, self.ends(last));
        self.set_ends(last, [f32::INFINITY; 4]);
        self.blocks.truncate(self.tags.len().div_ceil(LANES));
    }
}

#[derive(Debug)]
pub(super) enum ZContents {
    Bucket(Bucket),
    /// Entries whose coordinate on `axis` is below `at`, and the rest.
    Halves {
        axis: usize,
        at: f32,
        halves: Box<[ZNode; 2]>,
    },
}

/// A node of the trie: the paper's z-node.
///
/// Invariant: `worth` and `len` are the totals of the entries below, and all of those lie between
/// `low` and `high`. Removal leaves these two loose until the node is next split or merged.
#[derive(Debug)]
pub(super) struct ZNode {
    pub low: Ends,
    pub high: Ends,
    pub worth: Worth,
    pub len: usize,
    pub contents: ZContents,
}

impl Default for ZNode {
    fn default() -> Self {
        Self {
            low: [f32::INFINITY; 4],
            high: [f32::NEG_INFINITY; 4],
            worth: 0,
            len: 0,
            contents: ZContents::Bucket(Bucket::default()),
        }
    }
}

impl ZNode {
    /// If `may_split` is never set, everything stays in one plain list.
    pub fn insert(&mut self, entry: TreeEntry, may_split: bool) {
        for axis in 0..4 {
            self.low[axis] = self.low[axis].min(entry.ends[axis]);
            self.high[axis] = self.high[axis].max(entry.ends[axis]);
        }
        SumChange::Add.apply(&mut self.worth, entry.tag.worth);
        self.len += 1;
        match &mut self.contents {
            ZContents::Halves { axis, at, halves } => {
                halves[usize::from(entry.ends[*axis] >= *at)].insert(entry, may_split);
            }
            ZContents::Bucket(bucket) => {
                bucket.push(entry);
                // A bucket of identical entries cannot split, so it tries again only at each doubling.
                if may_split && self.len >= BUCKET_SIZE && self.len.is_power_of_two() {
                    self.split();
                }
            }
        }
        debug_assert_eq!(self.len, self.len_of_contents());
    }

    pub fn remove(&mut self, entry: TreeEntry) {
        debug_assert!(self.len > 0, "an entry is removed from an empty z-node");
        SumChange::Subtract.apply(&mut self.worth, entry.tag.worth);
        self.len -= 1;
        match &mut self.contents {
            ZContents::Bucket(bucket) => bucket.remove(entry.tag),
            ZContents::Halves { axis, at, halves } => {
                halves[usize::from(entry.ends[*axis] >= *at)].remove(entry);
                if let Some(empty) = halves.iter().position(|half| half.len == 0) {
                    *self = std::mem::take(&mut halves[1 - empty]);
                } else if self.len <= MERGE_AT {
                    for entry in self.take_entries() {
                        self.insert(entry, false);
                    }
                }
            }
        }
        debug_assert_eq!(self.len, self.len_of_contents());
    }

    /// Empties the node, and returns its entries.
    pub fn take_entries(&mut self) -> Vec<TreeEntry> {
        match std::mem::take(self).contents {
            ZContents::Bucket(bucket) => {
                let tags = bucket.tags.iter().enumerate();
                tags.map(|(index, &tag)| TreeEntry { ends: bucket.ends(index), tag }).collect()
            }
            ZContents::Halves { mut halves, .. } => {
                halves.iter_mut().flat_map(Self::take_entries).collect()
            }
        }
    }

    /// Splits a bucket at the first bit of the z-code in which its entries differ.
    fn split(&mut self) {
        let entries = self.take_entries();
        let highest_differing_bit = |axis: usize| {
            let first = z_coordinate(&entries[0], axis);
            let differing =
                entries.iter().fold(0, |bits, e| bits | (z_coordinate(e, axis) ^ first));
            differing.checked_ilog2()
        };
        // `max_by_key` takes the last of equals, so a tie goes to the lowest axis.
        let first_difference = (0..4)
            .rev()
            .filter_map(|axis| Some((highest_differing_bit(axis)?, axis)))
            .max_by_key(|(bit, _)| *bit);
        if let Some((bit, axis)) = first_difference {
            let upper = entries.iter().filter(|entry| z_coordinate(entry, axis) >> bit & 1 == 1);
            let at = upper.map(|entry| entry.ends[axis]).fold(f32::INFINITY, f32::min);
            self.contents = ZContents::Halves { axis, at, halves: Box::default() };
        }
        for entry in entries {
            self.insert(entry, false);
        }
    }

    fn len_of_contents(&self) -> usize {
        match &self.contents {
            ZContents::Bucket(bucket) => bucket.tags.len(),
            ZContents::Halves { halves, .. } => halves[0].len + halves[1].len,
        }
    }
}

/// A coordinate in whole metres. Flipping the sign bit puts negative ones before positive ones.
fn z_coordinate(entry: &TreeEntry, axis: usize) -> u32 {
    (entry.ends[axis].floor() as i32).cast_unsigned() ^ (1 << 31)
}
