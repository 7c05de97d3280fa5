//! Peers from locality-sensitive hashes of the shortened patterns.
//!
//! Shortening hides differences between neighbouring cells, and on real maps that makes most objects
//! look alike. So hashing only finds *candidates*, which are the objects that share a bucket. The
//! nearest few of them are confirmed against full patterns, which are computed from their trips.

use std::cmp::Ordering;

use foldhash::HashMap;
use rayon::prelude::*;

use super::{
    Outliers,
    cells::CellNumbers,
    patterns::{DenseCounts, DensePattern, Pattern, PatternIndex},
    sketch::{BucketKey, Sketch, bucket_keys, cell_signs, estimate_squared_distance, project},
};
use crate::{
    model::Id,
    query::{TripWorld, TripsByOwner},
};

/// How many candidates beyond `min_peers` the first try takes, in case a few are not peers.
const FIRST_EXTRA_CANDIDATES: usize = 3;
/// The same for the second and last try. Confirming a candidate reads all its trips, so this limits
/// what an outlier costs.
const MAX_EXTRA_CANDIDATES: usize = 64;
/// Sketches only estimate distances, so they shortlist this many times the candidates wanted.
const SHORTLIST_FACTOR: usize = 4;
/// How many full patterns each task caches. A few objects are candidates for very many others.
const MAX_CACHED_PATTERNS: usize = 256;
/// Several tasks for each thread even out the cost of outliers, which is far above the rest's.
const TASKS_PER_THREAD: usize = 4;

/// How many peers each object has, in order of id, counting no further than `min_peers`.
pub(super) fn count_peers(
    world: &TripWorld,
    shortened: &PatternIndex,
    settings: &Outliers,
    limit: f64,
) -> Vec<usize> {
    let tables = HashTables::new(world, shortened, settings, limit);
    // The objects of one bucket are counted together, since they need the same full patterns.
    let mut order: Vec<_> = (0..tables.ids.len()).collect();
    order.sort_by_cached_key(|object| bucket_keys(&tables.sketches[*object], settings.distance)[0]);
    let count = |objects: &[usize]| {
        let mut checker = CandidateChecker::new(&tables);
        let mut counts = Vec::with_capacity(objects.len());
        for &object in objects {
            counts.push(checker.count_peers(object));
        }
        counts
    };
    let per_task = order.len().div_ceil(TASKS_PER_THREAD * rayon::current_num_threads()).max(1);
    let counts: Vec<_> = order.par_chunks(per_task).flat_map_iter(count).collect();
    let mut peers = vec![0; order.len()];
    for (object, count) in order.into_iter().zip(counts) {
        peers[object] = count;
    }
    peers
}

/// An object that may be a peer.
#[derive(Debug, Clone, Copy)]
struct PeerCandidate {
    /// An estimate, from the sketches or from the shortened patterns.
    squared_distance: f64,
    object: usize,
}

impl PeerCandidate {
    fn nearest_first(&self, other: &Self) -> Ordering {
        self.squared_distance
            .total_cmp(&other.squared_distance)
            .then(self.object.cmp(&other.object))
    }
}

/// Every object in its buckets. An object is known by its index in `ids`.
struct HashTables<'a> {
    world: &'a TripWorld,
    settings: &'a Outliers,
    /// The squared distance within which two objects are peers.
    limit: f64,
    ids: Vec<&'a Id>,
    shortened: Vec<&'a Pattern>,
    sketches: Vec<Sketch>,
    buckets: HashMap<BucketKey, Vec<usize>>,
}

impl<'a> HashTables<'a> {
    fn new(
        world: &'a TripWorld,
        index: &'a PatternIndex,
        settings: &'a Outliers,
        limit: f64,
    ) -> Self {
        let (ids, shortened) = index.with_fixes(settings.min_fixes);
        let signs: Vec<_> = index.cells.keys.iter().copied().map(cell_signs).collect();
        let sketches: Vec<_> =
            shortened.par_iter().map(|pattern| project(pattern, &signs)).collect();
        let mut buckets = HashMap::<_, Vec<usize>>::default();
        for (object, sketch) in sketches.iter().enumerate() {
            for key in bucket_keys(sketch, settings.distance) {
                buckets.entry(key).or_default().push(object);
            }
        }
        Self { world, settings, limit, ids, shortened, sketches, buckets }
    }

    /// The first `count` other objects that share a bucket with `object`, and whose estimated squared
    /// distance is at most `within`. `seen` is working memory.
    fn candidates(
        &self,
        object: usize,
        within: f64,
        count: usize,
        seen: &mut SeenObjects,
    ) -> Vec<PeerCandidate> {
        let sketch = &self.sketches[object];
        let mut candidates = Vec::new();
        seen.clear();
        seen.insert(object);
        for key in bucket_keys(sketch, self.settings.distance) {
            for &other in &self.buckets[&key] {
                if !seen.insert(other) {
                    continue;
                }
                let estimate = f64::from(estimate_squared_distance(sketch, &self.sketches[other]));
                if estimate <= within {
                    candidates.push(PeerCandidate { squared_distance: estimate, object: other });
                    if candidates.len() == count {
                        return candidates;
                    }
                }
            }
        }
        candidates
    }

    /// The first few candidates that seem to be peers. For most objects they are enough.
    fn first_candidates(&self, object: usize, seen: &mut SeenObjects) -> Vec<PeerCandidate> {
        self.candidates(object, self.limit, self.settings.min_peers + FIRST_EXTRA_CANDIDATES, seen)
    }

    /// The nearest of all the candidates, by their shortened patterns.
    fn nearest_candidates(
        &self,
        object: usize,
        seen: &mut SeenObjects,
        counts: &mut DenseCounts,
    ) -> Vec<PeerCandidate> {
        let wanted = self.settings.min_peers + MAX_EXTRA_CANDIDATES;
        let mut candidates = self.candidates(object, f64::INFINITY, usize::MAX, seen);
        // Buckets can hold most of the fleet, so the sketches first say who is worth comparing.
        let shortlist = SHORTLIST_FACTOR * wanted;
        if candidates.len() > shortlist {
            candidates.select_nth_unstable_by(shortlist, PeerCandidate::nearest_first);
            candidates.truncate(shortlist);
        }
        let own = DensePattern::new(self.shortened[object], counts);
        for candidate in &mut candidates {
            candidate.squared_distance = own.squared_distance(self.shortened[candidate.object]);
        }
        // Summing `paa` cells can make a squared distance at most that many times larger.
        let widest = self.limit * f64::from(self.settings.paa);
        candidates.retain(|candidate| candidate.squared_distance <= widest);
        candidates.sort_unstable_by(PeerCandidate::nearest_first);
        candidates.truncate(wanted);
        candidates
    }

    fn full_pattern(&self, object: usize, cells: &mut CellNumbers) -> Pattern {
        let mut pattern = Pattern::default();
        pattern.add_trips(cells, TripsByOwner::trips(self.world, self.ids[object]));
        pattern
    }
}

/// Confirms candidates against their full patterns. Each task has its own.
struct CandidateChecker<'a> {
    tables: &'a HashTables<'a>,
    /// The cells of the full patterns.
    cells: CellNumbers,
    full_patterns: HashMap<usize, Pattern>,
    counts: DenseCounts,
    seen: SeenObjects,
}

impl<'a> CandidateChecker<'a> {
    fn new(tables: &'a HashTables<'a>) -> Self {
        Self {
            tables,
            cells: CellNumbers::new(tables.world.space, tables.settings.cell, 1),
            full_patterns: HashMap::default(),
            counts: DenseCounts::default(),
            seen: SeenObjects::new(tables.ids.len()),
        }
    }

    fn count_peers(&mut self, object: usize) -> usize {
        if self.full_patterns.len() > MAX_CACHED_PATTERNS {
            self.full_patterns.clear();
        }
        let own = self.tables.full_pattern(object, &mut self.cells);
        let first = self.tables.first_candidates(object, &mut self.seen);
        let found = self.count_confirmed(&own, first);
        if found == self.tables.settings.min_peers {
            return found;
        }
        let nearest = self.tables.nearest_candidates(object, &mut self.seen, &mut self.counts);
        self.count_confirmed(&own, nearest).max(found)
    }

    /// How many of the candidates are peers, counting no further than `min_peers`.
    fn count_confirmed(&mut self, own: &Pattern, mut candidates: Vec<PeerCandidate>) -> usize {
        // The count does not depend on the order, so those with a cached pattern go first.
        candidates.sort_by_key(|candidate| !self.full_patterns.contains_key(&candidate.object));
        let own = DensePattern::new(own, &mut self.counts);
        let mut peers = 0;
        for PeerCandidate { object, .. } in candidates {
            let pattern = self
                .full_patterns
                .entry(object)
                .or_insert_with(|| self.tables.full_pattern(object, &mut self.cells));
            if own.squared_distance(pattern) <= self.tables.limit {
                peers += 1;
                if peers == self.tables.settings.min_peers {
                    break;
                }
            }
        }
        peers
    }
}

/// A bit for each object. Clearing it costs only as much as filling it did.
struct SeenObjects {
    words: Vec<u64>,
    /// The indexes of the words that are not 0.
    used_words: Vec<usize>,
}

impl SeenObjects {
    fn new(objects: usize) -> Self {
        Self { words: vec![0; objects.div_ceil(64)], used_words: Vec::new() }
    }

    /// Returns whether the object is new to the set.
    #[inline]
    fn insert(&mut self, object: usize) -> bool {
        let word = &mut self.words[object / 64];
        let before = *word;
        if before == 0 {
            self.used_words.push(object / 64);
        }
        *word |= 1 << (object % 64);
        *word != before
    }

    fn clear(&mut self) {
        for index in self.used_words.drain(..) {
            self.words[index] = 0;
        }
    }
}
