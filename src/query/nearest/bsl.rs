//! BSL (the paper's Algorithms 1 and 2): every distance is kept until it leaves the window, and an
//! affected object's value is worked out again from all of them.

use std::collections::VecDeque;

use super::{
    Aggregate,
    object_set::ObjectSet,
    ranker::Ranker,
    ranking::Ranking,
    units::{Mm, Tick, mean},
    value_table::ValueTable,
    view::TargetView,
};
use crate::fleet::ObjectId;

/// Stands for the ticks at which the object was not live.
const ABSENT: Mm = -1;

/// A distance that is in force from a tick until the next one replaces it.
#[derive(Debug, Clone, Copy)]
struct HeldDistance {
    distance: Mm,
    from: Tick,
}

/// One object's distances, oldest first. Their ticks never fall.
type Distances = VecDeque<HeldDistance>;

#[derive(Debug, Default)]
pub(super) struct BslRanker {
    histories: Vec<Distances>,
    /// When each replaced distance leaves the window, in order.
    expiries: VecDeque<(Tick, ObjectId)>,
    affected: ObjectSet,
    values: ValueTable,
}

impl BslRanker {
    pub fn new(view: &TargetView<'_>) -> Self {
        let mut bsl = Self::default();
        bsl.histories.resize_with(view.fleet.capacity(), Distances::new);
        let mut runs = Vec::new();
        for object in view.others() {
            runs.extend(view.history(object));
            while let Some(run) = runs.pop() {
                bsl.record(view, object, run.distance, run.first);
                let next_start = runs.last().map_or(view.now + 1, |next| next.first);
                if next_start > run.last + 1 {
                    bsl.record(view, object, ABSENT, run.last + 1);
                }
            }
            bsl.affected.insert(object);
        }
        bsl.expiries.make_contiguous().sort_unstable();
        bsl
    }

    fn record(&mut self, view: &TargetView<'_>, object: ObjectId, distance: Mm, from: Tick) {
        let history = &mut self.histories[object.index()];
        debug_assert!(history.back().is_none_or(|held| held.from <= from));
        if history.back().map_or(ABSENT, |held| held.distance) == distance {
            return;
        }
        // A distance counts until a window after it was replaced, not after it was received.
        if !history.is_empty() {
            self.expiries.push_back((from + view.rules.past_ticks, object));
        }
        history.push_back(HeldDistance { distance, from });
    }
}

impl Ranker for BslRanker {
    fn rank(&mut self, view: &TargetView<'_>) -> &Ranking {
        self.histories.resize_with(view.fleet.capacity(), Distances::new);
        let mut affected = std::mem::take(&mut self.affected);
        affected.insert_moved(view);
        while let Some((_, object)) = self.expiries.pop_front_if(|(due, _)| *due <= view.now) {
            affected.insert(object);
        }
        // A mean weighs each distance by its ticks, so it moves even when nothing else does.
        if view.rules.aggregate == Aggregate::Mean {
            for object in view.others() {
                affected.insert(object);
            }
        }
        for object in affected.drain() {
            let distance = if view.has_a_distance(object) { view.distance(object) } else { ABSENT };
            self.record(view, object, distance, view.now);
            let history = &mut self.histories[object.index()];
            while history.get(1).is_some_and(|next| next.from <= view.oldest()) {
                history.pop_front();
            }
            self.values.set(object, view.is_candidate(object).then(|| aggregate(view, history)));
        }
        self.affected = affected;
        self.values.rank(view)
    }
}

/// The value of a live object.
fn aggregate(view: &TargetView<'_>, history: &Distances) -> Mm {
    let distances = || history.iter().map(|held| held.distance);
    let high = || distances().fold(0, Mm::max);
    let low = || distances().filter(|distance| *distance != ABSENT).fold(Mm::MAX, Mm::min);
    match view.rules.aggregate {
        Aggregate::Max => high(),
        Aggregate::Min => low(),
        Aggregate::Midrange => mean(high() + low(), 2),
        Aggregate::Mean => {
            let mut sum = 0;
            let mut count = 0;
            let mut end = view.now + 1;
            for &HeldDistance { distance, from } in history.iter().rev() {
                let ticks = if distance == ABSENT { 0 } else { end - from.max(view.oldest()) };
                sum += distance * ticks;
                count += ticks;
                end = from;
            }
            mean(sum, count)
        }
    }
}
