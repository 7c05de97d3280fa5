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
    let sketches: Vec<_> = objects.iter().map(|(_, pattern)| project(pattern, &signs)).collect();
    let keys: Vec<_> = sketches.iter().map(|sketch| hash(sketch, settings.distance)).collect();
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
        let mates = mates
            .filter(|mate| **mate != object)
            .map(|mate| (estimate(&sketches[object], &sketches[*mate]), mate));
        // Buckets can hold most of the fleet, so the projections first say who is worth comparing.
        let mut mates: Vec<_> = match wave == WAVES[0] {
            true => mates.filter(|(squared, _)| f64::from(*squared) <= limit).take(most).collect(),
            false => mates.collect(),
        };
        mates.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(b.1)));
        mates.dedup();
        let mates: Vec<_> = mates.into_iter().take(4 * most).map(|(_, mate)| mate).collect();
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

type Sketch = [f32; TABLES * PROJECTIONS];

/// Each projection adds or subtracts each cell's share, as one bit of the cell's `signs` says.
fn project(pattern: &Pattern, signs: &[u32]) -> Sketch {
    let mut sums = [0i32; TABLES * PROJECTIONS];
    for &(cell, count) in &pattern.visits {
        for (bit, sum) in sums.iter_mut().enumerate() {
            *sum +=
                if signs[cell as usize] >> bit & 1 == 1 { count as i32 } else { -(count as i32) };
        }
    }
    sums.map(|sum| (f64::from(sum) / pattern.total) as f32)
}

/// The squared distance between two shortened patterns, to within about a quarter.
fn estimate(a: &Sketch, b: &Sketch) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f32>() / a.len() as f32
}

/// A bucket in each table.
fn hash(sketch: &Sketch, distance: f64) -> [(u8, [i32; PROJECTIONS]); TABLES] {
    // The golden ratio spreads the buckets' edges, so that no two projections share them.
    let slot = |bit: usize| {
        (f64::from(sketch[bit]) / (WIDTH * distance.max(1e-6)) + 0.618 * bit as f64).floor() as i32
    };
    std::array::from_fn(|table| {
        (table as u8, std::array::from_fn(|place| slot(table * PROJECTIONS + place)))
    })
}
