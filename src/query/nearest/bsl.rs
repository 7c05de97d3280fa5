//! BSL (the paper's Algorithms 1 and 2): every distance is kept until it leaves the window, and an
//! affected object's value is worked out again from all of them.

use std::collections::VecDeque;

use super::{
    Aggregate, Ranking, Tracker,
    board::{Board, ObjectSet},
    view::{Mm, Tick, View, mean},
};
use crate::fleet::ObjectId;

/// Stands for the ticks at which the object was not live.
const ABSENT: Mm = -1;

/// Distances, oldest first, each with the tick from which it was in force.
type Distances = VecDeque<(Mm, Tick)>;

#[derive(Debug, Default)]
pub(super) struct Bsl {
    histories: Vec<Distances>,
    /// When each replaced distance leaves the window, in order.
    expiries: VecDeque<(Tick, ObjectId)>,
    affected: ObjectSet,
    board: Board,
}

impl Bsl {
    pub fn new(view: &View<'_>) -> Self {
        let mut bsl = Self::default();
        bsl.histories.resize_with(view.fleet.capacity(), Distances::new);
        let mut runs = Vec::new();
        for object in view.others() {
            runs.extend(view.history(object));
            while let Some(run) = runs.pop() {
                bsl.record(view, object, run.distance, run.first);
                if runs.last().map_or(view.now, |next| next.first - 1) > run.last {
                    bsl.record(view, object, ABSENT, run.last + 1);
                }
            }
            bsl.affected.insert(object);
        }
        bsl.expiries.make_contiguous().sort_unstable();
        bsl
    }

    fn record(&mut self, view: &View<'_>, object: ObjectId, distance: Mm, from: Tick) {
        let history = &mut self.histories[object.index()];
        if history.back().map_or(ABSENT, |(current, _)| *current) == distance {
            return;
        }
        // A distance counts until a window after it was replaced, not after it was received.
        if !history.is_empty() {
            self.expiries.push_back((from + view.rules.depth, object));
        }
        history.push_back((distance, from));
    }
}

impl Tracker for Bsl {
    fn rank(&mut self, view: &View<'_>) -> &Ranking {
        self.histories.resize_with(view.fleet.capacity(), Distances::new);
        let mut affected = std::mem::take(&mut self.affected);
        affected.insert_moved(view);
        while let Some((_, object)) = self.expiries.pop_front_if(|(due, _)| *due <= view.now) {
            affected.insert(object);
        }
        // A mean weighs each distance by its ticks, so it moves even when nothing else does.
        if view.rules.aggregate == Aggregate::Mean {
            view.others().for_each(|object| affected.insert(object));
        }
        for object in affected.drain() {
            let live = view.is_candidate(object);
            self.record(view, object, if live { view.distance(object) } else { ABSENT }, view.now);
            let history = &mut self.histories[object.index()];
            while history.get(1).is_some_and(|(_, from)| *from <= view.oldest()) {
                history.pop_front();
            }
            self.board.set(object, live.then(|| aggregate(view, history)));
        }
        self.affected = affected;
        self.board.rank(view)
    }
}

/// The value of a live object.
fn aggregate(view: &View<'_>, history: &Distances) -> Mm {
    let distances = || history.iter().map(|(distance, _)| *distance);
    let high = || distances().fold(0, Mm::max);
    let low = || distances().filter(|distance| *distance != ABSENT).fold(Mm::MAX, Mm::min);
    match view.rules.aggregate {
        Aggregate::Max => high(),
        Aggregate::Min => low(),
        Aggregate::Midrange => mean(high() + low(), 2),
        Aggregate::Mean => {
            let (mut sum, mut count, mut end) = (0, 0, view.now + 1);
            for &(distance, from) in history.iter().rev() {
                let ticks = if distance == ABSENT { 0 } else { end - from.max(view.oldest()) };
                (sum, count, end) = (sum + distance * ticks, count + ticks, from);
            }
            mean(sum, count)
        }
    }
}
