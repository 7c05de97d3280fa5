//! The loaded network: its nodes, the arcs between them, and a spatial index of its roads.

use rstar::{
    RTree,
    primitives::{GeomWithData, Line},
};

use super::{Direction, Mm, NetworkConfig, Node, Road, Spot, search_memory::SearchMemoryPool};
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

/// One step that a search can take from a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RoadArc {
    pub to: Node,
    pub length: u32,
}

/// Every node's arcs in one direction, packed into one list in order of node.
#[derive(Debug)]
struct ArcLists {
    /// Where each node's arcs start, and lastly where the list ends.
    starts: Vec<u32>,
    arcs: Vec<RoadArc>,
}

impl ArcLists {
    fn new(node_count: usize, roads: &[Road], direction: Direction) -> Self {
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
        let starts = (0..=node_count as Node)
            .map(|node| arcs.partition_point(|(from, _)| *from < node) as u32)
            .collect();
        Self { starts, arcs: arcs.into_iter().map(|(_, arc)| arc).collect() }
    }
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
    arcs: [ArcLists; 2],
    lines: RTree<RoadLine>,
    pub(super) search_memory: SearchMemoryPool,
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
                .map(|direction| ArcLists::new(nodes.len(), &roads, direction)),
            lines: RTree::bulk_load(lines),
            match_radius: config.match_radius,
            snap_radius: config.snap_radius,
            search_memory: SearchMemoryPool::default(),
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
        let ArcLists { starts, arcs } = &self.arcs[direction as usize];
        &arcs[starts[node as usize] as usize..starts[node as usize + 1] as usize]
    }

    pub fn point(&self, node: Node) -> Point {
        self.points[node as usize]
    }

    pub fn point_of(&self, spot: &Spot) -> Point {
        match *spot {
            Spot::At(node) => self.point(node),
            Spot::Along { road, share } => {
                let [a, b] = self.end_points(&road);
                let between = |a: f64, b: f64| a + (b - a) * share;
                Point { x: between(a.x, b.x), y: between(a.y, b.y), z: between(a.z, b.z) }
            }
        }
    }

    fn end_points(&self, road: &Road) -> [Point; 2] {
        road.ends.map(|end| self.point(end))
    }

    /// A lower bound on the length of any path between two places this many metres apart.
    #[inline]
    pub fn min_path_length(&self, metres: f64) -> Mm {
        (metres * self.least_mm_per_metre) as Mm
    }

    /// The roads in order of their distance from a point.
    pub(super) fn roads_near(&self, point: Point) -> impl Iterator<Item = NearbyRoad> {
        let lines = self.lines.nearest_neighbor_iter_with_distance_2([point.x, point.y, point.z]);
        lines.map(move |(line, squared_metres)| {
            let road = self.roads[line.data as usize];
            let [a, b] = self.end_points(&road);
            // The law of cosines projects the point onto the road's line.
            let squared_length = a.squared_distance(b);
            let share = (a.squared_distance(point) - b.squared_distance(point) + squared_length)
                / (2.0 * squared_length);
            NearbyRoad { road, metres: squared_metres.sqrt(), share: share.clamp(0.0, 1.0) }
        })
    }

    /// The nearest point of the nearest road, if that is within `snap_radius`.
    pub fn snap(&self, point: Point) -> Option<Spot> {
        let NearbyRoad { road, share, .. } =
            self.roads_near(point).next().filter(|near| near.metres <= self.snap_radius)?;
        let [a, b] = self.end_points(&road);
        let spot = Spot::Along { road, share };
        if share.min(1.0 - share) * a.distance(b) <= AT_NODE_METRES {
            return Some(Spot::At(spot.nearest_node()));
        }
        Some(spot)
    }
}
