//! XTR (the paper's Algorithm 3): each object keeps only the distances that can still become its
//! extreme, and has one event in the queue, for when its extreme leaves the window.

use super::{
    object_set::ObjectSet, ranker::Ranker, ranking::Ranking, view::TargetView,
    windows::ObjectWindows,
};

#[derive(Debug, Default)]
pub(super) struct XtrRanker {
    windows: ObjectWindows,
    affected: ObjectSet,
}

impl XtrRanker {
    pub fn new(view: &TargetView<'_>) -> Self {
        let mut xtr = Self::default();
        xtr.windows.begin(view);
        for object in view.others() {
            xtr.windows.load(view, object);
        }
        xtr
    }
}

impl Ranker for XtrRanker {
    fn rank(&mut self, view: &TargetView<'_>) -> &Ranking {
        self.windows.begin(view);
        self.affected.insert_moved(view);
        self.windows.update(view, &Vec::from_iter(self.affected.drain()));
        self.windows.expire(view);
        self.windows.values.rank(view)
    }
}
