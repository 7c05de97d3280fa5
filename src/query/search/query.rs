//! The query: searches once for more trips than it lists, and then scores only the trips that enter.
//! It searches again when so many have left that fewer than k remain.

use foldhash::HashSet;

use super::{
    Algorithm, Search, best_first,
    index::{StretchIndex, StretchTree},
    matching::TripMatcher,
    neighbours::{self, NeighbourMethod},
    ranges,
    state::{BestTrips, ScoredTrip, SearchState},
};
use crate::{
    fleet::Trip,
    model::{Id, Invalid, Item, Position, Record, Span, ensure},
    query::{OverTrips, Query, Settings, Setup, TripQuery, TripWorld, settings::check_k},
};

/// A standing query keeps this many times k trips, so that a few can leave without a new search.
const KEPT_PER_LISTED: usize = 2;
/// A best trip that is this far from each point, on average, suggests swapped coordinates.
const FAR_METRES: f64 = 100_000.0;
/// These two limit the size of what the dashboard is sent to draw.
const MAX_LINES: usize = 20;
const MAX_POINTS_PER_LINE: usize = 200;

impl Settings for Search {
    fn check(&self, setup: &Setup) -> Result<(), Invalid> {
        ensure((1..=100).contains(&self.points.len()), "points", "must list 1 to 100 positions")?;
        for point in &self.points {
            setup
                .files
                .crs
                .check(*point)
                .map_err(|problem| Invalid::unusable("points", problem))?;
        }
        check_k(self.k)?;
        ensure(
            self.max_span.is_none_or(|span| span >= Span::ZERO),
            "max_span",
            "must be 0 or more",
        )?;
        ensure(
            self.alpha.is_none_or(|alpha| (0.0..=1.0).contains(&alpha)),
            "alpha",
            "must be from 0 to 1",
        )
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        Ok(TripQuery::boxed(SearchQuery::new(self), setup.every))
    }
}

/// Invariant: every trip of the window that is not in `kept` ranks after all that are.
struct SearchQuery {
    settings: Search,
    /// Best first.
    kept: Vec<ScoredTrip>,
    /// Whether `kept` has every trip that qualifies.
    keeps_all: bool,
    items: Vec<Item>,
}

impl SearchQuery {
    fn new(settings: &Search) -> Self {
        Self { settings: settings.clone(), kept: Vec::new(), keeps_all: true, items: Vec::new() }
    }

    /// Searches the whole window for its best `count` trips.
    fn search(&mut self, world: &TripWorld, count: usize) {
        let matcher = TripMatcher::new(&self.settings, &world.space);
        let best = BestTrips { list: Vec::new(), capacity: count };
        let mut state = search_state(world, &matcher, best);
        let tree = || world.index(|_: &StretchTree| true);
        match self.settings.algorithm {
            Algorithm::Auto => best_first::search(&mut state),
            Algorithm::Sra => ranges::search(&mut state, tree()),
            Algorithm::Nna => neighbours::search(&mut state, tree(), NeighbourMethod::Nna),
            Algorithm::Iknn => neighbours::search(&mut state, tree(), NeighbourMethod::Iknn),
        }
        self.keep(world, state.best);
    }

    fn keep(&mut self, world: &TripWorld, best: BestTrips) {
        debug_assert!(best.list.is_sorted());
        self.keeps_all = !best.is_full();
        self.kept = best.list;
        let item = |scored: &ScoredTrip| {
            let start = world.trips[scored.trip].first().point;
            let to_the_millimetre = (scored.value * 1e3).round() / 1e3;
            Item::new(scored.name.clone(), to_the_millimetre)
                .at(world.space.publish(start.x, start.y))
        };
        self.items = self.kept.iter().take(self.settings.k).map(item).collect();
    }
}

fn search_state<'a>(
    world: &'a TripWorld,
    matcher: &'a TripMatcher,
    best: BestTrips,
) -> SearchState<'a> {
    SearchState { matcher, index: world.index(|_: &StretchIndex| true), trips: &world.trips, best }
}

impl OverTrips for SearchQuery {
    fn prepare(&mut self, world: &mut TripWorld) {
        world.share(|_: &StretchIndex| true, StretchIndex::default);
        if self.settings.algorithm != Algorithm::Auto {
            world.share(|_: &StretchTree| true, StretchTree::default);
        }
    }

    fn recompute(&mut self, world: &TripWorld) {
        self.search(world, KEPT_PER_LISTED * self.settings.k);
    }

    fn answer_once(&mut self, world: &TripWorld) {
        self.search(world, self.settings.k);
    }

    fn update(&mut self, world: &TripWorld) {
        let left: HashSet<_> = world.trips.left().map(|(id, _)| id).collect();
        let mut list = std::mem::take(&mut self.kept);
        list.retain(|scored| !left.contains(&scored.trip));
        if !self.keeps_all && list.len() < self.settings.k {
            self.recompute(world);
            return;
        }
        // A new trip that ranks after the last kept one may also rank after trips that were not
        // kept. So the list can grow only if it has every trip.
        let capacity = if self.keeps_all { KEPT_PER_LISTED * self.settings.k } else { list.len() };
        let matcher = TripMatcher::new(&self.settings, &world.space);
        let mut state = search_state(world, &matcher, BestTrips { list, capacity });
        for (id, _) in world.trips.entered() {
            state.score(id);
        }
        self.keep(world, state.best);
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn trip_of<'a>(&self, world: &'a TripWorld, index: usize) -> Option<&'a Trip> {
        Some(&world.trips[self.kept[index].trip])
    }

    fn describe(&self, _: &TripWorld, record: &mut Record) {
        record.points.clone_from(&self.settings.points);
    }

    fn lines(&self, world: &TripWorld, _: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        let line = |scored: &ScoredTrip| {
            let points = world.trips[scored.trip].points();
            let step = points.len().div_ceil(MAX_POINTS_PER_LINE);
            let shown = points.step_by(step).map(|point| world.space.publish(point.x, point.y));
            (scored.name.clone(), shown.collect())
        };
        self.kept.iter().take(self.settings.k.min(MAX_LINES)).map(line).collect()
    }

    fn warning(&self) -> Option<String> {
        // With `alpha`, a value is not a distance.
        let best = self.kept.first().filter(|_| self.settings.alpha.is_none())?;
        (best.value > FAR_METRES * self.settings.points.len() as f64).then(|| {
            "no trip comes within 100 km of `points`; are longitude and latitude swapped?".into()
        })
    }
}
