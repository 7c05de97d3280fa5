//! Peers from hashes of the shortened patterns.
//!
//! Shortening hides differences between neighbouring cells, and on real maps that makes most objects
//! look alike. So the nearest few that hashing finds are confirmed from their trips.

use foldhash::HashMap;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::{
    Outliers,
    patterns::{Cells, Pattern, Patterns, Probe},
};
use crate::{
    model::Id,
    query::{Owners, World},
};

/// With buckets four times `distance` wide, two patterns that far apart share one in at least one
/// table 98 times in 100.
const TABLES: usize = 8;
const PROJECTIONS: usize = 4;
const WIDTH: f64 = 4.0;
/// How many candidates are confirmed beyond `min_peers`, at first and then at most.
const FIRST_SPARES: usize = 3;
const MOST_SPARES: usize = 64;
/// How many whole patterns each thread keeps. A few objects are the mates of very many.
const KEPT: usize = 256;

type Bucket = (u8, [i32; PROJECTIONS]);

/// How many peers each object has, in order of id, counting no further than `min_peers`.
pub(super) fn count_peers(
    world: &World,
    short: &Patterns,
    settings: &Outliers,
    limit: f64,
) -> Vec<usize> {
    let objects: Vec<_> = short.of.iter().collect();
    let signs = |key: &u64| {
        let bits: u32 = Pcg64Mcg::seed_from_u64(*key).random();
        std::array::from_fn(|bit| if bits >> bit & 1 == 1 { 1.0 } else { -1.0 })
    };
    let signs: Vec<Sketch> = short.cells.keys.iter().map(signs).collect();
    let sketches: Vec<_> =
        objects.par_iter().map(|(_, pattern)| project(pattern, &signs)).collect();
    let mut buckets = HashMap::<_, Vec<usize>>::default();
    for (object, sketch) in sketches.iter().enumerate() {
        for bucket in hash(sketch, settings.distance) {
            buckets.entry(bucket).or_default().push(object);
        }
    }
    let tables = Tables { world, settings, limit, objects, sketches, buckets };
    // Mates of one bucket go together, so that the patterns that are kept get used.
    let mut order: Vec<_> = (0..tables.objects.len()).collect();
    order.sort_by_cached_key(|object| hash(&tables.sketches[*object], settings.distance)[0]);
    let share = order.len().div_ceil(4 * rayon::current_num_threads()).max(1);
    let count = |objects: &[usize]| {
        let mut judge = Judge::new(&tables);
        Vec::from_iter(objects.iter().map(|object| (*object, judge.peers(*object))))
    };
    let mut peers: Vec<_> = order.par_chunks(share).flat_map_iter(count).collect();
    peers.sort_unstable();
    peers.into_iter().map(|(_, count)| count).collect()
}

struct Tables<'a> {
    world: &'a World,
    settings: &'a Outliers,
    /// The squared distance within which two objects are peers.
    limit: f64,
    objects: Vec<(&'a Id, &'a Pattern)>,
    sketches: Vec<Sketch>,
    buckets: HashMap<Bucket, Vec<usize>>,
}

impl Tables<'_> {
    /// Those who share a bucket with the object, once each, with a guess at their squared distance.
    fn mates(&self, object: usize) -> impl Iterator<Item = (f64, usize)> {
        let (sketch, mut met) =
            (&self.sketches[object], vec![0u64; self.objects.len().div_ceil(64)]);
        let mut is_new = move |mate: usize| {
            let before = met[mate / 64];
            met[mate / 64] |= 1 << (mate % 64);
            met[mate / 64] != before
        };
        is_new(object);
        let buckets = hash(sketch, self.settings.distance).into_iter();
        let mates =
            buckets.flat_map(|bucket| &self.buckets[&bucket]).filter(move |mate| is_new(**mate));
        mates.map(|mate| (f64::from(estimate(sketch, &self.sketches[*mate])), *mate))
    }

    /// The first few mates who seem to be peers. For most objects they are enough.
    fn first_candidates(&self, object: usize) -> Vec<usize> {
        let likely = self.mates(object).filter(|(squared, _)| *squared <= self.limit);
        likely.take(self.settings.min_peers + FIRST_SPARES).map(|(_, mate)| mate).collect()
    }

    /// The nearest of all the mates, by their shortened patterns.
    fn best_candidates(&self, object: usize, probe: &mut Probe) -> Vec<usize> {
        // Summing `paa` cells can make a squared distance at most that many times larger.
        let (most, widest) =
            (self.settings.min_peers + MOST_SPARES, self.limit * f64::from(self.settings.paa));
        let nearer = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        // Buckets can hold most of the fleet, so the projections first say who is worth comparing.
        let mut mates = Vec::from_iter(self.mates(object));
        if mates.len() > 4 * most {
            mates.select_nth_unstable_by(4 * most, nearer);
            mates.truncate(4 * most);
        }
        probe.from(self.objects[object].1, |squared| {
            mates
                .iter_mut()
                .for_each(|(distance, mate)| *distance = squared(self.objects[*mate].1));
        });
        mates.sort_unstable_by(nearer);
        let near = mates.into_iter().take_while(|(squared, _)| *squared <= widest);
        near.take(most).map(|(_, mate)| mate).collect()
    }

    fn whole(&self, object: usize, cells: &mut Cells) -> Pattern {
        let mut pattern = Pattern::default();
        pattern.post(cells, Owners::trips(self.world, self.objects[object].0), 1);
        pattern
    }
}

/// One thread's means of confirming candidates from their trips.
struct Judge<'a> {
    tables: &'a Tables<'a>,
    cells: Cells,
    probe: Probe,
    kept: HashMap<usize, Pattern>,
}

impl<'a> Judge<'a> {
    fn new(tables: &'a Tables<'a>) -> Self {
        let cells = Cells::new(tables.settings.cell, 1);
        Self { tables, cells, probe: Probe::default(), kept: HashMap::default() }
    }

    fn peers(&mut self, object: usize) -> usize {
        if self.kept.len() > KEPT {
            self.kept.clear();
        }
        let own = self.tables.whole(object, &mut self.cells);
        match self.confirm(&own, self.tables.first_candidates(object)) {
            enough if enough == self.tables.settings.min_peers => enough,
            few => {
                let mates = self.tables.best_candidates(object, &mut self.probe);
                self.confirm(&own, mates).max(few)
            }
        }
    }

    fn confirm(&mut self, own: &Pattern, mut mates: Vec<usize>) -> usize {
        let Self { tables, cells, probe, kept } = self;
        // The count does not depend on the order, so those at hand go first.
        mates.sort_by_key(|mate| !kept.contains_key(mate));
        probe.from(own, |squared| {
            let is_peer = |mate: &usize| {
                squared(kept.entry(*mate).or_insert_with(|| tables.whole(*mate, cells)))
                    <= tables.limit
            };
            mates.into_iter().filter(is_peer).take(tables.settings.min_peers).count()
        })
    }
}

type Sketch = [f32; TABLES * PROJECTIONS];

/// Each projection adds or subtracts each cell's share, as the cell's `signs` say. The sums are
/// exact, and so the same in any order, for an object of up to 16 million fixes.
fn project(pattern: &Pattern, signs: &[Sketch]) -> Sketch {
    let mut sums = [0.0; TABLES * PROJECTIONS];
    for &(cell, count) in &pattern.visits {
        for (sum, sign) in sums.iter_mut().zip(&signs[cell as usize]) {
            *sum += sign * count as f32;
        }
    }
    sums.map(|sum| (f64::from(sum) / pattern.total) as f32)
}

/// The squared distance between two shortened patterns, to within about a quarter.
fn estimate(a: &Sketch, b: &Sketch) -> f32 {
    let mut sums = [0.0; PROJECTIONS];
    for (a, b) in a.as_chunks::<PROJECTIONS>().0.iter().zip(b.as_chunks::<PROJECTIONS>().0) {
        (0..PROJECTIONS).for_each(|lane| sums[lane] += (a[lane] - b[lane]).powi(2));
    }
    sums.iter().sum::<f32>() / a.len() as f32
}

/// A bucket in each table.
fn hash(sketch: &Sketch, distance: f64) -> [Bucket; TABLES] {
    // The golden ratio spreads the buckets' edges, so that no two projections share them.
    let slot = |bit: usize| {
        (f64::from(sketch[bit]) / (WIDTH * distance.max(1e-6)) + 0.618 * bit as f64).floor() as i32
    };
    std::array::from_fn(|table| {
        (table as u8, std::array::from_fn(|place| slot(table * PROJECTIONS + place)))
    })
}
