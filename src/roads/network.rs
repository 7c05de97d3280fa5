use std::sync::Mutex;

use rstar::{
    RTree,
    primitives::{GeomWithData, Line},
};

use super::{NetworkConfig, Search};
use crate::model::{Id, Point, Position, Space};

/// A node's place in [`Network::nodes`].
pub(crate) type Node = u32;
/// A distance along roads, in millimetres.
pub(crate) type Mm = i64;

#[derive(Debug)]
pub(crate) struct Junction {
    pub id: Id,
    pub position: Position,
    pub point: Point,
    pub is_junction: bool,
}

/// A straight stretch between two nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Road {
    pub ends: [Node; 2],
    /// From the first end to the second, and back, where that is allowed.
    pub lengths: [Option<u32>; 2],
}

/// With the traffic, or against it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

/// A place on the network. One that is part-way along a road acts as a node that splits it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Spot {
    At(Node),
    Along {
        road: Road,
        /// From 0 at the road's first end to 1 at its second.
        share: f64,
    },
}

/// One direction of travel through a [`Spot`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lane {
    /// The node before the spot and the one after it, each with its distance from the spot.
    pub before: (Node, Mm),
    pub after: (Node, Mm),
}

impl Spot {
    pub fn lanes(&self) -> impl Iterator<Item = Lane> + use<> {
        let lanes = match *self {
            Spot::At(node) => [Some(Lane { before: (node, 0), after: (node, 0) }), None],
            Spot::Along { road, share } => road.lanes(share),
        };
        lanes.into_iter().flatten()
    }

    /// The nodes that a search from here in this direction starts with.
    pub fn exits(&self, direction: Direction) -> impl Iterator<Item = (Node, Mm)> + use<> {
        self.lanes()
            .map(move |lane| if direction == Direction::Forward { lane.after } else { lane.before })
    }

    /// The distance that a search in this direction has to here, given those that it has to nodes.
    pub fn reached(
        &self,
        direction: Direction,
        distance: impl Fn(Node) -> Option<Mm>,
    ) -> Option<Mm> {
        let entry =
            |lane: Lane| if direction == Direction::Forward { lane.before } else { lane.after };
        self.lanes().map(entry).filter_map(|(node, rest)| Some(distance(node)? + rest)).min()
    }

    pub fn nearest_node(&self) -> Node {
        match *self {
            Spot::At(node) => node,
            Spot::Along { road, share } => road.ends[usize::from(share > 0.5)],
        }
    }
}

impl Road {
    pub fn lanes(&self, share: f64) -> [Option<Lane>; 2] {
        [0, 1].map(|way| {
            let length = Mm::from(self.lengths[way]?);
            let done = (length as f64 * [share, 1.0 - share][way]).round() as Mm;
            Some(Lane {
                before: (self.ends[way], done),
                after: (self.ends[1 - way], length - done),
            })
        })
    }
}

/// The arcs out of, or into, each node.
#[derive(Debug)]
struct Arcs {
    starts: Vec<u32>,
    arcs: Vec<(Node, u32)>,
}

impl Arcs {
    fn new(nodes: usize, roads: &[Road], direction: Direction) -> Self {
        let flip = usize::from(direction == Direction::Backward);
        let ways = |road: &Road| {
            [0, 1].map(|way| {
                Some((road.ends[way ^ flip], (road.ends[way ^ flip ^ 1], road.lengths[way]?)))
            })
        };
        let mut arcs: Vec<_> = roads.iter().flat_map(ways).flatten().collect();
        arcs.sort_unstable();
        let starts = (0..=nodes as Node)
            .map(|node| arcs.partition_point(|arc| arc.0 < node) as u32)
            .collect();
        Self { starts, arcs: arcs.into_iter().map(|(_, arc)| arc).collect() }
    }
}

#[derive(Debug)]
pub(crate) struct Network {
    pub nodes: Vec<Junction>,
    pub roads: Vec<Road>,
    pub origin: Position,
    pub space: Space,
    pub match_radius: f64,
    pub snap_radius: f64,
    /// Each node's point again, packed for the inner loop of a directed search.
    points: Vec<Point>,
    /// No road is shorter than this many millimetres for each metre of its straight line.
    straightness: f64,
    arcs: [Arcs; 2],
    index: RTree<GeomWithData<Line<[f64; 3]>, u32>>,
    /// Working memory that searches have given back.
    spare: Mutex<Vec<Search>>,
}

impl Network {
    pub(super) fn new(
        nodes: Vec<Junction>,
        roads: Vec<Road>,
        origin: Position,
        space: Space,
        config: &NetworkConfig,
    ) -> Self {
        let points: Vec<_> = nodes.iter().map(|node| node.point).collect();
        let ends = |road: &Road| road.ends.map(|end| points[end as usize]);
        let ratio = |road: &Road| {
            let ([a, b], length) =
                (ends(road), road.lengths.into_iter().flatten().min().unwrap_or(0));
            f64::from(length) / a.distance(b)
        };
        let line = |(place, road)| {
            let [a, b] = ends(road).map(|Point { x, y, z }| [x, y, z]);
            (a != b).then(|| GeomWithData::new(Line::new(a, b), place))
        };
        Self {
            straightness: roads.iter().map(ratio).fold(1e3, f64::min),
            arcs: [Direction::Forward, Direction::Backward]
                .map(|way| Arcs::new(nodes.len(), &roads, way)),
            index: RTree::bulk_load((0..).zip(&roads).filter_map(line).collect()),
            match_radius: config.match_radius,
            snap_radius: config.snap_radius,
            spare: Mutex::default(),
            nodes,
            roads,
            origin,
            space,
            points,
        }
    }

    /// A node's neighbours in this direction, with the lengths of the roads to them.
    #[inline]
    pub fn arcs(&self, node: Node, direction: Direction) -> &[(Node, u32)] {
        let Arcs { starts, arcs } = &self.arcs[direction as usize];
        &arcs[starts[node as usize] as usize..starts[node as usize + 1] as usize]
    }

    pub fn point(&self, node: Node) -> Point {
        self.points[node as usize]
    }

    pub fn point_of(&self, spot: &Spot) -> Point {
        let Spot::Along { road, share } = *spot else { return self.point(spot.nearest_node()) };
        let ([a, b], between) =
            (road.ends.map(|end| self.point(end)), |a: f64, b: f64| a + (b - a) * share);
        Point { x: between(a.x, b.x), y: between(a.y, b.y), z: between(a.z, b.z) }
    }

    /// No path between two places this many metres apart is shorter.
    #[inline]
    pub fn at_least(&self, metres: f64) -> Mm {
        (metres * self.straightness) as Mm
    }

    /// The roads by their distance from a point, each with that distance and the share of the way
    /// along it at which it is nearest.
    pub fn roads_near(&self, point: Point) -> impl Iterator<Item = (f64, Road, f64)> {
        self.index.nearest_neighbor_iter_with_distance_2([point.x, point.y, point.z]).map(
            move |(line, squared)| {
                let road = self.roads[line.data as usize];
                let [a, b] = road.ends.map(|end| self.point(end));
                let length = a.squared_distance(b);
                let share = (a.squared_distance(point) - b.squared_distance(point) + length)
                    / (2.0 * length);
                (squared.sqrt(), road, share.clamp(0.0, 1.0))
            },
        )
    }

    /// The nearest point of the nearest road, if that is within `snap_radius`.
    pub fn snap(&self, point: Point) -> Option<Spot> {
        /// Metres within which a place is taken to be at a node.
        const AT_NODE: f64 = 0.02;
        let (_, road, share) =
            self.roads_near(point).next().filter(|near| near.0 <= self.snap_radius)?;
        let (along, length) = (
            Spot::Along { road, share },
            self.point(road.ends[0]).distance(self.point(road.ends[1])),
        );
        Some(if share.min(1.0 - share) * length <= AT_NODE {
            Spot::At(along.nearest_node())
        } else {
            along
        })
    }

    /// Lends working memory for searches.
    pub fn with_search<T>(&self, work: impl FnOnce(&mut Search) -> T) -> T {
        let spare = || self.spare.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let found = spare().pop();
        let mut search = found.unwrap_or_else(|| Search::new(self.nodes.len()));
        let result = work(&mut search);
        spare().push(search);
        result
    }
}
