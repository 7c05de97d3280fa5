//! What a map shows besides the answers, from all the engines of this process.

use foldhash::HashSet;

use crate::{
    driver::EngineHandle,
    engine::Scene,
    model::{Id, Position},
};

pub(super) async fn scene(engines: &EngineHandle, featured: HashSet<Id>) -> Scene {
    let mut scene = Scene::default();
    for region in engines.regions() {
        let featured = featured.clone();
        let part = engines.with_engine(&region, move |access| access.engine.scene(&featured));
        scene.merge(part.await.unwrap_or_default());
    }
    scene
}

/// Every region has the same roads.
pub(super) async fn roads(engines: &EngineHandle) -> Vec<[Position; 2]> {
    let region = engines.regions().pop().flatten();
    engines.with_engine(&region, |access| access.engine.roads()).await.unwrap_or_default()
}
