//! The query: computes its answer from the whole window once, and then follows the trips that enter
//! and leave.

use std::path::Path;

use foldhash::HashSet;
use rayon::prelude::*;

use super::{
    Algorithm, Form, Route, Routes, Select, Service,
    cover::{self, CoverSearch},
    load,
    near_index::NearRouteIndex,
    near_lookup::{NearRouteLookup, RoutesWanted},
    piece::{SumChange, Worth, in_trips},
    route_set::{ROUTES_PER_WORD, set_bits},
    stops::RouteStops,
    tree::{TqTree, TreeLayout},
    tree_search::RankedRoute,
};
use crate::{
    fleet::{Trip, TripId},
    model::{Id, Invalid, Item, Point, Position, Record, ensure},
    query::{Listing, OverTrips, Query, Settings, Setup, TripQuery, TripWorld, settings::check_k},
};

/// More than one task for each thread evens out trips of unequal length.
const TASKS_PER_THREAD: usize = 2;
/// Each task has a score for every route and a cache of its own, which a few trips would not repay.
const MIN_TRIPS_PER_TASK: usize = 256;
/// The warning that nothing is served is only a hint, so an evaluation measures few trips for it.
const TRIPS_MEASURED_FOR_WARNING: usize = 1_000;
/// Trips this many metres from every stop are in another region, which suggests swapped coordinates.
const SWAPPED_METRES: f64 = 1e5;

impl Settings for Routes {
    fn check(&self, _: &Setup) -> Result<(), Invalid> {
        let given = self.routes != Listing::Inline(Vec::new()) || !self.add.is_empty();
        ensure(given, "routes", "is needed: a GTFS feed, a GeoJSON file or a table of stops")?;
        ensure(
            self.radius > 0.0 && self.radius <= 1e6,
            "radius",
            "must be above 0, and at most 1,000 km",
        )?;
        check_k(self.k)?;
        ensure(self.margin >= 0.0, "margin", "must be 0 or more")
    }

    fn paths(&self) -> Vec<&Path> {
        Vec::from_iter(self.routes.path())
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        let routes = load::routes(self, &setup.files)
            .map_err(|problem| Invalid::unusable("routes", problem))?;
        if self.select == Select::Cover && self.algorithm == Algorithm::Exact {
            cover::check_exact_size(routes.len(), self.k)?;
        }
        Ok(TripQuery::boxed(RoutesQuery::new(self, routes), setup.every))
    }
}

struct RoutesQuery {
    settings: Routes,
    /// In order of id, which breaks ties. Everywhere else, a route is its index here.
    routes: Vec<Route>,
    /// Each route's stops, projected.
    stops: Vec<Vec<Point>>,
    /// Built when it is first needed.
    near_routes: Option<NearRouteIndex>,
    /// With `top`, each route's service over the trips in the window.
    scores: Vec<Worth>,
    /// With `cover`, the sums over the trips in the window, and the search through them.
    cover: CoverSearch,
    /// The routes of `items`.
    listed: Vec<usize>,
    /// The sum of their values.
    listed_worth: Worth,
    items: Vec<Item>,
    /// How close the start of a trip has come to a stop. It is `None` once anything has been served.
    closest_start: Option<f64>,
}

impl RoutesQuery {
    fn new(settings: &Routes, routes: Vec<Route>) -> Self {
        Self {
            settings: settings.clone(),
            cover: CoverSearch::new(routes.len(), settings.k),
            routes,
            stops: Vec::new(),
            near_routes: None,
            scores: Vec::new(),
            listed_worth: 0,
            listed: Vec::new(),
            items: Vec::new(),
            closest_start: Some(f64::INFINITY),
        }
    }

    fn layout(&self) -> TreeLayout {
        let Routes { service, form, algorithm, .. } = self.settings;
        // `form` makes no difference to endpoints, so such queries can all share one tree.
        let form = if service == Service::Endpoints { Form::default() } else { form };
        TreeLayout { service, form, z_ordered: algorithm != Algorithm::Basic }
    }

    fn tree<'a>(&self, world: &'a TripWorld) -> &'a TqTree {
        world.index(|tree: &TqTree| tree.layout == self.layout())
    }

    fn route_stops(&self, world: &TripWorld, stops: Vec<Point>) -> RouteStops {
        RouteStops::new(stops, self.settings.radius, &world.space)
    }

    /// What these stops serve, by a search of the tree.
    fn service_of(&self, world: &TripWorld, stops: Vec<Point>) -> Worth {
        self.tree(world).service(&world.trips, &self.route_stops(world, stops))
    }

    fn update<'a>(&mut self, trips: impl Iterator<Item = (TripId, &'a Trip)>, change: SumChange) {
        let Routes { service, select, radius, .. } = self.settings;
        let trips: Vec<_> = trips.map(|(_, trip)| trip).collect();
        let index =
            self.near_routes.get_or_insert_with(|| NearRouteIndex::new(&self.stops, radius));
        match select {
            Select::Top => update_scores(&mut self.scores, index, service, &trips, change),
            Select::Cover => {
                let mut lookup = NearRouteLookup::new(index);
                lookup.for_each_piece(
                    service,
                    &trips,
                    RoutesWanted::NearEitherEnd,
                    |near, worth| {
                        self.cover.coverage.update(near, worth, change);
                    },
                );
                let new_cells = lookup.into_new_cells();
                index.cache_cells(new_cells);
            }
        }
    }

    fn choose(&mut self) {
        let chosen = match self.settings.select {
            Select::Top => self.choose_top(),
            Select::Cover => self.choose_cover(),
        };
        self.list(&chosen);
    }

    fn choose_top(&self) -> Vec<RankedRoute> {
        let trips: Vec<f64> = self.scores.iter().map(|score| in_trips(*score)).collect();
        let mut routes: Vec<usize> = (0..trips.len()).filter(|route| trips[*route] > 0.0).collect();
        routes.sort_by(|a, b| trips[*b].total_cmp(&trips[*a]));
        routes.truncate(self.settings.k);
        routes.into_iter().map(|route| RankedRoute { route, worth: self.scores[route] }).collect()
    }

    /// Each route comes with its gain over the routes before it.
    fn choose_cover(&mut self) -> Vec<RankedRoute> {
        let search = &mut self.cover;
        search.follow_changes();
        let mut chosen = if self.settings.algorithm == Algorithm::Exact {
            search.exact()
        } else {
            search.local_search()
        };
        // The listed routes stay, unless the new ones serve more by the margin.
        let listed_serve = search.served(&self.listed) as f64;
        let to_beat = listed_serve * (1.0 + self.settings.margin);
        if listed_serve > 0.0 && search.served(&chosen) as f64 <= to_beat {
            chosen.clone_from(&self.listed);
        }
        let mut ranked = Vec::new();
        let mut served_before = 0;
        for (position, &route) in chosen.iter().enumerate() {
            let served = search.served(&chosen[..=position]);
            ranked.push(RankedRoute { route, worth: served - served_before });
            served_before = served;
        }
        ranked
    }

    fn list(&mut self, chosen: &[RankedRoute]) {
        let item = |ranked: &RankedRoute| {
            let Route { id, name, .. } = &self.routes[ranked.route];
            Item { name: name.clone(), ..Item::new(id.clone(), in_trips(ranked.worth)) }
        };
        self.items = chosen.iter().map(item).collect();
        self.listed = chosen.iter().map(|ranked| ranked.route).collect();
        self.listed_worth = chosen.iter().map(|ranked| ranked.worth).sum();
    }

    fn update_closest_start<'a>(&mut self, trips: impl Iterator<Item = (TripId, &'a Trip)>) {
        if !self.items.is_empty() {
            self.closest_start = None;
        }
        let Some(closest) = &mut self.closest_start else { return };
        let radius = self.settings.radius;
        let index =
            self.near_routes.get_or_insert_with(|| NearRouteIndex::new(&self.stops, radius));
        for (_, trip) in trips.take(TRIPS_MEASURED_FOR_WARNING) {
            *closest = closest.min(index.distance_to_nearest_stop(trip.first().point));
        }
    }
}

/// Adds to each route's score what it serves of these trips, or subtracts it.
fn update_scores(
    scores: &mut [Worth],
    index: &mut NearRouteIndex,
    service: Service,
    trips: &[&Trip],
    change: SumChange,
) {
    let score_trips = |trips: &[&Trip]| {
        let mut lookup = NearRouteLookup::new(index);
        let mut served = vec![0; scores.len()];
        lookup.for_each_piece(service, trips, RoutesWanted::NearBothEnds, |[start, end], worth| {
            for (word, (start, end)) in start.iter().zip(end).enumerate() {
                for bit in set_bits(start & end) {
                    served[word * ROUTES_PER_WORD + bit] += worth;
                }
            }
        });
        (served, lookup.into_new_cells())
    };
    let tasks = TASKS_PER_THREAD * rayon::current_num_threads();
    let trips_per_task = trips.len().div_ceil(tasks).max(MIN_TRIPS_PER_TASK);
    let results: Vec<_> = trips.par_chunks(trips_per_task).map(score_trips).collect();
    for (served, new_cells) in results {
        index.cache_cells(new_cells);
        for (score, worth) in scores.iter_mut().zip(served) {
            change.apply(score, worth);
        }
    }
}

impl OverTrips for RoutesQuery {
    fn prepare(&mut self, world: &mut TripWorld) {
        let space = world.space;
        let project = |route: &Route| route.stops.iter().map(|stop| space.project(*stop)).collect();
        if self.stops.is_empty() {
            self.stops = self.routes.iter().map(project).collect();
        }
        if self.settings.select == Select::Top {
            let layout = self.layout();
            world.share(|tree: &TqTree| tree.layout == layout, || TqTree::new(layout, space));
        }
    }

    fn recompute(&mut self, world: &TripWorld) {
        match self.settings.select {
            Select::Top => {
                let service = |stops: &Vec<Point>| self.service_of(world, stops.clone());
                self.scores = self.stops.par_iter().map(service).collect();
            }
            Select::Cover => {
                self.cover = CoverSearch::new(self.routes.len(), self.settings.k);
                self.update(world.trips.iter(), SumChange::Add);
            }
        }
        self.choose();
        self.update_closest_start(world.trips.iter());
    }

    fn update(&mut self, world: &TripWorld) {
        self.update(world.trips.left(), SumChange::Subtract);
        self.update(world.trips.entered(), SumChange::Add);
        self.choose();
        self.update_closest_start(world.trips.entered());
    }

    fn answer_once(&mut self, world: &TripWorld) {
        match self.settings.select {
            Select::Top => {
                let routes: Vec<_> =
                    self.stops.iter().map(|stops| self.route_stops(world, stops.clone())).collect();
                let top = self.tree(world).top(&world.trips, &routes, self.settings.k);
                self.list(&top);
            }
            Select::Cover => self.recompute(world),
        }
    }

    fn resume(&mut self, incumbent: &[Id]) {
        self.listed = incumbent
            .iter()
            .filter_map(|id| self.routes.binary_search_by(|route| route.id.cmp(id)).ok())
            .collect();
    }

    fn lines(&self, _: &TripWorld, wanted: &HashSet<Id>) -> Vec<(Id, Vec<Position>)> {
        let routes = self.routes.iter().filter(|route| wanted.contains(&route.id));
        routes.map(|route| (route.id.clone(), route.stops.clone())).collect()
    }

    fn items(&self) -> &[Item] {
        &self.items
    }

    fn describe(&self, world: &TripWorld, record: &mut Record) {
        let served_together = match self.settings.select {
            Select::Top => {
                let stops = self.listed.iter().flat_map(|route| self.stops[*route].iter().copied());
                self.service_of(world, stops.collect())
            }
            Select::Cover => self.listed_worth,
        };
        record.total = Some(in_trips(served_together));
    }

    fn warning(&self) -> Option<String> {
        let closest = self.closest_start.filter(|metres| metres.is_finite())?;
        let radius = self.settings.radius;
        let hint =
            if closest > SWAPPED_METRES { " Are longitude and latitude swapped?" } else { "" };
        Some(format!(
            "no route has served any trip. The closest that one started to a stop is {closest:.0} m, \
             and `radius` is {radius}.{hint}"
        ))
    }
}
