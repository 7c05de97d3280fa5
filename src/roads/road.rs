//! Roads, and places on them.

/// A node's index in the network.
pub(crate) type Node = u32;
/// A distance along roads, in millimetres.
pub(crate) type Mm = i64;

/// One step that a search can take from a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RoadArc {
    pub to: Node,
    pub length: u32,
}

/// The directions in which an edge may be travelled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Traversal {
    BothWays,
    /// From its first node to its second.
    ForwardOnly,
    BackwardOnly,
}

impl Traversal {
    pub fn one_way_if(is_one_way: bool) -> Self {
        if is_one_way { Self::ForwardOnly } else { Self::BothWays }
    }
}

/// A straight stretch between two nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Road {
    pub ends: [Node; 2],
    /// `lengths[i]` is the length from `ends[i]` to the other end, if that direction is allowed.
    pub lengths: [Option<u32>; 2],
}

impl Road {
    /// The lanes through the place that is this share of the way from the first end to the second.
    pub fn lanes(&self, share: f64) -> [Option<Lane>; 2] {
        [self.lane_from(0, share), self.lane_from(1, 1.0 - share)]
    }

    fn lane_from(&self, end: usize, share: f64) -> Option<Lane> {
        let length = Mm::from(self.lengths[end]?);
        let travelled = (length as f64 * share).round() as Mm;
        Some(Lane {
            before: (self.ends[end], travelled),
            after: (self.ends[1 - end], length - travelled),
        })
    }
}

/// Whether a search goes with the traffic, or against it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

impl Direction {
    pub fn opposite(self) -> Self {
        match self {
            Self::Forward => Self::Backward,
            Self::Backward => Self::Forward,
        }
    }
}

/// One direction of travel through a [`Spot`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lane {
    /// The node before the spot and the one after it, each with its distance from the spot.
    pub before: (Node, Mm),
    pub after: (Node, Mm),
}

impl Lane {
    pub fn start(&self) -> Node {
        self.before.0
    }

    pub fn end(&self) -> Node {
        self.after.0
    }

    /// The distance from the start to the spot.
    pub fn travelled(&self) -> Mm {
        self.before.1
    }

    /// The distance from the spot to the end.
    pub fn remaining(&self) -> Mm {
        self.after.1
    }

    pub fn nearer_node(&self) -> Node {
        if self.travelled() <= self.remaining() { self.start() } else { self.end() }
    }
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

impl Spot {
    pub fn lanes(&self) -> impl Iterator<Item = Lane> + use<> {
        let lanes = match *self {
            Spot::At(node) => [Some(Lane { before: (node, 0), after: (node, 0) }), None],
            Spot::Along { road, share } => road.lanes(share),
        };
        lanes.into_iter().flatten()
    }

    /// The nodes that a search from here in this direction starts with, and their distances.
    pub fn exits(&self, direction: Direction) -> impl Iterator<Item = (Node, Mm)> + use<> {
        self.lanes().map(move |lane| match direction {
            Direction::Forward => lane.after,
            Direction::Backward => lane.before,
        })
    }

    /// The distance at which a search in this direction reaches here, given its distances to nodes.
    pub fn distance_via_nodes(
        &self,
        direction: Direction,
        distance: impl Fn(Node) -> Option<Mm>,
    ) -> Option<Mm> {
        let entries = self.lanes().map(|lane| match direction {
            Direction::Forward => lane.before,
            Direction::Backward => lane.after,
        });
        entries.filter_map(|(node, rest)| Some(distance(node)? + rest)).min()
    }

    pub fn nearest_node(&self) -> Node {
        match *self {
            Spot::At(node) => node,
            Spot::Along { road, share } => road.ends[usize::from(share > 0.5)],
        }
    }
}
