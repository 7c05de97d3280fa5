//! Each object's visits to each cell, kept by adding and subtracting trips.
//!
//! Counts are whole numbers, and so are their products. So subtraction leaves no residue, and no
//! result depends on the order in which cells were first seen.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::{
    fleet::{Trip, TripId},
    model::{Id, Point, floor},
    query::TripIndex,
};

/// Numbers the cells that have been visited, each `paa` along the Z curve counting as one.
#[derive(Debug)]
pub(super) struct Cells {
    pub side: f64,
    pub paa: u32,
    /// A cache of numbers, for a map that wraps around every 64 cells.
    recent: Vec<Option<([i32; 2], u32)>>,
    by_key: HashMap<u64, u32>,
    /// Each number's place on the curve.
    pub keys: Vec<u64>,
    /// Working memory: visits by number, all 0 between uses.
    tally: Vec<u32>,
}

impl Cells {
    pub fn new(side: f64, paa: u32) -> Self {
        let (by_key, keys, tally) = Default::default();
        Self { side, paa, recent: vec![None; 64 * 64], by_key, keys, tally }
    }

    #[inline]
    fn number(&mut self, point: Point) -> u32 {
        let (x, y) = (floor(point.x / self.side) as i32, floor(point.y / self.side) as i32);
        let slot = (x & 63 | (y & 63) << 6) as usize;
        match self.recent[slot] {
            Some((cell, number)) if cell == [x, y] => number,
            _ => {
                let number = self.look_up([x, y]);
                self.recent[slot].insert(([x, y], number)).1
            }
        }
    }

    #[cold]
    fn look_up(&mut self, [x, y]: [i32; 2]) -> u32 {
        let key = (spread(x) | spread(y) << 1) / u64::from(self.paa);
        *self.by_key.entry(key).or_insert_with(|| {
            self.keys.push(key);
            self.tally.push(0);
            self.keys.len() as u32 - 1
        })
    }
}

/// Puts a zero between each two bits.
fn spread(index: i32) -> u64 {
    let steps = [
        (16, 0x0000_ffff_0000_ffff),
        (8, 0x00ff_00ff_00ff_00ff),
        (4, 0x0f0f_0f0f_0f0f_0f0f),
        (2, 0x3333_3333_3333_3333),
        (1, 0x5555_5555_5555_5555),
    ];
    steps.iter().fold(u64::from(index as u32), |bits, (shift, mask)| (bits | bits << shift) & mask)
}

#[derive(Debug, Default)]
pub(super) struct Pattern {
    /// Each cell's number and its visits, in no order.
    pub visits: Box<[(u32, u32)]>,
    pub total: f64,
    /// Of the shares.
    pub squared_length: f64,
}

impl Pattern {
    /// Adds the fixes of some trips, or with a `sign` of −1 takes them away.
    pub fn post<'a>(
        &mut self,
        cells: &mut Cells,
        trips: impl Iterator<Item = &'a Trip>,
        sign: i32,
    ) {
        let mut visited = Vec::from_iter(self.visits.iter().map(|(cell, _)| *cell));
        self.visits.iter().for_each(|&(cell, count)| cells.tally[cell as usize] = count);
        for trip in trips {
            let mut length = visited.len();
            visited.resize(length + trip.fixes.len(), 0);
            for point in trip.points() {
                let cell = cells.number(point);
                let count = &mut cells.tally[cell as usize];
                // Whether a cell is new cannot be predicted, so this has no branch.
                visited[length] = cell;
                length += usize::from(*count == 0);
                *count = count.wrapping_add_signed(sign);
            }
            visited.truncate(length);
        }
        let visits =
            visited.into_iter().map(|cell| (cell, std::mem::take(&mut cells.tally[cell as usize])));
        self.visits = visits.filter(|(_, count)| *count > 0).collect();
        let counts = || self.visits.iter().map(|(_, count)| u64::from(*count));
        self.total = counts().sum::<u64>() as f64;
        self.squared_length =
            counts().map(|count| count * count).sum::<u64>() as f64 / self.total.powi(2);
    }

    /// Given the sum, over the cells, of the products of their visits.
    #[inline]
    pub fn squared_distance(&self, other: &Self, product: u64) -> f64 {
        let shared = product as f64 / (self.total * other.total);
        self.squared_length + other.squared_length - 2.0 * shared
    }
}

/// One pattern laid out in full, so that comparing another costs one look-up for each of its cells.
#[derive(Debug, Default)]
pub(super) struct Probe {
    counts: Vec<u32>,
}

impl Probe {
    /// Lends `work` the squared distance from `pattern` to any other.
    pub fn from<T>(
        &mut self,
        pattern: &Pattern,
        work: impl FnOnce(&dyn Fn(&Pattern) -> f64) -> T,
    ) -> T {
        let width = pattern.visits.iter().fold(0, |width, (cell, _)| width.max(*cell as usize + 1));
        self.counts.resize(width.max(self.counts.len()), 0);
        pattern.visits.iter().for_each(|&(cell, count)| self.counts[cell as usize] = count);
        let result = work(&|other| {
            let product = |&(cell, count): &(u32, u32)| {
                u64::from(count) * u64::from(self.counts.get(cell as usize).copied().unwrap_or(0))
            };
            pattern.squared_distance(other, other.visits.iter().map(product).sum())
        });
        pattern.visits.iter().for_each(|&(cell, _)| self.counts[cell as usize] = 0);
        result
    }
}

#[derive(Debug)]
pub(super) struct Patterns {
    pub cells: Cells,
    pub of: BTreeMap<Id, Pattern>,
}

impl Patterns {
    /// The memory that it holds, near enough.
    pub fn bytes(&self) -> usize {
        self.of
            .values()
            .map(|pattern| size_of_val(&*pattern.visits) + size_of::<(Id, Pattern)>())
            .sum()
    }
}

impl TripIndex for Patterns {
    fn insert(&mut self, _: TripId, trip: &Trip) {
        self.of.entry(trip.owner.clone()).or_default().post(&mut self.cells, [trip].into_iter(), 1);
    }

    fn remove(&mut self, _: TripId, trip: &Trip) {
        if let Some(pattern) = self.of.get_mut(&trip.owner) {
            pattern.post(&mut self.cells, [trip].into_iter(), -1);
            if pattern.visits.is_empty() {
                self.of.remove(&trip.owner);
            }
        }
    }
}
