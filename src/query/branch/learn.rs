//! An object's places, from a Gaussian kernel density of where it spends its time.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::{fleet::Trip, model::Point};

/// A cell is a top one if its density is this share of the highest, whatever the grid's extent.
const TOP: f64 = 0.05;
/// A group with less of the probability is somewhere that was only passed.
const LEAST_PROBABILITY: f64 = 0.05;
/// The kernel is cut off at this many cells, each a standard deviation wide.
const RADIUS: i64 = 2;

type Cell = [i64; 2];

/// Seconds, and their sum over each axis, from which comes the mean position.
type Dwell = (f64, [f64; 3]);

/// Each place's peak and probability. `trips` are in order of time.
pub(super) fn places(trips: &[&Trip], bandwidth: f64) -> Vec<(Point, f64)> {
    let (mut dwells, mut density) =
        (BTreeMap::<Cell, Dwell>::new(), HashMap::<Cell, f64>::default());
    for (Point { x, y, z }, seconds) in stays(trips).filter(|(_, seconds)| *seconds > 0.0) {
        let (time, sums) =
            dwells.entry([x, y].map(|metres| (metres / bandwidth).floor() as i64)).or_default();
        (*time, *sums) = (
            *time + seconds,
            [sums[0] + x * seconds, sums[1] + y * seconds, sums[2] + z * seconds],
        );
    }
    let mean = |(time, [x, y, z]): &Dwell| Point { x: x / time, y: y / time, z: z / time };
    for (cell, dwell) in &dwells {
        let at = mean(dwell);
        let kernel = |index: i64, metres: f64| {
            (-0.5 * (index as f64 + 0.5 - metres / bandwidth).powi(2)).exp()
        };
        around(*cell, RADIUS).for_each(|[x, y]| {
            *density.entry([x, y]).or_default() += dwell.0 * kernel(x, at.x) * kernel(y, at.y)
        });
    }
    let floor = TOP * density.values().copied().fold(0.0, f64::max);
    let mut top: BTreeMap<_, _> =
        density.into_iter().filter(|(_, density)| *density >= floor).collect();
    let mut places = Vec::new();
    while let Some(first) = top.pop_first() {
        let (mut group, mut next) = (vec![first], 0);
        while let Some(&(cell, _)) = group.get(next) {
            group.extend(around(cell, 1).filter_map(|cell| top.remove_entry(&cell)));
            next += 1;
        }
        // The peak is where the time was spent in the densest cell that has any.
        let peak = group
            .iter()
            .filter(|(cell, _)| dwells.contains_key(cell))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        places.extend(peak.map(|(cell, _)| {
            (mean(&dwells[cell]), group.iter().map(|(_, density)| density).sum::<f64>())
        }));
    }
    let total = |places: &[(Point, f64)]| places.iter().map(|(_, mass)| mass).sum::<f64>();
    let least = LEAST_PROBABILITY * total(&places);
    places.retain(|(_, mass)| *mass >= least);
    let whole = total(&places);
    places.into_iter().map(|(peak, mass)| (peak, mass / whole)).collect()
}

fn around([x, y]: Cell, radius: i64) -> impl Iterator<Item = Cell> {
    (x - radius..=x + radius).flat_map(move |x| (y - radius..=y + radius).map(move |y| [x, y]))
}

/// Each fix, with the seconds until the next, so that a wait between two trips falls where the first
/// ended. The wait after the last is taken to be the longest wait or trip known. A trip's first fix is
/// already on the way, so it stands for where it began only if there is no other trip to go by.
fn stays<'a>(trips: &'a [&Trip]) -> impl Iterator<Item = (Point, f64)> + 'a {
    let waits = trips.windows(2).map(|pair| pair[1].first().time - pair[0].last().time);
    let unknown = waits
        .chain(trips.iter().map(|trip| trip.last().time - trip.first().time))
        .max()
        .unwrap_or_default();
    let fixes = || trips.iter().flat_map(|trip| &trip.fixes);
    let gaps = fixes().zip(fixes().skip(1)).map(|(fix, next)| next.time - fix.time);
    let origin = fixes().next().filter(|_| trips.len() == 1).map(|fix| (fix, unknown));
    fixes().zip(gaps.chain([unknown])).chain(origin).map(|(fix, time)| (fix.point, time.seconds()))
}
