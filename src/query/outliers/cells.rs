//! Small, dense numbers for the cells of the map that have been visited.

use foldhash::HashMap;

use crate::model::{Point, Space, floor};

/// The cache covers a square this many cells wide, and repeats across the map. Consecutive fixes
/// are close together, so they seldom evict each other. It must be a power of two.
const CACHE_SIDE: i32 = 64;

#[derive(Debug, Clone, Copy)]
struct CachedCell {
    xy: [i32; 2],
    number: u32,
}

/// Numbers cells as they are first visited. Each run of `paa` cells along the Z curve counts as one.
#[derive(Debug)]
pub(super) struct CellNumbers {
    pub space: Space,
    pub side: f64,
    pub paa: u32,
    cache: Vec<Option<CachedCell>>,
    by_key: HashMap<u64, u32>,
    /// For each number, its key: the position of its run of cells on the curve.
    pub keys: Vec<u64>,
    /// Working memory for updating a pattern, with a count for each number. It is all 0 between uses.
    pub tally: Vec<u32>,
}

impl CellNumbers {
    pub fn new(space: Space, side: f64, paa: u32) -> Self {
        Self {
            space,
            side,
            paa,
            cache: vec![None; (CACHE_SIDE * CACHE_SIDE) as usize],
            by_key: HashMap::default(),
            keys: Vec::new(),
            tally: Vec::new(),
        }
    }

    #[inline]
    pub fn number(&mut self, point: Point) -> u32 {
        let x = floor(point.x / self.side) as i32;
        let y = floor(point.y / self.side) as i32;
        let column = x & (CACHE_SIDE - 1);
        let row = y & (CACHE_SIDE - 1);
        let slot = (row * CACHE_SIDE + column) as usize;
        if let Some(cached) = self.cache[slot]
            && cached.xy == [x, y]
        {
            return cached.number;
        }
        let number = self.find_or_assign(x, y);
        self.cache[slot] = Some(CachedCell { xy: [x, y], number });
        number
    }

    #[cold]
    fn find_or_assign(&mut self, x: i32, y: i32) -> u32 {
        let key = (spread_bits(x) | spread_bits(y) << 1) / u64::from(self.paa);
        *self.by_key.entry(key).or_insert_with(|| {
            self.keys.push(key);
            self.tally.push(0);
            self.keys.len() as u32 - 1
        })
    }
}

/// Puts a zero between each two bits, so that two coordinates can be interleaved.
fn spread_bits(index: i32) -> u64 {
    let mut bits = u64::from(index.cast_unsigned());
    bits = (bits | bits << 16) & 0x0000_ffff_0000_ffff;
    bits = (bits | bits << 8) & 0x00ff_00ff_00ff_00ff;
    bits = (bits | bits << 4) & 0x0f0f_0f0f_0f0f_0f0f;
    bits = (bits | bits << 2) & 0x3333_3333_3333_3333;
    (bits | bits << 1) & 0x5555_5555_5555_5555
}
