//! How the engine and a running query talk to each other.

use std::hash::Hash;

use foldhash::HashSet;
use serde::Serialize;

use super::{ListLabel, Roster, World};
use crate::{
    condition::Condition,
    fleet::{Fleet, Retention},
    model::{Id, Position, Record, Span, Timestamp},
    stored::current as stored,
};

/// Heartbeats pause once the whole feed has been silent this long, so that a gap of years between
/// two fixes does not cost millions of records.
pub(crate) const HEARTBEAT_SILENCE: Span = Span::from_days(1);

/// Fewer light evaluations than this take less time than waking another thread does.
pub(crate) const PARALLEL_FROM: usize = 64;

/// One kind of standing query.
///
/// A query holds only indexes: it must be able to start at any instant from what the world holds.
pub(crate) trait Query: Send {
    /// The query is evaluated at multiples of this.
    fn cadence(&self) -> Span;

    /// What the fleet must keep for it.
    fn retention(&self) -> Retention;

    /// Shares the indexes that it needs, and those of the objects or trips that match its `filter`.
    /// It is called once the origin is known, before anything below, and again whenever the set of
    /// queries changes.
    fn prepare(&mut self, world: &mut World, filter: Option<&Condition>);

    /// Brings the answer up to `now`. The world holds every fix at or before `now`, and no other.
    ///
    /// Returns the earliest time at which the answer could change if no more fixes came. The
    /// engine skips the evaluations before that, unless a fix comes or the outlet needs one.
    fn evaluate(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) -> Timestamp;

    /// Offers whatever [`Query::evaluate`] has put off in order to work in bulk. It is called when
    /// someone is waiting for answers, and must not change what they are.
    fn catch_up(&mut self, _world: &World, _outlet: &mut dyn Outlet) {}

    /// How far the answers that it offers are behind the time at which it is evaluated.
    fn lag(&self) -> Span {
        Span::ZERO
    }

    /// When the final answer is due, for a feed whose last fix is at `last_fix`.
    fn end_time(&self, last_fix: Timestamp) -> Timestamp {
        last_fix
    }

    /// Gives the final answer, at [`Query::end_time`]. Every evaluation due by then has been made.
    fn finish(&mut self, world: &World, end: Timestamp, outlet: &mut dyn Outlet);

    /// Concludes with the answer as of `now`, for a new query that is asked only once.
    fn answer_once(&mut self, world: &World, now: Timestamp, outlet: &mut dyn Outlet) {
        self.finish(world, now, outlet);
    }

    /// What a checkpoint must hold of it, besides the world.
    fn save(&self, _world: &World) -> SavedQueryState {
        SavedQueryState::default()
    }

    /// Goes on from a saved state, before its first evaluation. Any part of that may be empty.
    fn resume(&mut self, _world: &World, _saved: SavedQueryState) {}

    /// Takes that part of a saved state which bears on its indexes, before it is prepared.
    fn restore_choice(&mut self, _choice: stored::Choice) {}

    /// For a map to draw: the routes or trips that it lists, or that have one of these ids.
    fn lines(&self, _world: &World, _wanted: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        Vec::new()
    }

    /// For a map to draw: the areas that its targets stand for. After the first call, it costs
    /// nothing until the shapes are read.
    fn areas(&self) -> Option<Areas<'_>> {
        None
    }

    /// Its lists, for a kind that has members.
    fn lists(&self) -> &[ListLabel] {
        &[]
    }

    /// Something the user should hear about the run, such as a target that never appeared.
    fn warning(&self, _world: &World) -> Option<String> {
        None
    }

    /// What it has not counted, besides what its filter has kept from it.
    fn left_out(&self) -> Vec<LeftOut> {
        Vec::new()
    }
}

/// A query's areas, which stay the same until it is replaced.
pub(crate) struct Areas<'a> {
    /// Of the shapes, so that a map can tell when to read them again.
    pub checksum: u32,
    /// Those of one target are together.
    pub shapes: Box<dyn Iterator<Item = AreaShape> + 'a>,
}

/// One part of an area: a polygon, a line or a point, and all within `radius` metres of it.
#[derive(Debug, Serialize)]
pub(crate) struct AreaShape {
    pub target: Id,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub radius: f64,
    /// Whether `paths` are rings, whose inside goes by the even-odd rule.
    pub is_filled: bool,
    pub paths: Vec<Vec<Position>>,
}

impl AreaShape {
    pub fn checksum(shapes: impl Iterator<Item = Self>) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for Self { target, name, radius, is_filled, paths } in shapes {
            (target, name, radius.to_bits(), is_filled).hash(&mut hasher);
            for position in paths.iter().flatten() {
                position.map(f64::to_bits).hash(&mut hasher);
            }
        }
        hasher.finalize()
    }
}

/// Fixes, trips or places that a query has not counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct LeftOut {
    pub count: u64,
    /// Singular and plural.
    pub noun: [&'static str; 2],
    /// Words to follow the noun.
    pub why: &'static str,
}

impl LeftOut {
    pub fn far_fixes(count: u64) -> Self {
        Self { count, noun: ["fix", "fixes"], why: "over 1,000 km from input.origin" }
    }
}

/// What a query's next answer depends on that the world cannot say.
pub(crate) type SavedQueryState = stored::QueryState;

/// A query's answer at one instant. Most are never published, so details are worked out on demand.
pub(crate) trait Answer {
    /// The object that the answer is about. Each target has a sequence of records of its own.
    fn target(&self) -> Option<&Id> {
        None
    }

    /// The id of the item at `index`; `None` past the last.
    fn id(&self, index: usize) -> Option<&Id>;

    /// Whether the ids and the level are sure to be those of this target's previous offer.
    fn is_as_before(&self) -> bool {
        false
    }

    /// A number whose change, like that of the ids, is a change of the answer.
    fn level(&self) -> f64 {
        0.0
    }

    /// Fills in the items and the fields of this kind.
    fn describe(&self, record: &mut Record);
}

/// Which answers an [`Outlet`] must be shown, besides those that it has asked to see again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Interest {
    /// Those whose ids may have changed.
    Ids,
    /// Those whose ids or values may have.
    Values,
    Everything,
}

/// Where answers go.
pub(crate) trait Outlet {
    /// A query with many targets asks this once at each evaluation, and need offer no more.
    fn take_interest(&mut self) -> Interest;

    /// Shows the answer that holds from `time`. Returns when the outlet next needs to see it, even
    /// if it stays the same.
    fn offer(&mut self, time: Timestamp, answer: &dyn Answer) -> Timestamp;

    /// Says that a target's answer is empty from `time`, and will not be offered until it returns.
    fn withdraw(&mut self, time: Timestamp, target: &Id);

    /// Shows the final answer.
    fn conclude(&mut self, time: Timestamp, answer: &dyn Answer);

    /// [`Outlet::offer`] for a kind that has members. It must be called at every evaluation.
    fn offer_members(&mut self, time: Timestamp, fleet: &Fleet, roster: &mut Roster);

    /// [`Outlet::conclude`] for a kind that has members.
    fn conclude_members(&mut self, time: Timestamp, fleet: &Fleet, roster: &mut Roster);
}
