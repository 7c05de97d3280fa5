//! The loaded network: its nodes, the arcs between them, and a spatial index of its roads.

use std::{hash::Hash, sync::OnceLock};

use rstar::{
    RTree,
    primitives::{GeomWithData, Line},
};

use super::{
    Direction, Mm, NetworkConfig, Node, Road, Spot,
    hierarchy::Hierarchy,
    packed_lists::PackedLists,
    road::RoadArc,
    road_grid::RoadGrid,
    search_memory::{HubMemory, MemoryPool, SearchMemory},
};
use crate::model::{Id, Point, Position, Space};

/// A place within this many metres of a node is at the node. This allows for coordinates that were
/// rounded to seven decimals, which is about a centimetre.
const AT_NODE_METRES: f64 = 0.02;

#[derive(Debug)]
pub(crate) struct NetworkNode {
    pub id: Id,
    pub position: Position,
    pub point: Point,
    /// A node that is no junction only shapes a road, and is not a site by default.
    pub is_junction: bool,
}

/// Every node's arcs in one direction.
fn arc_lists(node_count: usize, roads: &[Road], direction: Direction) -> PackedLists<RoadArc> {
    let mut arcs = Vec::new();
    for road in roads {
        for end in 0..2 {
            let Some(length) = road.lengths[end] else { continue };
            let from = road.ends[end];
            let to = road.ends[1 - end];
            arcs.push(match direction {
                Direction::Forward => (from, RoadArc { to, length }),
                Direction::Backward => (to, RoadArc { to: from, length }),
            });
        }
    }
    arcs.sort_unstable();
    let mut lists = PackedLists::new();
    let mut arcs = arcs.into_iter().peekable();
    for node in 0..node_count as Node {
        lists.push(std::iter::from_fn(|| Some(arcs.next_if(|(from, _)| *from == node)?.1)));
    }
    lists
}

/// The point of a road that is nearest to some place.
pub(super) struct NearbyRoad {
    pub road: Road,
    /// How far the point is from the place.
    pub metres: f64,
    /// From 0 at the road's first end to 1 at its second.
    pub share: f64,
}

/// A road's straight line, with its index in [`Network::roads`].
type RoadLine = GeomWithData<Line<[f64; 3]>, u32>;

#[derive(Debug)]
pub(crate) struct Network {
    pub nodes: Vec<NetworkNode>,
    pub roads: Vec<Road>,
    pub origin: Position,
    pub space: Space,
    pub match_radius: f64,
    pub snap_radius: f64,
    /// Each node's point again, packed for the inner loop of an A* search.
    points: Vec<Point>,
    /// No road is shorter than this many millimetres for each metre of its straight line. It is
    /// under 1,000 where the map's lengths are understated or rounded down.
    least_mm_per_metre: f64,
    /// Indexed by [`Direction`].
    pub(super) arcs: [PackedLists<RoadArc>; 2],
    lines: RTree<RoadLine>,
    checksum: OnceLock<u32>,
    road_grid: OnceLock<RoadGrid>,
    pub(super) hierarchy: OnceLock<Hierarchy>,
    pub(super) search_memory: MemoryPool<SearchMemory>,
    pub(super) hub_memory: MemoryPool<HubMemory>,
}

impl Network {
    pub(super) fn new(
        nodes: Vec<NetworkNode>,
        roads: Vec<Road>,
        origin: Position,
        space: Space,
        config: &NetworkConfig,
    ) -> Self {
        let points: Vec<_> = nodes.iter().map(|node| node.point).collect();
        let mut least_mm_per_metre: f64 = 1e3;
        let mut lines = Vec::new();
        for (index, road) in (0..).zip(&roads) {
            let [a, b] = road.ends.map(|end| points[end as usize]);
            let length = road.lengths.into_iter().flatten().min().unwrap_or(0);
            least_mm_per_metre = least_mm_per_metre.min(f64::from(length) / a.distance(b));
            let [a, b] = [a, b].map(|Point { x, y, z }| [x, y, z]);
            if a != b {
                lines.push(RoadLine::new(Line::new(a, b), index));
            }
        }
        Self {
            least_mm_per_metre,
            arcs: [Direction::Forward, Direction::Backward]
                .map(|direction| arc_lists(nodes.len(), &roads, direction)),
            lines: RTree::bulk_load(lines),
            match_radius: config.match_radius,
            snap_radius: config.snap_radius,
            checksum: OnceLock::new(),
            road_grid: OnceLock::new(),
            hierarchy: OnceLock::new(),
            search_memory: MemoryPool::new(),
            hub_memory: MemoryPool::new(),
            nodes,
            roads,
            origin,
            space,
            points,
        }
    }

    /// The steps that a search in this direction can take from a node.
    #[inline]
    pub fn arcs(&self, node: Node, direction: Direction) -> &[RoadArc] {
        self.arcs[direction as usize].get(node)
    }

    pub fn point(&self, node: Node) -> Point {
        self.points[node as usize]
    }

    pub fn point_of(&self, spot: &Spot) -> Point {
        match *spot {
            Spot::At(node) => self.point(node),
            Spot::Along { road, share } => {
                let [a, b] = self.end_points(&road);
                between(a, b, share)
            }
        }
    }

    pub(super) fn end_points(&self, road: &Road) -> [Point; 2] {
        road.ends.map(|end| self.point(end))
    }

    /// A lower bound on the length of any path between two places this many metres apart.
    #[inline]
    pub fn min_path_length(&self, metres: f64) -> Mm {
        (metres * self.least_mm_per_metre) as Mm
    }

    /// It is built when it is first needed.
    pub(super) fn hierarchy(&self) -> &Hierarchy {
        self.hierarchy.get_or_init(|| Hierarchy::new(&self.arcs))
    }

    /// In the order of [`Network::roads`].
    pub(super) fn roads_within_match_radius(
        &self,
        point: Point,
    ) -> impl Iterator<Item = NearbyRoad> {
        let build = || {
            let lines = Vec::from_iter(self.roads.iter().map(|road| self.end_points(road)));
            RoadGrid::new(&lines, self.match_radius)
        };
        let roads = self.road_grid.get_or_init(build).around(point);
        let nearby = roads.map(move |road| self.nearest_on_road(road, point));
        nearby.filter(|near| near.metres <= self.match_radius)
    }

    /// Changes with anything that a trip's match or a distance depends on.
    pub fn checksum(&self) -> u32 {
        *self.checksum.get_or_init(|| {
            let mut hasher = crc32fast::Hasher::new();
            (&self.roads, self.match_radius.to_bits()).hash(&mut hasher);
            for Point { x, y, z } in &self.points {
                [x, y, z].map(|metres| metres.to_bits()).hash(&mut hasher);
            }
            hasher.finalize()
        })
    }

    /// The road, by its index, must have some length.
    #[inline]
    fn nearest_on_road(&self, road: u32, point: Point) -> NearbyRoad {
        let road = self.roads[road as usize];
        let [a, b] = self.end_points(&road);
        // The law of cosines projects the point onto the road's line.
        let squared_length = a.squared_distance(b);
        let share = (a.squared_distance(point) - b.squared_distance(point) + squared_length)
            / (2.0 * squared_length);
        let share = share.clamp(0.0, 1.0);
        // Roads that meet at the nearest point must tie, whichever of their ends it is.
        let nearest = if share == 1.0 { b } else { between(a, b, share) };
        NearbyRoad { road, metres: nearest.distance(point), share }
    }

    /// The nearest point of the nearest road, if that is within `snap_radius`.
    pub fn snap(&self, point: Point) -> Option<Spot> {
        let nearer = |a: &NearbyRoad, b: &NearbyRoad| a.metres.total_cmp(&b.metres);
        // The grid is the quicker, but knows only the roads within `match_radius`.
        let nearest = self.roads_within_match_radius(point).min_by(nearer).or_else(|| {
            let line = self.lines.nearest_neighbor([point.x, point.y, point.z])?;
            Some(self.nearest_on_road(line.data, point))
        });
        let NearbyRoad { road, metres, share } = nearest?;
        if metres > self.snap_radius {
            return None;
        }
        let [a, b] = self.end_points(&road);
        let spot = Spot::Along { road, share };
        if share.min(1.0 - share) * a.distance(b) <= AT_NODE_METRES {
            return Some(Spot::At(spot.nearest_node()));
        }
        Some(spot)
    }
}

#[inline]
fn between(a: Point, b: Point, share: f64) -> Point {
    let along = |a: f64, b: f64| a + (b - a) * share;
    Point { x: along(a.x, b.x), y: along(a.y, b.y), z: along(a.z, b.z) }
}
