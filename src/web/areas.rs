//! The shapes of the queries' areas, made light enough for a page.
//!
//! They are apart from the scene, which a page asks for several times a second. The scene has only
//! their edition.

use serde::Serialize;

use super::outline;
use crate::{
    driver::EngineHandle,
    model::{Crs, Id},
    query::AreaShape,
};

/// A page draws this many rings, lines and circles, and this many points, several times a second.
/// The queries have equal shares.
const MOST_PATHS: usize = 20_000;
const MOST_POINTS: usize = 200_000;

#[derive(Debug, Serialize)]
pub(super) struct AllAreas {
    edition: u32,
    queries: Vec<QueryAreas>,
}

#[derive(Debug, Serialize)]
struct QueryAreas {
    query: Id,
    /// How many areas it has, drawn or not.
    count: usize,
    /// Whether `shapes` is only an even sample.
    is_sample: bool,
    shapes: Vec<AreaShape>,
}

/// Every region has the same areas.
pub(super) async fn areas(engines: &EngineHandle, crs: Crs) -> AllAreas {
    let region = engines.regions().pop().flatten();
    let found = engines
        .with_engine(&region, |access| (access.engine.areas_edition(), access.engine.areas()));
    let (edition, by_query) = found.await.unwrap_or_default();
    let lighten_all = move || {
        let sharers = by_query.len();
        by_query.into_iter().map(|(query, shapes)| lighten(query, shapes, crs, sharers)).collect()
    };
    let queries = tokio::task::spawn_blocking(lighten_all).await.unwrap_or_default();
    AllAreas { edition, queries }
}

fn lighten(query: Id, shapes: Vec<AreaShape>, crs: Crs, sharers: usize) -> QueryAreas {
    let count = shapes.chunk_by(|a, b| a.target == b.target).count();
    let most_paths = (MOST_PATHS / sharers).max(1);
    let count_paths =
        |shapes: &[AreaShape]| shapes.iter().map(|one| one.paths.len()).sum::<usize>();
    let paths = count_paths(&shapes);
    let mut shapes = Vec::from_iter(shapes.into_iter().step_by(paths.div_ceil(most_paths).max(1)));
    // A polygon may have any number of holes.
    let mut spare_holes = most_paths.saturating_sub(shapes.len());
    for shape in &mut shapes {
        shape.paths.truncate(1 + spare_holes);
        spare_holes -= shape.paths.len().saturating_sub(1);
        if crs != Crs::Planar {
            outline::unwrap(&mut shape.paths, shape.is_filled);
        }
    }
    let kept = shapes.iter_mut().flat_map(|shape| &mut shape.paths);
    outline::thin(kept.collect(), MOST_POINTS / sharers);
    QueryAreas { query, count, is_sample: count_paths(&shapes) < paths, shapes }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn too_many_areas_are_sampled_and_all_are_counted() {
        let circle = |number: u32| AreaShape {
            target: number.to_string().into(),
            name: None,
            radius: 5.0,
            is_filled: false,
            paths: vec![vec![[f64::from(number), 0.0]]],
        };
        let areas = lighten("q".into(), (0..100_000).map(circle).collect(), Crs::Planar, 2);
        assert_eq!((areas.count, areas.shapes.len(), areas.is_sample), (100_000, 10_000, true));
        assert_eq!(areas.shapes[9_999].target, "99990");
    }
}
