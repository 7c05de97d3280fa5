//! What a map shows besides the answers.

use std::hash::Hash;

use foldhash::HashSet;
use serde::Serialize;

use super::Engine;
use crate::{
    model::{Id, Position},
    query::{AreaShape, World},
};

/// A screen cannot tell more objects apart than this, nor more points of a trail.
const MOST_OBJECTS: usize = 100_000;
const TRAIL_POINTS: usize = 100;
/// More would make the page too slow to load.
const MOST_ROADS: usize = 500_000;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Scene {
    /// The live objects, or an even sample of them.
    ids: Vec<Id>,
    positions: Vec<Position>,
    trails: Vec<Line>,
    routes: Vec<Line>,
    members: Vec<Members>,
    areas_edition: u32,
}

/// Objects that a query lists, where their latest fixes put them. They need not be live.
#[derive(Debug, Serialize)]
struct Members {
    query: Id,
    ids: Vec<Id>,
    positions: Vec<Position>,
}

#[derive(Debug, Serialize)]
struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    query: Option<Id>,
    id: Id,
    points: Vec<Position>,
}

impl Scene {
    pub fn merge(&mut self, other: Self) {
        self.ids.extend(other.ids);
        self.positions.extend(other.positions);
        self.trails.extend(other.trails);
        self.routes.extend(other.routes);
        self.members.extend(other.members);
        self.areas_edition = other.areas_edition;
    }
}

impl Engine {
    /// With the trails of the objects, and the stops of the routes, that have one of these ids.
    /// `members` has the objects to find for each query.
    pub(crate) fn scene(&self, wanted: &HashSet<Id>, members: Vec<(Id, Vec<Id>)>) -> Scene {
        let fleet = &self.world.fleet;
        let mut scene = Scene::default();
        let stride = fleet.live_count().div_ceil(MOST_OBJECTS).max(1);
        for object in fleet.live().step_by(stride) {
            scene.ids.push(fleet.id(object).clone());
            scene.positions.push(fleet.position(object));
        }
        scene.trails = wanted.iter().filter_map(|id| self.trail(id)).collect();
        for (query, ids) in members {
            let locate = |id: Id| fleet.find(&id).map(|object| (id, fleet.position(object)));
            let (ids, positions) = ids.into_iter().filter_map(locate).unzip();
            scene.members.push(Members { query, ids, positions });
        }
        for scheduled in &self.queries {
            for (id, points) in scheduled.query.lines(&self.world, wanted) {
                let query = Some(scheduled.config().name.clone());
                scene.routes.push(Line { query, id, points });
            }
        }
        scene.areas_edition = self.areas_edition();
        scene
    }

    /// A number that changes when [`Engine::areas`] does.
    pub(crate) fn areas_edition(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for scheduled in &self.queries {
            if let Some(areas) = scheduled.query.areas() {
                (&scheduled.config().name, areas.checksum).hash(&mut hasher);
            }
        }
        hasher.finalize()
    }

    /// The shapes of each query that has any, by its name.
    pub(crate) fn areas(&self) -> Vec<(Id, Vec<AreaShape>)> {
        let with_areas = self.queries.iter().filter_map(|scheduled| {
            Some((scheduled.config().name.clone(), scheduled.query.areas()?.shapes.collect()))
        });
        with_areas.collect()
    }

    /// From the object's latest fix backwards.
    fn trail(&self, id: &Id) -> Option<Line> {
        let World { fleet, space, .. } = &self.world;
        let samples = fleet.track(fleet.find(id)?).samples();
        let kept = samples.iter().rev().step_by(samples.len().div_ceil(TRAIL_POINTS).max(1));
        let points = kept.map(|sample| space.publish(sample.point.x, sample.point.y));
        Some(Line { query: None, id: id.clone(), points: points.collect() })
    }

    /// The two ends of each stretch of road.
    pub(crate) fn roads(&self) -> Vec<[Position; 2]> {
        let Some(network) = self.network() else { return Vec::new() };
        let roads = network.roads.iter().take(MOST_ROADS);
        roads.map(|road| road.ends.map(|node| network.nodes[node as usize].position)).collect()
    }
}
