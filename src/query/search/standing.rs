//! The query: searches once for twice what it lists, and then scores only the trips that enter. It
//! searches again when departures have used up the reserve.

use foldhash::HashSet;

use super::{
    Algorithm, Search, auto,
    index::PointIndex,
    matching::{Best, Found, Matcher},
    neighbours, ranges,
};
use crate::{
    fleet::{TripId, Trips},
    model::{Id, Item, Position, Record},
    query::{OverTrips, World},
};

/// The best trip being this far from a point means that something is wrong.
const FAR_METRES: f64 = 100_000.0;

/// One search in progress.
pub(super) struct Hunt<'a> {
    pub matcher: &'a Matcher,
    pub index: &'a PointIndex,
    pub trips: &'a Trips,
    pub best: Best,
}

impl Hunt<'_> {
    pub fn score(&mut self, id: TripId) {
        let (trip, outline) = (&self.trips[id], self.index.outlines[id.index()].as_ref());
        self.best.offer(
            id,
            trip,
            outline.and_then(|outline| self.matcher.value(trip, &outline.parts)),
        );
    }
}

pub(super) struct SearchQuery {
    settings: Search,
    /// The very best of the window, with no gaps.
    kept: Vec<Found>,
    /// Whether that is every trip that qualifies.
    is_all: bool,
    items: Vec<Item>,
}

impl SearchQuery {
    pub fn new(settings: &Search) -> Self {
        Self { settings: settings.clone(), kept: Vec::new(), is_all: true, items: Vec::new() }
    }

    fn hunt(&mut self, world: &World, best: Best, work: impl FnOnce(&mut Hunt<'_>)) {
        let matcher = &Matcher::new(&self.settings, &world.space);
        let mut hunt =
            Hunt { matcher, index: world.index(|_: &PointIndex| true), trips: &world.trips, best };
        work(&mut hunt);
        (self.is_all, self.kept) = (hunt.best.list.len() < hunt.best.room, hunt.best.list);
        let item = |found: &Found| {
            let start = world.trips[found.trip].first().point;
            Item::new(found.name.clone(), (found.value * 1e3).round() / 1e3)
                .at(world.space.publish(start.x, start.y))
        };
        self.items = self.kept.iter().take(self.settings.k).map(item).collect();
    }

    fn search(&mut self, world: &World, room: usize) {
        let algorithm = self.settings.algorithm;
        self.hunt(world, Best { list: Vec::new(), room }, |hunt| match algorithm {
            Algorithm::Auto => auto::search(hunt),
            Algorithm::Sra => ranges::search(hunt),
            Algorithm::Nna => neighbours::search(hunt, true),
            Algorithm::Iknn => neighbours::search(hunt, false),
        });
    }
}

impl OverTrips for SearchQuery {
    fn prepare(&mut self, world: &mut World) {
        world.share(|_: &PointIndex| true, PointIndex::default);
    }

    fn restart(&mut self, world: &World) {
        self.search(world, 2 * self.settings.k);
    }

    fn answer_once(&mut self, world: &World) {
        self.search(world, self.settings.k);
    }

    fn follow(&mut self, world: &World) {
        let (gone, mut list) = (
            HashSet::from_iter(world.trips.left().map(|(id, _)| id)),
            std::mem::take(&mut self.kept),
        );
        list.retain(|found| !gone.contains(&found.trip));
        if !self.is_all && list.len() < self.settings.k {
            return self.restart(world);
        }
        // A trip worse than the last that is kept may have others before it, so the list cannot grow.
        let room = if self.is_all { 2 * self.settings.k } else { list.len() };
        self.hunt(world, Best { list, room }, |hunt| {
            world.trips.entered().for_each(|(id, _)| hunt.score(id))
        });
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, _: &World, record: &mut Record) {
        record.points.clone_from(&self.settings.points);
    }

    fn lines(&self, world: &World, _: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        let line = |found: &Found| {
            let points = world.trips[found.trip].points();
            let shown = points.clone().step_by(points.len().div_ceil(200));
            (found.name.clone(), shown.map(|point| world.space.publish(point.x, point.y)).collect())
        };
        self.kept.iter().take(self.settings.k.min(20)).map(line).collect()
    }

    fn warning(&self) -> Option<String> {
        let best = self.kept.first().filter(|_| self.settings.alpha.is_none())?;
        (best.value > FAR_METRES * self.settings.points.len() as f64).then(|| {
            "no trip comes within 100 km of `points`; are longitude and latitude swapped?".into()
        })
    }
}
