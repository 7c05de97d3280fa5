//! What a map shows besides the answers.

use foldhash::HashSet;
use serde::Serialize;

use super::Engine;
use crate::model::{Id, Position};

/// A screen cannot tell more objects apart than this, nor more points of a trail.
const MOST_OBJECTS: usize = 100_000;
const TRAIL_POINTS: usize = 100;
const MOST_ROADS: usize = 500_000;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Scene {
    /// The live objects, or an even sample of them.
    ids: Vec<Id>,
    positions: Vec<Position>,
    trails: Vec<Line>,
    routes: Vec<Line>,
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
    }
}

impl Engine {
    /// With the trails of the objects, and the stops of the routes, that have one of these ids.
    pub(crate) fn scene(&self, wanted: &HashSet<Id>) -> Scene {
        let (fleet, space) = (&self.world.fleet, &self.world.space);
        let stride = fleet.live_count().div_ceil(MOST_OBJECTS).max(1);
        let shown = fleet.live().step_by(stride);
        let (ids, positions) =
            shown.map(|object| (fleet.id(object).clone(), fleet.position(object))).unzip();
        let trail = |id: &Id| {
            let samples = fleet.track(fleet.find(id)?).samples();
            let kept = samples.iter().rev().step_by(samples.len().div_ceil(TRAIL_POINTS).max(1));
            let points = kept.map(|sample| space.publish(sample.point.x, sample.point.y));
            Some(Line { query: None, id: id.clone(), points: points.collect() })
        };
        let routes = self.queries.iter().flat_map(|standing| {
            let lines = standing.query.lines(&self.world, wanted).into_iter();
            lines.map(|(id, points)| Line {
                query: Some(standing.config().name.clone()),
                id,
                points,
            })
        });
        Scene {
            ids,
            positions,
            trails: wanted.iter().filter_map(trail).collect(),
            routes: routes.collect(),
        }
    }

    /// The two ends of each stretch of road.
    pub(crate) fn roads(&self) -> Vec<[Position; 2]> {
        let Some(network) = self.network() else { return Vec::new() };
        let roads = network.roads.iter().take(MOST_ROADS);
        roads.map(|road| road.ends.map(|node| network.nodes[node as usize].position)).collect()
    }
}
