//! What a map shows besides the answers, from all the engines of this process.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::{
    driver::EngineHandle,
    engine::Scene,
    model::{Id, Position},
    sink::WholeList,
};

/// More marks than this would only paint the map one colour. The queries have equal shares.
const MOST_MEMBERS: usize = 40_000;

/// For each region, the ids that each query lists.
pub(super) type MemberIds = BTreeMap<Option<Id>, Vec<(Id, Vec<Id>)>>;

/// The members of these lists, or the same share of each list's.
pub(super) fn sample_members<'a>(lists: impl Iterator<Item = &'a WholeList>) -> MemberIds {
    let mut by_query = BTreeMap::<_, Vec<_>>::new();
    for list in lists.filter(|list| list.latest().kind.description().has_members) {
        by_query.entry((&list.latest().region, &list.latest().query)).or_default().push(list);
    }
    let most = (MOST_MEMBERS / by_query.len().max(1)).max(1) as u64;
    let mut members = MemberIds::new();
    for ((region, query), lists) in by_query {
        let one_in = lists.iter().map(|list| list.length()).sum::<u64>().div_ceil(most).max(1);
        let mut ids = Vec::new();
        let mut passed = 0;
        for list in lists {
            passed += list.length();
            let due = (passed / one_in) as usize - ids.len();
            ids.extend(list.items().take(due).map(|item| item.id.clone()));
        }
        members.entry(region.clone()).or_default().push((query.clone(), ids));
    }
    members
}

pub(super) async fn scene(
    engines: &EngineHandle,
    featured: HashSet<Id>,
    mut members: MemberIds,
) -> Scene {
    let mut scene = Scene::default();
    for region in engines.regions() {
        let featured = featured.clone();
        let members = members.remove(&region).unwrap_or_default();
        let part =
            engines.with_engine(&region, move |access| access.engine.scene(&featured, members));
        scene.merge(part.await.unwrap_or_default());
    }
    scene
}

/// Every region has the same roads.
pub(super) async fn roads(engines: &EngineHandle) -> Vec<[Position; 2]> {
    let region = engines.regions().pop().flatten();
    engines.with_engine(&region, |access| access.engine.roads()).await.unwrap_or_default()
}
