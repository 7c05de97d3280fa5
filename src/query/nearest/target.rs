//! One target's ranking, and that as an answer.

use smallvec::SmallVec;

use super::{
    Algorithm,
    auto::AutoRanker,
    bsl::BslRanker,
    hrz::HrzRanker,
    ranker::Ranker,
    ranking::RankedObject,
    search_skipper::SearchSkipper,
    sparse::{self, Rest},
    units::{Tick, metres},
    view::TargetView,
    xtr::XtrRanker,
};
use crate::{
    fleet::{Fleet, ObjectId},
    model::{Id, Position, Record},
    query::Answer,
};

#[derive(Default)]
pub(super) struct TargetState {
    /// The ranker, and the last tick that it saw.
    ranker: Option<(Box<dyn Ranker>, Tick)>,
    /// In place of a ranker, for a sparse target. Whoever skips a tick must keep to it, or drop it.
    pub rest: Option<Rest>,
    /// The target, while it is live.
    pub object: Option<ObjectId>,
    pub members: Vec<RankedObject>,
    /// Whether the same objects were members at the tick before.
    pub is_as_before: bool,
}

impl TargetState {
    /// [`TargetState::update_or_rest`] for a target on its own, which has to see for itself whether
    /// anything has disturbed its rest.
    pub fn follow(&mut self, view: &TargetView<'_>, algorithm: Algorithm, saw_previous_tick: bool) {
        if !saw_previous_tick || !SearchSkipper::suits(view) {
            self.rest = None;
            return self.update(view, algorithm);
        }
        let previous = view.rules.time(view.now - 1);
        let has_changed = |object| view.fleet.time(object) > previous || !view.is_candidate(object);
        if let Some(rest) = self.rest.as_mut().filter(|_| !view.target_moved()) {
            let mut newcomers = Vec::new();
            view.members.newly_near(previous, view.area(rest.cover()), &mut newcomers);
            for newcomer in newcomers {
                if self.members.iter().all(|member| member.object != newcomer.object) {
                    rest.meet(view, newcomer.object);
                }
            }
            if view.now < rest.due() && !self.listed().any(has_changed) {
                self.is_as_before = true;
                return;
            }
        }
        self.update_or_rest(view, algorithm);
    }

    /// Brings the ranking to this tick, in a way that may let it [rest](Rest).
    pub fn update_or_rest(&mut self, view: &TargetView<'_>, algorithm: Algorithm) {
        let is_still_sparse = self.rest.is_some() && !view.target_moved();
        if algorithm != Algorithm::Auto || !(is_still_sparse || sparse::suits(view)) {
            self.rest = None;
            return self.update(view, algorithm);
        }
        self.object = view.target;
        self.ranker = None;
        let before: SmallVec<[_; 16]> = self.listed().collect();
        let was_resting = self.rest.is_some();
        self.rest.get_or_insert_default().rank(view, is_still_sparse, &mut self.members);
        self.is_as_before = was_resting && self.listed().eq(before);
    }

    fn update(&mut self, view: &TargetView<'_>, algorithm: Algorithm) {
        self.object = view.target;
        self.is_as_before = false;
        // No one can share more history with the target than the target has.
        if view.rules.overlap_ticks > 0
            && !view.target_existed_at(view.now - view.rules.overlap_ticks)
        {
            self.members.clear();
            return;
        }
        let continuing = self.ranker.take().filter(|(_, last)| last + 1 == view.now);
        let is_continuing = continuing.is_some();
        let mut ranker = match continuing {
            Some((ranker, _)) => ranker,
            None => new_ranker(view, algorithm),
        };
        let members = ranker.rank(view).members();
        self.is_as_before =
            is_continuing && members.iter().map(|member| member.object).eq(self.listed());
        members.clone_into(&mut self.members);
        self.ranker = Some((ranker, view.now));
    }

    pub fn listed(&self) -> impl Iterator<Item = ObjectId> {
        self.members.iter().map(|member| member.object)
    }
}

fn new_ranker(view: &TargetView<'_>, algorithm: Algorithm) -> Box<dyn Ranker> {
    match algorithm {
        Algorithm::Auto => Box::new(AutoRanker::new(view)),
        Algorithm::Bsl => Box::new(BslRanker::new(view)),
        Algorithm::Xtr => Box::new(XtrRanker::new(view)),
        Algorithm::Hrz => Box::new(HrzRanker::new(view)),
    }
}

/// One target's answer.
pub(super) struct NearestAnswer<'a> {
    pub fleet: &'a Fleet,
    pub target: Option<&'a Id>,
    pub fixed: Option<Position>,
    pub state: &'a TargetState,
}

impl Answer for NearestAnswer<'_> {
    fn target(&self) -> Option<&Id> {
        self.target
    }

    fn id(&self, index: usize) -> Option<&Id> {
        self.state.members.get(index).map(|member| self.fleet.id(member.object))
    }

    fn is_as_before(&self) -> bool {
        self.state.is_as_before
    }

    fn describe(&self, record: &mut Record) {
        let item = |&RankedObject { value, object }: &RankedObject| {
            self.fleet.item(object, metres(value), record.time).at(self.fleet.position(object))
        };
        record.items = self.state.members.iter().map(item).collect();
        record.target_name =
            self.state.object.and_then(|target| self.fleet.name(target)).map(Into::into);
        record.position =
            self.state.object.map(|target| self.fleet.position(target)).or(self.fixed);
    }
}
