//! The plane sweep of Nandy and Bhattacharya: where weighted zones lie deepest, in O(n log n).

use super::zone::{Mass, TOLERANCE, Xy, Zone, mass};

/// The best placement of a rectangle over points that stand still.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Densest {
    /// The points covered, by their place in the input, ascending.
    pub members: Vec<usize>,
    /// Their weight.
    pub total: f64,
    /// The middle of a rectangle that covers them.
    pub centre: [f64; 2],
}

/// Where a closed rectangle of `size` covers the most weight, for points given as `([x, y],
/// weight)`. Those that are not finite, or weigh nothing, are left out. Takes O(n log n) time.
///
/// ```
/// use trailwatch::query::hotspot::densest;
///
/// let points = [([0.0, 0.0], 1.0), ([50.0, 0.0], 2.0), ([60.0, 5.0], 1.0), ([61.0, 0.0], 0.5)];
/// let best = densest(&points, [10.0, 5.0]).unwrap();
/// assert_eq!((best.members, best.total, best.centre), (vec![1, 2], 3.0, [55.0, 2.5]));
/// ```
pub fn densest(points: &[([f64; 2], f64)], size: [f64; 2]) -> Option<Densest> {
    let size = size.map(|side| side + TOLERANCE);
    let usable = points.iter().enumerate().filter(|(_, ([x, y], weight))| {
        *weight > 0.0 && (x + y + weight + size[0] + size[1]).is_finite()
    });
    let zone = |point: &Xy| Zone::covering(*point, size);
    let zones = usable.clone().map(|(_, (point, weight))| (zone(point), mass(*weight)));
    let peak = Sweep::default().deepest(zones)?;
    let covered = usable.filter(|(_, (point, _))| zone(point).holds(peak.placement));
    let members: Vec<usize> = covered.map(|(index, _)| index).collect();
    Some(Densest {
        total: members.iter().map(|index| points[*index].1).sum(),
        centre: middle(members.iter().map(|index| points[*index].0)),
        members,
    })
}

/// The middle of the box around some points.
pub(super) fn middle(points: impl Iterator<Item = Xy>) -> Xy {
    let hull =
        points.fold(Zone::NOWHERE, |hull, point| hull.hull(&Zone::covering(point, [0.0; 2])));
    [0, 1].map(|axis| hull.low[axis].midpoint(hull.high[axis]))
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Peak {
    pub depth: Mass,
    pub placement: Xy,
}

impl Peak {
    /// Of equally deep placements, the one farthest west and then south is chosen.
    pub fn beats(&self, other: &Self) -> bool {
        self.depth > other.depth || (self.depth == other.depth && self.placement < other.placement)
    }
}

/// A run of rows: the change in depth across it, and the deepest it gets, both from its start.
#[derive(Debug, Clone, Copy, Default)]
struct Node {
    change: Mass,
    deepest: Mass,
}

/// The sweep's working memory.
#[derive(Debug, Default)]
pub(super) struct Sweep {
    zones: Vec<(Zone, Mass)>,
    /// The zones by their low and by their high edge, along or across the sweep.
    edges: [Vec<(f64, u32)>; 2],
    /// The low edges across the sweep, ascending. Depth can only peak on one of them.
    rows: Vec<f64>,
    /// The rows that each zone covers.
    spans: Vec<[u32; 2]>,
    tree: Vec<Node>,
}

impl Sweep {
    pub fn deepest(&mut self, zones: impl Iterator<Item = (Zone, Mass)>) -> Option<Peak> {
        self.load(zones, 0);
        let mut best: Option<Peak> = None;
        self.run(|sweep, x| {
            let depth = sweep.tree[1].deepest;
            if depth > best.map_or(0.0, |best| best.depth) {
                best = Some(Peak { depth, placement: [x, sweep.rows[sweep.deepest_row()]] });
            }
        });
        best
    }

    /// From where to where along `axis` the zones lie deeper than `floor`, if anywhere.
    pub fn deeper_than(
        &mut self,
        zones: impl Iterator<Item = (Zone, Mass)>,
        floor: Mass,
        axis: usize,
    ) -> Option<[f64; 2]> {
        self.load(zones, axis);
        let mut extent: Option<[f64; 2]> = None;
        self.run(|sweep, at| {
            if sweep.tree[1].deepest > floor {
                extent.get_or_insert([at; 2])[1] = at;
            }
        });
        extent
    }

    fn load(&mut self, zones: impl Iterator<Item = (Zone, Mass)>, along: usize) {
        self.zones.clear();
        self.zones.extend(zones.filter(|(zone, _)| !zone.is_empty()));
        self.sort_edges(1 - along);
        self.rows.clear();
        self.spans.resize(self.zones.len(), [0; 2]);
        for &(low, zone) in &self.edges[0] {
            if self.rows.last() != Some(&low) {
                self.rows.push(low);
            }
            self.spans[zone as usize][0] = self.rows.len() as u32 - 1;
        }
        let mut end = 0;
        for &(high, zone) in &self.edges[1] {
            end += self.rows[end..].iter().take_while(|row| **row <= high).count();
            self.spans[zone as usize][1] = end as u32;
        }
        self.sort_edges(along);
        self.tree.clear();
        self.tree.resize(2 * (self.rows.len() + 1).next_power_of_two(), Node::default());
    }

    fn sort_edges(&mut self, axis: usize) {
        let [lows, highs] = &mut self.edges;
        lows.clear();
        lows.extend(self.zones.iter().zip(0..).map(|((zone, _), index)| (zone.low[axis], index)));
        lows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // Zones of one size are then in order already.
        highs.clear();
        highs.extend(
            lows.iter().map(|&(_, index)| (self.zones[index as usize].0.high[axis], index)),
        );
        highs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    }

    /// Calls `visit` at each edge, with every zone that touches it in the tree.
    fn run(&mut self, mut visit: impl FnMut(&Self, f64)) {
        let (count, mut opened) = (self.zones.len(), 0);
        for closing in 0..count {
            let (high, zone) = self.edges[1][closing];
            while let Some(&(low, zone)) = self.edges[0].get(opened).filter(|edge| edge.0 <= high) {
                self.add(zone, 1.0);
                opened += 1;
                if self.edges[0].get(opened).is_none_or(|next| next.0 > low) {
                    visit(self, low);
                }
            }
            visit(self, high);
            self.add(zone, -1.0);
        }
    }

    fn add(&mut self, zone: u32, sign: f64) {
        let (leaves, mass) = (self.tree.len() / 2, sign * self.zones[zone as usize].1);
        let mut nodes = self.spans[zone as usize].map(|row| leaves + row as usize);
        for (node, mass) in nodes.into_iter().zip([mass, -mass]) {
            let change = self.tree[node].change + mass;
            self.tree[node] = Node { change, deepest: change };
        }
        while nodes[0] > 1 {
            nodes = nodes.map(|node| node / 2);
            for node in nodes {
                let (left, right) = (self.tree[2 * node], self.tree[2 * node + 1]);
                let beyond = left.change + right.deepest;
                let deepest = if beyond > left.deepest { beyond } else { left.deepest };
                self.tree[node] = Node { change: left.change + right.change, deepest };
            }
        }
    }

    fn deepest_row(&self) -> usize {
        let (leaves, mut node) = (self.tree.len() / 2, 1);
        while node < leaves {
            node = 2 * node + usize::from(self.tree[2 * node].deepest < self.tree[node].deepest);
        }
        (node - leaves).min(self.rows.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn agrees_with_trying_every_placement_on_a_lattice() {
        let (mut rng, mut sweep) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), Sweep::default());
        for count in (1..40).cycle().take(400) {
            let mut pair = |below: u8| [(); 2].map(|()| f64::from(rng.random_range(0..below)));
            let zones: Vec<_> =
                (0..count).map(|_| (Zone::covering(pair(10), pair(5)), pair(3)[0] + 1.0)).collect();
            let peaks = (0..15 * 15).map(|cell| {
                let placement = [f64::from(cell / 15), f64::from(cell % 15)];
                let covering = zones.iter().filter(|(zone, _)| zone.holds(placement));
                Peak { depth: covering.map(|(_, mass)| mass).sum(), placement }
            });
            let best = peaks.clone().reduce(|a, b| if b.beats(&a) { b } else { a });
            assert_eq!(sweep.deepest(zones.iter().copied()), best);
            for axis in 0..2 {
                let deep =
                    peaks.clone().filter(|peak| peak.depth > 4.0).map(|p| [p.placement[axis]; 2]);
                let extent = deep.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
                assert_eq!(sweep.deeper_than(zones.iter().copied(), 4.0, axis), extent);
            }
        }
    }
}
