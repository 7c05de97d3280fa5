//! The query: starts from the tree, and then follows the trips that enter and leave.

use foldhash::HashSet;
use rayon::prelude::*;

use super::{
    Algorithm, Form, Route, Routes, Select, Service,
    cover::Cover,
    ledger::Ledger,
    piece::{Worth, in_trips},
    reach::{Reach, contains, members},
    stops::Stops,
    tree::{Shape, TqTree},
};
use crate::{
    fleet::{Trip, TripId},
    model::{Id, Item, Point, Position, Record},
    query::{OverTrips, World},
};

pub(super) struct RoutesQuery {
    settings: Routes,
    /// In order of id, which breaks ties.
    routes: Vec<Route>,
    stops: Vec<Vec<Point>>,
    /// Made when the first trip is followed.
    reach: Option<Reach>,
    /// For `top`, each route's service; for `cover`, the ledger.
    scores: Vec<Worth>,
    ledger: Ledger,
    listed: Vec<usize>,
    items: Vec<Item>,
    /// Until anything is served: how close the start of a trip has come to a stop.
    closest: Option<f64>,
}

impl RoutesQuery {
    pub fn new(settings: &Routes, routes: Vec<Route>) -> Self {
        let (stops, scores, ledger, listed, items) = Default::default();
        let closest = Some(f64::INFINITY);
        Self {
            settings: settings.clone(),
            routes,
            stops,
            reach: None,
            scores,
            ledger,
            listed,
            items,
            closest,
        }
    }

    fn shape(&self) -> Shape {
        let Routes { service, form, algorithm, .. } = self.settings;
        let form = if service == Service::Endpoints { Form::default() } else { form };
        Shape { service, form, z_ordered: algorithm != Algorithm::Basic }
    }

    fn tree<'a>(&self, world: &'a World) -> &'a TqTree {
        world.index(|tree: &TqTree| tree.shape == self.shape())
    }

    fn probe(&self, world: &World, stops: Vec<Point>) -> Stops {
        Stops::new(stops, self.settings.radius, &world.space)
    }

    fn post<'a>(&mut self, trips: impl Iterator<Item = (TripId, &'a Trip)>, is_credit: bool) {
        let Routes { service, select, radius, .. } = self.settings;
        let trips = Vec::from_iter(trips.map(|(_, trip)| trip));
        let reach = self.reach.get_or_insert_with(|| Reach::new(&self.stops, radius));
        if select == Select::Cover {
            let mut scout = reach.scout();
            scout.pieces(service, &trips, false, |near, worth| {
                self.ledger.post(near, worth, is_credit)
            });
            let found = scout.found;
            return reach.learn(found);
        }
        let count = |trips: &[&Trip]| {
            let (mut scout, mut served) = (reach.scout(), vec![0; self.routes.len()]);
            scout.pieces(service, trips, true, |[start, end], worth| {
                members(start)
                    .filter(|route| contains(end, *route))
                    .for_each(|route| served[route] += worth);
            });
            (served, scout.found)
        };
        let share = trips.len().div_ceil(2 * rayon::current_num_threads()).max(256);
        for (served, found) in trips.par_chunks(share).map(count).collect::<Vec<_>>() {
            reach.learn(found);
            for (score, worth) in self.scores.iter_mut().zip(served) {
                *score = if is_credit { *score + worth } else { *score - worth };
            }
        }
    }

    fn choose(&mut self) {
        let chosen = match self.settings.select {
            Select::Top => self.top(),
            Select::Cover => self.cover(),
        };
        self.list(chosen);
    }

    fn top(&self) -> Vec<(usize, Worth)> {
        let mut ranked: Vec<_> =
            self.scores.iter().map(|score| in_trips(*score)).enumerate().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let serving =
            ranked.into_iter().take_while(|(_, trips)| *trips > 0.0).take(self.settings.k);
        serving.map(|(route, _)| (route, self.scores[route])).collect()
    }

    fn cover(&self) -> Vec<(usize, Worth)> {
        let mut cover = Cover::new(&self.ledger, self.routes.len(), self.settings.k);
        let mut chosen = if self.settings.algorithm == Algorithm::Exact {
            cover.exact()
        } else {
            cover.search()
        };
        let standing = cover.served(&self.listed) as f64;
        if standing > 0.0 && cover.served(&chosen) as f64 <= standing * (1.0 + self.settings.margin)
        {
            chosen.clone_from(&self.listed);
        }
        let totals: Vec<_> =
            (0..=chosen.len()).map(|count| cover.served(&chosen[..count])).collect();
        chosen.into_iter().zip(totals.windows(2).map(|pair| pair[1] - pair[0])).collect()
    }

    fn list(&mut self, chosen: Vec<(usize, Worth)>) {
        let item = |&(route, worth): &(usize, Worth)| {
            let Route { id, name, .. } = &self.routes[route];
            Item { name: name.clone(), ..Item::new(id.clone(), in_trips(worth)) }
        };
        self.items = chosen.iter().map(item).collect();
        self.listed = chosen.into_iter().map(|(route, _)| route).collect();
    }

    fn note_distance<'a>(&mut self, trips: impl Iterator<Item = &'a Trip>) {
        self.closest = self.closest.filter(|_| self.items.is_empty()).map(|closest| {
            let reach =
                self.reach.get_or_insert_with(|| Reach::new(&self.stops, self.settings.radius));
            trips.take(1_000).map(|trip| reach.distance(trip.first().point)).fold(closest, f64::min)
        });
    }
}

impl OverTrips for RoutesQuery {
    fn prepare(&mut self, world: &mut World) {
        let (shape, space) = (self.shape(), world.space);
        let project = |route: &Route| route.stops.iter().map(|stop| space.project(*stop)).collect();
        if self.stops.is_empty() {
            self.stops = self.routes.iter().map(project).collect();
        }
        if self.settings.select == Select::Top {
            world.share(|tree: &TqTree| tree.shape == shape, || TqTree::new(shape, space));
        }
    }

    fn restart(&mut self, world: &World) {
        if self.settings.select == Select::Top {
            let service = |stops: &Vec<_>| {
                self.tree(world).service(&world.trips, &self.probe(world, stops.clone()))
            };
            self.scores = self.stops.par_iter().map(service).collect();
        } else {
            self.ledger = Ledger::default();
            self.post(world.trips.iter(), true);
        }
        self.choose();
        self.note_distance(world.trips.iter().map(|(_, trip)| trip));
    }

    fn follow(&mut self, world: &World) {
        self.post(world.trips.left(), false);
        self.post(world.trips.entered(), true);
        self.choose();
        self.note_distance(world.trips.entered().map(|(_, trip)| trip));
    }

    fn answer_once(&mut self, world: &World) {
        if self.settings.select == Select::Cover {
            return self.restart(world);
        }
        let probes: Vec<_> =
            self.stops.iter().map(|stops| self.probe(world, stops.clone())).collect();
        self.list(self.tree(world).top(&world.trips, &probes, self.settings.k));
    }

    fn resume(&mut self, incumbent: &[Id]) {
        self.listed = incumbent
            .iter()
            .filter_map(|id| self.routes.binary_search_by(|route| route.id.cmp(id)).ok())
            .collect();
    }

    fn lines(&self, _: &World, wanted: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        let routes = self.routes.iter().filter(|route| wanted.contains(&route.id));
        routes.map(|route| (route.id.clone(), route.stops.clone())).collect()
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, world: &World, record: &mut Record) {
        record.total = Some(in_trips(if self.settings.select == Select::Top {
            let stops = self.listed.iter().flat_map(|route| self.stops[*route].iter().copied());
            self.tree(world).service(&world.trips, &self.probe(world, stops.collect()))
        } else {
            Cover::new(&self.ledger, self.routes.len(), self.settings.k).served(&self.listed)
        }));
    }

    fn warning(&self) -> Option<String> {
        let (closest, radius) =
            (self.closest.filter(|metres| metres.is_finite())?, self.settings.radius);
        let hint = if closest > 1e5 { " Are longitude and latitude swapped?" } else { "" };
        Some(format!(
            "no route has served any trip. The closest that one started to a stop is {closest:.0} m, \
             and `radius` is {radius}.{hint}"
        ))
    }
}
