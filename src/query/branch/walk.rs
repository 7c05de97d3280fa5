//! Distances by road from a place to the sites around it.

use foldhash::HashMap;

use super::saving::{Saving, SnappedPlace};
use crate::roads::{Direction, Mm, Network, Node, Road, Search, Spot};

/// The road that a spot is part of the way along. A spot at a node has none.
pub(super) fn road_of(spot: &Spot) -> Option<Road> {
    if let Spot::Along { road, .. } = spot { Some(*road) } else { None }
}

/// The distance from one spot to another on the same road, if it can be driven without passing a node.
pub(super) fn distance_along_road(from: &Spot, to: &Spot) -> Option<Mm> {
    if road_of(from)? != road_of(to)? {
        return None;
    }
    from.lanes()
        .zip(to.lanes())
        .map(|(from, to)| to.travelled() - from.travelled())
        .filter(|ahead| *ahead >= 0)
        .min()
}

/// A site, by its index, and a distance to it. These sort by site, and then nearest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SiteDistance {
    pub site: usize,
    pub distance: Mm,
}

/// The facilities or the candidates, indexed so that a walk along the roads finds them.
#[derive(Debug)]
pub(super) struct SitesOnRoads {
    pub spots: Vec<Spot>,
    /// For each node, the sites that are reached from it without passing another.
    after_node: Vec<Vec<SiteDistance>>,
    on_road: HashMap<Road, Vec<usize>>,
}

impl SitesOnRoads {
    pub fn new(spots: Vec<Spot>, network: &Network) -> Self {
        let mut after_node = vec![Vec::new(); network.nodes.len()];
        let mut on_road = HashMap::<_, Vec<_>>::default();
        for (site, spot) in spots.iter().enumerate() {
            for (node, distance) in spot.exits(Direction::Backward) {
                after_node[node as usize].push(SiteDistance { site, distance });
            }
            if let Some(road) = road_of(spot) {
                on_road.entry(road).or_default().push(site);
            }
        }
        Self { spots, after_node, on_road }
    }

    /// The sites that are reached from a spot without passing a node.
    pub fn along_road(&self, from: &Spot) -> impl Iterator<Item = SiteDistance> {
        let sites = road_of(from).and_then(|road| self.on_road.get(&road)).into_iter().flatten();
        sites.filter_map(move |&site| {
            Some(SiteDistance { site, distance: distance_along_road(from, &self.spots[site])? })
        })
    }
}

/// Calls `each` for every node that is nearer than the place's reach, with its distance. The paper
/// calls these the place's local network.
pub(super) fn for_each_node_in_reach(
    network: &Network,
    search: &mut Search,
    place: &SnappedPlace,
    mut each: impl FnMut(Node, Mm),
) {
    search.start(Direction::Forward, place.spot.exits(Direction::Forward));
    while let Some((node, distance)) = search.settle(network, place.reach - 1) {
        each(node, distance);
    }
}

/// The candidates that a walk from the place meets, each once, with the distance to it.
pub(super) fn candidates_in_reach(
    network: &Network,
    search: &mut Search,
    place: &SnappedPlace,
    candidates: &SitesOnRoads,
) -> Vec<SiteDistance> {
    let mut found: Vec<_> = candidates.along_road(&place.spot).collect();
    for_each_node_in_reach(network, search, place, |node, to_node| {
        for &SiteDistance { site, distance } in &candidates.after_node[node as usize] {
            found.push(SiteDistance { site, distance: to_node + distance });
        }
    });
    keep_shortest_ways(&mut found);
    found
}

/// A candidate can be reached in several ways, of which this keeps the shortest.
pub(super) fn keep_shortest_ways(ways: &mut Vec<SiteDistance>) {
    ways.sort();
    ways.dedup_by_key(|way| way.site);
}

/// Calls `each` once for every candidate within the place's reach, with what it saves the place.
pub(super) fn for_each_saving(
    network: &Network,
    search: &mut Search,
    place: &SnappedPlace,
    candidates: &SitesOnRoads,
    mut each: impl FnMut(usize, Saving),
) {
    for SiteDistance { site, distance } in candidates_in_reach(network, search, place, candidates) {
        each(site, place.saving(distance));
    }
}
