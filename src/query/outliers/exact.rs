//! The two exact ways of counting peers.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::patterns::{Cells, Pattern, Probe};

pub(super) fn all_pairs(patterns: &[&Pattern], limit: f64) -> Vec<usize> {
    let (mut peers, mut probe) = (vec![0; patterns.len()], Probe::default());
    for (one, pattern) in patterns.iter().enumerate() {
        probe.from(pattern, |squared| {
            for other in (0..one).filter(|other| squared(patterns[*other]) <= limit) {
                (peers[one], peers[other]) = (peers[one] + 1, peers[other] + 1);
            }
        });
    }
    peers
}

/// Counts no further than `enough`. Objects are lined up by their favourite cells, and most find
/// that many among their neighbours in the line.
pub(super) fn likeliest_first(
    patterns: &[&Pattern],
    cells: &Cells,
    limit: f64,
    enough: usize,
) -> Vec<usize> {
    let favourite = |pattern: &Pattern| {
        pattern.visits.iter().map(|&(cell, count)| (count, cells.keys[cell as usize])).max()
    };
    let mut order: Vec<_> = (0..patterns.len()).collect();
    order.sort_by_cached_key(|object| favourite(patterns[*object]).map(|(_, key)| key));
    let line: Vec<_> = order.iter().map(|object| patterns[*object]).collect();
    let (mut crowds, visitors) = (vec![0; cells.keys.len()], OnceLock::new());
    line.iter()
        .flat_map(|pattern| &pattern.visits)
        .for_each(|(cell, _)| crowds[*cell as usize] += 1);
    let count = |(probe, products): &mut (Probe, Vec<u64>), (place, own): (usize, &&Pattern)| {
        // Going through its cells' visitors costs about as much as this many comparisons.
        let crowd = own.visits.iter().map(|(cell, _)| crowds[*cell as usize]).sum::<usize>()
            / own.visits.len();
        let steps = if 4 * crowd > line.len() { line.len() } else { crowd / 8 };
        let outwards = (1..=steps).flat_map(|step| [place.wrapping_sub(step), place + step]);
        let likely = outwards.filter_map(|place| line.get(place));
        match probe.from(own, |squared| {
            likely.filter(|other| squared(other) <= limit).take(enough).count()
        }) {
            found if found == enough || steps == line.len() => found,
            _ => visitors
                .get_or_init(|| Visitors::new(&line, cells))
                .peers(place, limit, enough, products),
        }
    };
    let found: Vec<_> = line.par_iter().enumerate().map_init(Default::default, count).collect();
    let mut peers = vec![0; patterns.len()];
    order.into_iter().zip(found).for_each(|(object, count)| peers[object] = count);
    peers
}

/// Who has been to each cell. With it, an outlier costs what its own part of the map holds, and not
/// what the whole fleet does.
struct Visitors<'a> {
    patterns: &'a [&'a Pattern],
    /// By the cell's number: each object, with its visits.
    of: Vec<Vec<(u32, u32)>>,
    shortest_first: Vec<usize>,
}

impl<'a> Visitors<'a> {
    fn new(patterns: &'a [&'a Pattern], cells: &Cells) -> Self {
        let mut of = vec![Vec::new(); cells.keys.len()];
        for (object, pattern) in (0..).zip(patterns) {
            pattern
                .visits
                .iter()
                .for_each(|&(cell, count)| of[cell as usize].push((object, count)));
        }
        let mut shortest_first: Vec<_> = (0..patterns.len()).collect();
        shortest_first.sort_by_cached_key(|object| patterns[*object].squared_length.to_bits());
        Self { patterns, of, shortest_first }
    }

    /// `products` is working memory, and is all 0 between calls.
    fn peers(&self, object: usize, limit: f64, enough: usize, products: &mut Vec<u64>) -> usize {
        let (own, mut met) = (self.patterns[object], Vec::new());
        products.resize(self.patterns.len(), 0);
        for &(cell, count) in &own.visits {
            for &(other, visits) in &self.of[cell as usize] {
                let product = &mut products[other as usize];
                if *product == 0 {
                    met.push(other as usize);
                }
                *product += u64::from(count) * u64::from(visits);
            }
        }
        let is_near =
            |other: usize, product| own.squared_distance(self.patterns[other], product) <= limit;
        // Two that share no cell are still peers if both are spread thinly enough.
        let thin = self.shortest_first.iter().take_while(|other| is_near(**other, 0));
        let strangers = thin.filter(|other| products[**other] == 0);
        let neighbours =
            met.iter().filter(|other| **other != object && is_near(**other, products[**other]));
        let peers = strangers.chain(neighbours).take(enough).count();
        met.into_iter().for_each(|other| products[other] = 0);
        peers
    }
}
