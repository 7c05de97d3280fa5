//! The paper's rectangle graph, with an edge between objects whose boxes overlap. Neighbour sets
//! and an R-tree of the legs stand in for its adjacency matrix.

use foldhash::HashSet;
use rstar::{
    AABB, RTree,
    primitives::{GeomWithData, Rectangle},
};

use super::{
    leg::Leg,
    micro_weight::MicroWeight,
    placement_box::{PlacementBox, Xy},
};
use crate::{fleet::ObjectId, model::Timestamp};

type SweptBoxEntry = GeomWithData<Rectangle<Xy>, ObjectId>;

#[derive(Debug, Default)]
pub(super) struct Vertex {
    /// `None` while the object is absent.
    pub leg: Option<Leg>,
    pub neighbours: HashSet<ObjectId>,
    /// The object's weight plus its neighbours', which is WN + w in the paper. No placement that
    /// covers the object weighs more.
    pub upper_bound: MicroWeight,
    entry: Option<SweptBoxEntry>,
}

impl Vertex {
    pub fn micro_weight(&self) -> MicroWeight {
        self.leg.map_or(0.0, |leg| leg.micro_weight)
    }
}

/// Invariants: each edge is in the neighbour sets of both its objects, and `swept_boxes` holds the
/// `entry` of each object that is present.
#[derive(Debug, Default)]
pub(super) struct OverlapGraph {
    vertices: Vec<Vertex>,
    /// Everywhere that each object's box goes on its leg.
    swept_boxes: RTree<SweptBoxEntry>,
}

impl std::ops::Index<ObjectId> for OverlapGraph {
    type Output = Vertex;

    fn index(&self, object: ObjectId) -> &Vertex {
        &self.vertices[object.index()]
    }
}

impl OverlapGraph {
    pub fn make_room(&mut self, objects: usize) {
        self.vertices.resize_with(objects, Vertex::default);
    }

    pub fn present_count(&self) -> usize {
        self.swept_boxes.size()
    }

    /// Puts an object on a new leg from `time`. Its edges stay as they were.
    pub fn set_leg(&mut self, object: ObjectId, leg: Option<Leg>, time: Timestamp, size: Xy) {
        let vertex = &mut self.vertices[object.index()];
        let entry = leg.map(|leg| {
            let PlacementBox { low, high } =
                leg.placements(time, size).hull(&leg.placements(leg.last(), size));
            SweptBoxEntry::new(Rectangle::from_corners(low, high), object)
        });
        if let Some(old) = &vertex.entry {
            let removed = self.swept_boxes.remove(old);
            debug_assert!(removed.is_some());
        }
        if let Some(new) = entry {
            self.swept_boxes.insert(new);
        }
        vertex.entry = entry;
        let before = vertex.micro_weight();
        vertex.leg = leg;
        let gain = vertex.micro_weight() - before;
        if gain != 0.0 {
            for affected in Vec::from_iter(vertex.neighbours.iter().copied().chain([object])) {
                self.vertices[affected.index()].upper_bound += gain;
            }
        }
    }

    /// The objects that are, or may during its leg become, the object's neighbours.
    pub fn possible_neighbours(&self, object: ObjectId) -> Vec<ObjectId> {
        let Vertex { entry, neighbours, .. } = &self[object];
        let mut found = Vec::new();
        if let Some(entry) = entry {
            let envelope = AABB::from_corners(entry.geom().lower(), entry.geom().upper());
            for other in self.swept_boxes.locate_in_envelope_intersecting(envelope) {
                if other.data != object && !neighbours.contains(&other.data) {
                    found.push(other.data);
                }
            }
        }
        found.extend(neighbours);
        found
    }

    /// Adds or removes an edge. Returns whether that is a change.
    pub fn set_edge(&mut self, [a, b]: [ObjectId; 2], linked: bool) -> bool {
        if self[a].neighbours.contains(&b) == linked {
            return false;
        }
        for (object, other) in [(a, b), (b, a)] {
            let micro_weight = self[other].micro_weight();
            let vertex = &mut self.vertices[object.index()];
            debug_assert_ne!(vertex.neighbours.contains(&other), linked, "edges go both ways");
            if linked {
                vertex.neighbours.insert(other);
                vertex.upper_bound += micro_weight;
            } else {
                vertex.neighbours.remove(&other);
                vertex.upper_bound -= micro_weight;
            }
        }
        true
    }
}
