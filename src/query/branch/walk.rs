//! Distances from a place to the sites around it.

use foldhash::HashMap;

use crate::roads::{Direction, Mm, Network, Node, Road, Search, Spot};

/// Billionths of a probability, times millimetres. Whole numbers subtract without residue.
pub(super) type Saving = i128;
pub(super) const CERTAIN: f64 = 1e9;

/// A place that reaches a facility.
#[derive(Debug, Clone, Copy)]
pub(super) struct Start {
    pub spot: Spot,
    pub weight: u32,
    /// The distance to the nearest facility.
    pub reach: Mm,
}

impl Start {
    pub fn saving(&self, distance: Mm) -> Saving {
        Saving::from(self.weight) * Saving::from((self.reach - distance).max(0))
    }
}

pub(super) fn road(spot: &Spot) -> Option<Road> {
    if let Spot::Along { road, .. } = spot { Some(*road) } else { None }
}

/// The way from one spot to another on the same road, with no node between.
pub(super) fn direct(from: &Spot, to: &Spot) -> Option<Mm> {
    road(from).filter(|own| Some(*own) == road(to))?;
    from.lanes()
        .zip(to.lanes())
        .map(|(from, to)| to.before.1 - from.before.1)
        .filter(|ahead| *ahead >= 0)
        .min()
}

/// Facilities or candidates, as a walk meets them.
#[derive(Debug)]
pub(super) struct Stops {
    pub spots: Vec<Spot>,
    /// For each node, the stops just beyond it, with the rest of the way.
    beyond: Vec<Vec<(usize, Mm)>>,
    on_road: HashMap<Road, Vec<usize>>,
}

impl Stops {
    pub fn new(spots: Vec<Spot>, network: &Network) -> Self {
        let (mut beyond, mut on_road) =
            (vec![Vec::new(); network.nodes.len()], HashMap::<_, Vec<_>>::default());
        for (stop, spot) in spots.iter().enumerate() {
            spot.exits(Direction::Backward)
                .for_each(|(node, rest)| beyond[node as usize].push((stop, rest)));
            road(spot).into_iter().for_each(|road| on_road.entry(road).or_default().push(stop));
        }
        Self { spots, beyond, on_road }
    }

    pub fn sharing_a_road(&self, from: &Spot) -> impl Iterator<Item = (usize, Mm)> {
        let stops = road(from).and_then(|road| self.on_road.get(&road)).into_iter().flatten();
        stops.filter_map(move |&stop| Some((stop, direct(from, &self.spots[stop])?)))
    }

    pub fn past(&self, node: Node, distance: Mm) -> impl Iterator<Item = (usize, Mm)> {
        self.beyond[node as usize].iter().map(move |&(stop, rest)| (stop, distance + rest))
    }
}

/// Shows `each` every node nearer than the start's reach.
pub(super) fn local_network(
    network: &Network,
    search: &mut Search,
    start: &Start,
    mut each: impl FnMut(Node, Mm),
) {
    search.start(Direction::Forward, start.spot.exits(Direction::Forward));
    while let Some((node, distance)) = search.settle(network, start.reach - 1) {
        each(node, distance);
    }
}

/// Shows `each` what every candidate within reach saves this place.
pub(super) fn savings(
    network: &Network,
    search: &mut Search,
    start: &Start,
    candidates: &Stops,
    mut each: impl FnMut(usize, Saving),
) {
    let mut met: Vec<_> = candidates.sharing_a_road(&start.spot).collect();
    local_network(network, search, start, |node, distance| {
        met.extend(candidates.past(node, distance))
    });
    met.sort_unstable();
    met.dedup_by_key(|(candidate, _)| *candidate);
    met.into_iter().for_each(|(candidate, distance)| each(candidate, start.saving(distance)));
}

/// The best `k` by value, of candidates that each have a bound. Only those that may rank are valued.
pub(super) fn best_first(
    bounds: Vec<Saving>,
    k: usize,
    mut value: impl FnMut(usize) -> Saving,
) -> Vec<(Saving, usize)> {
    let (mut bounds, mut best) =
        (Vec::from_iter(bounds.into_iter().zip(0..)), Vec::<(Saving, usize)>::new());
    bounds.sort_unstable_by(|a, b| b.cmp(a));
    for (bound, candidate) in bounds {
        if bound < best.get(k - 1).map_or(1, |last| last.0) {
            break;
        }
        let value = value(candidate);
        if value > 0 {
            best.insert(
                best.partition_point(|other| (other.0, candidate) > (value, other.1)),
                (value, candidate),
            );
            best.truncate(k);
        }
    }
    best
}
