//! Flajolet-Martin sketches, which estimate the size of a union from a few words.
//!
//! A sketch cannot forget a trip, so it is made afresh from a site's list for each choice.

use std::hash::BuildHasher;

/// The constant by which Flajolet and Martin correct the bias of the estimate.
const PHI: f64 = 0.773_51;
/// The exponent of a second term, which removes the overestimate of small counts and makes an
/// empty sketch count 0.
const SMALL_COUNT_EXPONENT: f64 = -1.75;

/// One word for each independent copy. Bit i is set if some hash ended in exactly i zeros.
#[derive(Debug, Clone)]
pub(super) struct Sketch(Vec<u32>);

impl Sketch {
    pub fn new(copies: usize, hashes: impl IntoIterator<Item = u64>) -> Self {
        let hasher = foldhash::quality::FixedState::default();
        let mut words = vec![0u32; copies];
        for hash in hashes {
            for (copy, word) in words.iter_mut().enumerate() {
                *word |= 1 << hasher.hash_one((hash, copy)).trailing_zeros().min(u32::BITS - 1);
            }
        }
        Self(words)
    }

    pub fn merge(&mut self, other: &Self) {
        debug_assert_eq!(self.0.len(), other.0.len(), "merged sketches have as many copies");
        for (word, other) in self.0.iter_mut().zip(&other.0) {
            *word |= other;
        }
    }

    /// About how many distinct hashes went in.
    pub fn estimate(&self) -> f64 {
        let ones: f64 = self.0.iter().map(|word| f64::from(word.trailing_ones())).sum();
        let mean = ones / self.0.len() as f64;
        (mean.exp2() - (SMALL_COUNT_EXPONENT * mean).exp2()) / PHI
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_union_counts_shared_trips_once() {
        let mut sketch = Sketch::new(256, 0..3_000);
        sketch.merge(&Sketch::new(256, 1_000..4_000));
        assert!((3_400.0..4_600.0).contains(&sketch.estimate()), "{}", sketch.estimate());
        assert_eq!(Sketch::new(256, []).estimate(), 0.0);
    }
}
