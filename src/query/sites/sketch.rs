//! Flajolet-Martin sketches, which estimate the size of a union from a few words.
//!
//! A sketch cannot forget a trip, so it is made afresh from a site's list at each evaluation.

use std::hash::BuildHasher;

/// The correction of Flajolet and Martin.
const PHI: f64 = 0.773_51;

#[derive(Debug, Clone)]
pub(super) struct Sketch(Vec<u32>);

impl Sketch {
    pub fn new(copies: usize, hashes: impl IntoIterator<Item = u64>) -> Self {
        let (mut words, hasher) = (vec![0u32; copies], foldhash::quality::FixedState::default());
        for hash in hashes {
            for (copy, word) in words.iter_mut().enumerate() {
                *word |= 1 << hasher.hash_one((hash, copy)).trailing_zeros().min(31);
            }
        }
        Self(words)
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word |= other);
    }

    /// How many distinct hashes went in.
    pub fn estimate(&self) -> f64 {
        let level = self.0.iter().map(|word| f64::from(word.trailing_ones())).sum::<f64>()
            / self.0.len() as f64;
        // The second term mends small counts, and makes an empty sketch 0.
        (level.exp2() - (-1.75 * level).exp2()) / PHI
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
