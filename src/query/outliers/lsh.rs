//! Peers from hashes of the shortened patterns.
//!
//! Shortening hides differences between neighbouring cells, and on real maps that makes most objects
//! look alike. So the nearest few that hashing finds are confirmed from their trips.

use foldhash::HashMap;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{
    Outliers,
    patterns::{Cells, Pattern, Patterns, Probe},
};
use crate::query::{Owners, World};

/// With buckets four times `distance` wide, two patterns that far apart share one in at least one
/// table 98 times in 100.
const TABLES: usize = 8;
const PROJECTIONS: usize = 4;
const WIDTH: f64 = 4.0;
/// How many candidates are confirmed beyond `min_peers`, at first and then at most.
const WAVES: [usize; 2] = [8, 64];

/// How many peers each object has, in order of id, counting no further than `min_peers`.
pub(super) fn count_peers(
    world: &World,
    short: &Patterns,
    settings: &Outliers,
    limit: f64,
) -> Vec<usize> {
    let objects: Vec<_> = short.of.iter().collect();
    let signs: Vec<u32> =
        short.cells.keys.iter().map(|key| Pcg64Mcg::seed_from_u64(*key).random()).collect();
    let keys: Vec<_> =
        objects.iter().map(|(_, pattern)| hash(pattern, &signs, settings.distance)).collect();
    let mut buckets = HashMap::<_, Vec<usize>>::default();
    for (object, keys) in keys.iter().enumerate() {
        keys.iter().for_each(|key| buckets.entry(*key).or_default().push(object));
    }
    let (mut cells, [mut rough, mut fine]) =
        (Cells::new(settings.cell, 1), [(); 2].map(|()| Probe::default()));
    let mut whole = |object: usize| {
        let mut pattern = Pattern::default();
        pattern.post(&mut cells, Owners::trips(world, objects[object].0), 1);
        pattern
    };
    let mut count = |object: usize, wave: usize| {
        let (most, mates) =
            (settings.min_peers + wave, keys[object].iter().flat_map(|key| &buckets[key]));
        let mut mates: Vec<_> = mates
            .filter(|mate| **mate != object)
            .take(if wave == WAVES[0] { most } else { usize::MAX })
            .collect();
        mates.sort_unstable();
        mates.dedup();
        let mut near: Vec<_> = rough.from(objects[object].1, |squared| {
            mates.iter().map(|mate| (squared(objects[**mate].1), **mate)).collect()
        });
        // Summing `paa` cells can make a squared distance at most that many times larger.
        near.retain(|(squared, _)| *squared <= limit * f64::from(settings.paa));
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        fine.from(&whole(object), |squared| {
            near.iter()
                .take(most)
                .filter(|(_, mate)| squared(&whole(*mate)) <= limit)
                .take(settings.min_peers)
                .count()
        })
    };
    let settle = |object| match count(object, WAVES[0]) {
        enough if enough == settings.min_peers => enough,
        few => count(object, WAVES[1]).max(few),
    };
    (0..objects.len()).map(settle).collect()
}

/// A bucket in each table. A projection adds or subtracts each cell, as one bit of its `signs` says.
fn hash(pattern: &Pattern, signs: &[u32], distance: f64) -> [(u8, [i32; PROJECTIONS]); TABLES] {
    let mut sums = [0i32; TABLES * PROJECTIONS];
    for &(cell, count) in &pattern.visits {
        for (bit, sum) in sums.iter_mut().enumerate() {
            *sum +=
                if signs[cell as usize] >> bit & 1 == 1 { count as i32 } else { -(count as i32) };
        }
    }
    // The golden ratio spreads the buckets' edges, so that no two projections share them.
    let slot = |bit: usize| {
        (f64::from(sums[bit]) / pattern.total / (WIDTH * distance.max(1e-6)) + 0.618 * bit as f64)
            .floor() as i32
    };
    std::array::from_fn(|table| {
        (table as u8, std::array::from_fn(|place| slot(table * PROJECTIONS + place)))
    })
}
