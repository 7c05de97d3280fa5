//! The hierarchy, its tables and the grid of roads, against plain searches and scans.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{
    Direction, DistanceTable, Mm, Network, NetworkConfig, Node, Spot, TABLE_COLUMNS,
    builder::NetworkBuilder, hierarchy::Hierarchy, road::Traversal, router::Router,
};
use crate::model::{Crs, Point};

const SIDE: u32 = 12;
const DIRECTIONS: [Direction; 2] = [Direction::Forward, Direction::Backward];

/// A grid with gaps, one-way streets, a few long roads, and lengths that tie or are 0.
pub(crate) fn random_network(seed: u64) -> Network {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let mut builder = NetworkBuilder::default();
    for node in 0..SIDE * SIDE {
        let position = [node % SIDE, node / SIDE].map(|step| f64::from(step) * 100.0);
        builder.add_node(node.to_string().into(), position, true);
    }
    for node in 0..SIDE * SIDE {
        let far = rng.random_ratio(1, 30).then(|| rng.random_range(0..SIDE * SIDE));
        let east = Some(node + 1).filter(|east| east % SIDE > 0);
        for other in [east, Some(node + SIDE), far].into_iter().flatten() {
            if other < SIDE * SIDE && rng.random_ratio(6, 7) {
                let metres = f64::from(rng.random_range(0..6)) * 50.0;
                let ends = if rng.random() { [node, other] } else { [other, node] };
                builder.add_edge(ends, Some(metres), Traversal::one_way_if(rng.random_ratio(1, 3)));
            }
        }
    }
    builder.build(&NetworkConfig::default(), Crs::Planar, None).unwrap()
}

fn searched(network: &Network, direction: Direction, sources: &[(Node, Mm)]) -> Vec<Option<Mm>> {
    network.with_search(|search| {
        search.start(direction, sources.iter().copied());
        while search.settle(network, Mm::MAX).is_some() {}
        (0..SIDE * SIDE).map(|node| search.distance(node)).collect()
    })
}

#[test]
fn hubs_give_the_distances_of_a_search_with_all_labels_or_few() {
    for (seed, room) in (0..30).zip([usize::MAX, 300, 0].into_iter().cycle()) {
        let network = random_network(seed);
        network.hierarchy.set(Hierarchy::with_room_for(&network.arcs, room)).unwrap();
        assert_eq!(network.hierarchy().has_every_label(), room == usize::MAX);
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        for (round, direction) in (0..20).zip(DIRECTIONS.into_iter().cycle()) {
            let source = |_| (rng.random_range(0..SIDE * SIDE), rng.random_range(0..3) * 50_000);
            let sources = Vec::from_iter((0..=round % 3).map(source));
            let limit = if round < 10 { Mm::MAX } else { 400_000 };
            let by_source = sources.iter().map(|source| searched(&network, direction, &[*source]));
            let by_source = Vec::from_iter(by_source);
            network.with_hub_search(|hubs| {
                hubs.start(direction, sources.iter().copied(), limit);
                for node in 0..SIDE * SIDE {
                    let ways = by_source.iter().zip(0..);
                    let nearest =
                        ways.filter_map(|(all, index)| Some((all[node as usize]?, index))).min();
                    let expected = nearest.filter(|(distance, _)| *distance <= limit);
                    let found =
                        hubs.nearest_source(node).map(|(index, distance)| (distance, index));
                    assert_eq!(found, expected, "seed {seed}");
                }
            });
        }
    }
}

#[test]
fn a_path_that_hubs_guide_follows_the_roads_and_is_shortest() {
    for seed in 0..30 {
        let network = random_network(seed);
        let from = seed as Node;
        for (to, shortest) in (0..).zip(searched(&network, Direction::Forward, &[(from, 0)])) {
            let Some(shortest) = shortest else { continue };
            let mut nodes = Vec::new();
            network.with_search(|search| {
                network.with_hub_search(|hubs| {
                    let mut router = Router { network: &network, search, hubs: Some(hubs) };
                    router.path_back(from, to, shortest, &mut nodes);
                });
            });
            let length = |step: &[Node]| {
                let arcs = network.arcs(step[1], Direction::Forward).iter();
                arcs.filter(|arc| arc.to == step[0]).map(|arc| Mm::from(arc.length)).min().unwrap()
            };
            assert_eq!([nodes[0], nodes[nodes.len() - 1]], [to, from]);
            assert_eq!(nodes.windows(2).map(length).sum::<Mm>(), shortest, "seed {seed}");
        }
    }
}

#[test]
fn a_table_has_the_distances_of_a_search_row_by_row_or_all_at_once() {
    for seed in 0..20 {
        let network = random_network(seed);
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let spot = |column| {
            let road = network.roads[rng.random_range(0..network.roads.len())];
            if column % 2 == 0 { Spot::At(road.ends[0]) } else { Spot::Along { road, share: 0.3 } }
        };
        let spots = Vec::from_iter((0..TABLE_COLUMNS).map(spot));
        for direction in DIRECTIONS {
            let mut table = DistanceTable::new(&network, direction, &spots);
            table.row(&network, 7);
            if seed % 2 == 0 {
                table.complete_all(&network);
            }
            for (column, spot) in spots.iter().enumerate() {
                let exits = Vec::from_iter(spot.exits(direction));
                for (node, expected) in (0..).zip(searched(&network, direction, &exits)) {
                    let expected = expected.map_or(f64::INFINITY, |distance| distance as f64);
                    assert_eq!(table.row(&network, node)[column], expected, "seed {seed}");
                }
            }
        }
    }
}

#[test]
fn the_grid_finds_every_road_within_the_match_radius() {
    let mut found_in_all = 0;
    for seed in 0..10 {
        let network = random_network(seed);
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        for _ in 0..300 {
            let [x, y] = [(); 2].map(|()| rng.random_range(-200.0..1_300.0));
            let point = Point { x, y, z: 0.0 };
            let is_near = |road: &&super::Road| {
                let [a, b] = network.end_points(road);
                let (east, north) = (b.x - a.x, b.y - a.y);
                let along = ((x - a.x) * east + (y - a.y) * north) / (east * east + north * north);
                let along = along.clamp(0.0, 1.0);
                (a.x + along * east - x).hypot(a.y + along * north - y) <= network.match_radius
            };
            let found =
                Vec::from_iter(network.roads_within_match_radius(point).map(|near| near.road));
            assert_eq!(found, Vec::from_iter(network.roads.iter().filter(is_near).copied()));
            found_in_all += found.len();
        }
    }
    assert!(found_in_all > 5_000);
}
