//! The paper's rectangle graph, with an edge between objects whose zones overlap. Neighbour sets
//! and an R-tree of the legs stand in for its adjacency matrix.

use foldhash::HashSet;
use rstar::{
    AABB, RTree,
    primitives::{GeomWithData, Rectangle},
};

use super::{
    leg::Leg,
    zone::{Mass, Xy, Zone},
};
use crate::{fleet::ObjectId, model::Timestamp};

type Entry = GeomWithData<Rectangle<Xy>, ObjectId>;

#[derive(Debug, Default)]
pub(super) struct Vertex {
    /// `None` while the object is absent.
    pub leg: Option<Leg>,
    pub neighbours: HashSet<ObjectId>,
    /// WN + w: no placement that covers the object weighs more.
    pub potential: Mass,
    entry: Option<Entry>,
}

impl Vertex {
    pub fn mass(&self) -> Mass {
        self.leg.map_or(0.0, |leg| leg.mass)
    }
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    vertices: Vec<Vertex>,
    /// Everywhere that each object's zone goes on its leg.
    reaches: RTree<Entry>,
}

impl std::ops::Index<ObjectId> for Graph {
    type Output = Vertex;

    fn index(&self, object: ObjectId) -> &Vertex {
        &self.vertices[object.index()]
    }
}

impl Graph {
    pub fn make_room(&mut self, objects: usize) {
        self.vertices.resize_with(objects, Vertex::default);
    }

    pub fn present(&self) -> usize {
        self.reaches.size()
    }

    /// Puts an object on a new leg from `time`. Its edges stay as they were.
    pub fn set_leg(&mut self, object: ObjectId, leg: Option<Leg>, time: Timestamp, size: Xy) {
        let vertex = &mut self.vertices[object.index()];
        let entry = leg.map(|leg| {
            let Zone { low, high } = leg.zone(time, size).hull(&leg.zone(leg.last(), size));
            Entry::new(Rectangle::from_corners(low, high), object)
        });
        if let Some(old) = std::mem::replace(&mut vertex.entry, entry) {
            self.reaches.remove(&old);
        }
        entry.into_iter().for_each(|entry| self.reaches.insert(entry));
        let before = vertex.mass();
        vertex.leg = leg;
        let gain = vertex.mass() - before;
        if gain != 0.0 {
            for affected in Vec::from_iter(vertex.neighbours.iter().copied().chain([object])) {
                self.vertices[affected.index()].potential += gain;
            }
        }
    }

    /// The objects that are, or may during its leg become, the object's neighbours.
    pub fn prospects(&self, object: ObjectId) -> Vec<ObjectId> {
        let Vertex { entry, neighbours, .. } = &self[object];
        let reach =
            entry.map(|entry| AABB::from_corners(entry.geom().lower(), entry.geom().upper()));
        let near =
            reach.into_iter().flat_map(|reach| self.reaches.locate_in_envelope_intersecting(reach));
        let strangers =
            near.map(|entry| entry.data).filter(|o| *o != object && !neighbours.contains(o));
        strangers.chain(neighbours.iter().copied()).collect()
    }

    /// Adds or removes an edge. Returns whether that is a change.
    pub fn set_edge(&mut self, [a, b]: [ObjectId; 2], linked: bool) -> bool {
        let changes = self[a].neighbours.contains(&b) != linked;
        for (object, other) in [(a, b), (b, a)].into_iter().filter(|_| changes) {
            let mass = self[other].mass();
            let vertex = &mut self.vertices[object.index()];
            if linked {
                vertex.neighbours.insert(other);
                vertex.potential += mass;
            } else {
                vertex.neighbours.remove(&other);
                vertex.potential -= mass;
            }
        }
        changes
    }
}
