//! Finds the routes that are near the pieces of some trips.

use super::{
    Service,
    near_index::{CellCache, NearRouteIndex, NearRoutes, route_of},
    piece::{WHOLE_TRIP, Worth},
    route_set::{self, ROUTES_PER_WORD, RouteSet, set_bits},
};
use crate::{fleet::Trip, model::Point};

/// Enough trips for their cache misses to overlap, and few enough for their cells to stay cached.
const TRIPS_PER_BATCH: usize = 32;
const WORDS_PER_CACHE_LINE: usize = 8;

/// Which routes a caller needs to know of for each piece.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum RoutesWanted {
    NearEitherEnd,
    /// A route that is near only one end may be left out.
    NearBothEnds,
}

/// One thread's use of a [`NearRouteIndex`]. The index is shared and read only, so the cells that it
/// lacks are collected here, to be added to it afterwards.
pub(super) struct NearRouteLookup<'a> {
    index: &'a NearRouteIndex,
    new_cells: CellCache,
}

impl<'a> NearRouteLookup<'a> {
    pub fn new(index: &'a NearRouteIndex) -> Self {
        Self { index, new_cells: CellCache::default() }
    }

    pub fn into_new_cells(self) -> CellCache {
        self.new_cells
    }

    /// Calls `each` for every piece of the trips, with the routes near its start and near its end.
    pub fn for_each_piece(
        &mut self,
        service: Service,
        trips: &[&Trip],
        wanted: RoutesWanted,
        mut each: impl FnMut([&RouteSet; 2], Worth),
    ) {
        let mut start = vec![0; self.index.words];
        let mut end = vec![0; self.index.words];
        for batch in trips.chunks(TRIPS_PER_BATCH) {
            self.new_cells.clear_if_full();
            if wanted == RoutesWanted::NearBothEnds && service == Service::Endpoints {
                self.visit_endpoints(batch, &mut start, &mut each);
            } else {
                for trip in batch {
                    self.visit_pieces(service, trip, [&mut start, &mut end], &mut each);
                }
            }
        }
    }

    /// The two sets are working memory.
    fn visit_pieces(
        &mut self,
        service: Service,
        trip: &Trip,
        [mut near_start, mut near_end]: [&mut RouteSet; 2],
        each: &mut impl FnMut([&RouteSet; 2], Worth),
    ) {
        let mut previous_end = None;
        for piece in service.pieces(trip) {
            let [start, end] = piece.ends;
            if previous_end == Some(start) {
                std::mem::swap(&mut near_start, &mut near_end);
            } else {
                self.find_near(trip.fixes[start].point, near_start);
            }
            if service == Service::Points {
                each([near_start, near_start], piece.worth);
            } else {
                self.find_near(trip.fixes[end].point, near_end);
                previous_end = Some(end);
                each([near_start, near_end], piece.worth);
            }
        }
    }

    /// Overwrites `near` with the routes that are near a point.
    fn find_near(&mut self, point: Point, near: &mut RouteSet) {
        let index = self.index;
        let cell = match index.cell_in(&index.cells, point) {
            Some(cell) => cell,
            None => index.cell_or_compute(&mut self.new_cells, point),
        };
        let cell = index.unpack(cell);
        near.copy_from_slice(cell.near_all_of_it);
        for &stop in cell.stops_to_measure {
            route_set::insert_if(near, route_of(stop), index.is_near(stop, point));
        }
    }

    /// Few routes can be near both ends of a trip, so few stops need measuring. Each step is taken
    /// for all the trips before the next, so that their cache misses overlap. `near_both` is working
    /// memory.
    fn visit_endpoints(
        &mut self,
        trips: &[&Trip],
        near_both: &mut RouteSet,
        each: &mut impl FnMut([&RouteSet; 2], Worth),
    ) {
        let index = self.index;
        let points: Vec<_> =
            trips.iter().flat_map(|trip| [trip.first().point, trip.last().point]).collect();
        let cached: Vec<_> =
            points.iter().map(|point| index.cell_in(&index.cells, *point)).collect();
        for (point, cached) in points.iter().zip(&cached) {
            match cached {
                Some(cell) => prefetch(cell),
                None => prefetch(index.cell_or_compute(&mut self.new_cells, *point)),
            }
        }
        for (points, cached) in points.chunks_exact(2).zip(cached.chunks_exact(2)) {
            let cell_at = |end: usize| {
                let cell = cached[end].or_else(|| index.cell_in(&self.new_cells, points[end]));
                index.unpack(cell.expect("the missing cells have just been computed"))
            };
            let start = cell_at(0);
            let end = cell_at(1);
            for (word, routes) in near_both.iter_mut().enumerate() {
                let possible = start.near_some_of_it[word] & end.near_some_of_it[word];
                let near_start = self.keep_near(possible, word, &start, points[0]);
                *routes = self.keep_near(near_start, word, &end, points[1]);
            }
            each([near_both, near_both], WHOLE_TRIP);
        }
    }

    /// Those of `routes`, which is one word of a set, that are near a point in `cell`.
    #[inline]
    fn keep_near(&self, mut routes: u64, word: usize, cell: &NearRoutes<'_>, point: Point) -> u64 {
        for bit in set_bits(routes & !cell.near_all_of_it[word]) {
            let route = ROUTES_PER_WORD * word + bit;
            let first = cell.stops_to_measure.partition_point(|stop| route_of(*stop) < route);
            let is_near = cell.stops_to_measure[first..]
                .iter()
                .take_while(|stop| route_of(**stop) == route)
                .any(|stop| self.index.is_near(*stop, point));
            routes &= !(u64::from(!is_near) << bit);
        }
        routes
    }
}

/// Reads a word of each cache line, so that the processor starts to load them all.
#[inline]
fn prefetch(words: &[u64]) {
    let mixed = words.iter().step_by(WORDS_PER_CACHE_LINE).fold(0, |all, word| all ^ word);
    std::hint::black_box(mixed);
}
