//! Random projections of a pattern, and the hash buckets that they fall in.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::patterns::Pattern;

/// With these three values, two patterns that are `distance` apart share a bucket in at least one
/// table 98 times in 100.
const TABLES: usize = 8;
const PROJECTIONS_PER_TABLE: usize = 4;
/// A bucket's width, as a multiple of `distance`.
const BUCKET_WIDTH: f64 = 4.0;

/// Buckets need some width even when `distance` is 0.
const MIN_DISTANCE: f64 = 1e-6;
/// Each projection's buckets are shifted by this share of a width from the last one's. Multiples of
/// the golden ratio spread out evenly, so no two projections have the same edges.
const BUCKET_SHIFT: f64 = 0.618;

/// A number for each projection of each table.
pub(super) type Sketch = [f32; TABLES * PROJECTIONS_PER_TABLE];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct BucketKey {
    table: u8,
    slots: [i32; PROJECTIONS_PER_TABLE],
}

/// A cell's sign, 1 or −1, in each projection. It depends only on the cell's key, and so not on the
/// order in which cells were first seen.
pub(super) fn cell_signs(key: u64) -> Sketch {
    let bits: u32 = Pcg64Mcg::seed_from_u64(key).random();
    std::array::from_fn(|bit| if bits >> bit & 1 == 1 { 1.0 } else { -1.0 })
}

/// Each projection adds or subtracts each cell's share, as the cell's `signs` say. The sums are
/// exact, and so the same in any order, for an object of up to 16 million fixes.
pub(super) fn project(pattern: &Pattern, signs: &[Sketch]) -> Sketch {
    let mut sums = Sketch::default();
    for visits in &pattern.visits {
        for (sum, sign) in sums.iter_mut().zip(&signs[visits.cell as usize]) {
            *sum += sign * visits.count as f32;
        }
    }
    sums.map(|sum| (f64::from(sum) / pattern.total) as f32)
}

/// The squared distance between the patterns of two sketches, to within about a quarter.
#[inline]
pub(super) fn estimate_squared_distance(a: &Sketch, b: &Sketch) -> f32 {
    let (a_tables, _) = a.as_chunks::<PROJECTIONS_PER_TABLE>();
    let (b_tables, _) = b.as_chunks::<PROJECTIONS_PER_TABLE>();
    // Separate sums let the loop vectorise.
    let mut sums = [0.0; PROJECTIONS_PER_TABLE];
    for (a, b) in a_tables.iter().zip(b_tables) {
        for lane in 0..PROJECTIONS_PER_TABLE {
            sums[lane] += (a[lane] - b[lane]).powi(2);
        }
    }
    sums.iter().sum::<f32>() / a.len() as f32
}

/// A sketch's bucket in each table.
pub(super) fn bucket_keys(sketch: &Sketch, distance: f64) -> [BucketKey; TABLES] {
    let width = BUCKET_WIDTH * distance.max(MIN_DISTANCE);
    let slot = |projection: usize| {
        (f64::from(sketch[projection]) / width + BUCKET_SHIFT * projection as f64).floor() as i32
    };
    std::array::from_fn(|table| BucketKey {
        table: table as u8,
        slots: std::array::from_fn(|index| slot(table * PROJECTIONS_PER_TABLE + index)),
    })
}
