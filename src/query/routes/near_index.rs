//! An index of which routes are near a point, for following single trips. The tree answers the
//! opposite question: which trips are near a route.
//!
//! Space is divided into cubic cells. A cell is computed when a point first falls in it, and
//! settles most routes for all its points, so few stops are left to measure.

use foldhash::HashMap;
use rstar::{RTree, primitives::GeomWithData};

use super::route_set::{self, ROUTES_PER_WORD, RouteSet};
use crate::model::Point;

/// Cells across one radius. Finer ones leave fewer stops to measure, and take more memory.
const CELLS_PER_RADIUS: f64 = 6.0;
/// In metres. It keeps the keys of cells in range when the radius is tiny.
const MIN_CELL_SIDE: f64 = 1e-3;
/// A little more than half the diagonal of a cube with a side of 1.
const HALF_DIAGONAL: f64 = 0.87;
/// A cache with more cells is emptied, so that memory does not grow with the area that trips cover.
const MAX_CACHED_CELLS: usize = 1 << 18;

/// The position of a cell's middle, in cells.
type CellKey = [i64; 3];

/// The fields of a [`NearRoutes`] end to end in one allocation, so that reading a cell causes few
/// cache misses.
pub(super) type PackedCell = [u64];

/// The routes that are near one cell.
#[derive(Debug, Clone, Copy)]
pub(super) struct NearRoutes<'a> {
    pub near_all_of_it: &'a RouteSet,
    pub near_some_of_it: &'a RouteSet,
    /// The [`StopKey`]s, ascending, of the nearby stops of routes that are near only part of it.
    pub stops_to_measure: &'a [StopKey],
}

/// A route's index in the high half, and a stop's index among all stops in the low half.
pub(super) type StopKey = u64;

#[inline]
pub(super) fn route_of(stop: StopKey) -> usize {
    (stop >> 32) as usize
}

#[derive(Debug, Default)]
pub(super) struct CellCache(HashMap<CellKey, Box<PackedCell>>);

impl CellCache {
    pub fn clear_if_full(&mut self) {
        if self.0.len() > MAX_CACHED_CELLS {
            self.0.clear();
        }
    }
}

#[derive(Debug)]
pub(super) struct NearRouteIndex {
    radius: f64,
    cell_side: f64,
    /// The length of a [`RouteSet`].
    pub words: usize,
    /// The stops of every route, end to end.
    stops: Vec<Point>,
    stop_tree: RTree<GeomWithData<[f64; 3], StopKey>>,
    pub cells: CellCache,
}

impl NearRouteIndex {
    pub fn new(routes: &[Vec<Point>], radius: f64) -> Self {
        let mut entries = Vec::new();
        for (route, stops) in routes.iter().enumerate() {
            for stop in stops {
                let key = (route as u64) << 32 | entries.len() as u64;
                entries.push(GeomWithData::new([stop.x, stop.y, stop.z], key));
            }
        }
        Self {
            radius,
            cell_side: (radius / CELLS_PER_RADIUS).max(MIN_CELL_SIDE),
            words: routes.len().div_ceil(ROUTES_PER_WORD),
            stops: routes.concat(),
            stop_tree: RTree::bulk_load(entries),
            cells: CellCache::default(),
        }
    }

    pub fn distance_to_nearest_stop(&self, point: Point) -> f64 {
        let nearest = self.stop_tree.nearest_neighbor([point.x, point.y, point.z]);
        nearest.map_or(f64::INFINITY, |stop| self.stop(stop.data).distance(point))
    }

    #[inline]
    pub fn is_near(&self, stop: StopKey, point: Point) -> bool {
        self.stop(stop).squared_distance(point) <= self.radius * self.radius
    }

    /// Keeps the cells that a look-up had to compute.
    pub fn cache_cells(&mut self, new_cells: CellCache) {
        self.cells.clear_if_full();
        self.cells.0.extend(new_cells.0);
    }

    /// A point's cell, if `cache` has it.
    #[inline]
    pub fn cell_in<'a>(&self, cache: &'a CellCache, point: Point) -> Option<&'a PackedCell> {
        cache.0.get(&self.key(point)).map(|cell| &**cell)
    }

    /// A point's cell, which is computed and put in `cache` if it is not there.
    pub fn cell_or_compute<'a>(&self, cache: &'a mut CellCache, point: Point) -> &'a PackedCell {
        let key = self.key(point);
        cache.0.entry(key).or_insert_with(|| self.compute_cell(key))
    }

    #[inline]
    pub fn unpack<'a>(&self, cell: &'a PackedCell) -> NearRoutes<'a> {
        let (sets, stops_to_measure) = cell.split_at(2 * self.words);
        let (near_all_of_it, near_some_of_it) = sets.split_at(self.words);
        NearRoutes { near_all_of_it, near_some_of_it, stops_to_measure }
    }

    #[inline]
    fn stop(&self, key: StopKey) -> Point {
        self.stops[key as u32 as usize]
    }

    #[inline]
    fn key(&self, point: Point) -> CellKey {
        // This rounds to the nearest, so that level ground lies in the middle of one layer of cells.
        let index = |metres: f64| (metres / self.cell_side + 0.5f64.copysign(metres)) as i64;
        [index(point.x), index(point.y), index(point.z)]
    }

    fn compute_cell(&self, key: CellKey) -> Box<PackedCell> {
        let [x, y, z] = key.map(|index| index as f64 * self.cell_side);
        let to_corner = HALF_DIAGONAL * self.cell_side;
        let nearby =
            self.stop_tree.locate_within_distance([x, y, z], (self.radius + to_corner).powi(2));
        let mut stops: Vec<StopKey> = nearby.map(|stop| stop.data).collect();

        let mut cell = vec![0; 2 * self.words];
        let (near_all_of_it, near_some_of_it) = cell.split_at_mut(self.words);
        for &stop in &stops {
            route_set::insert(near_some_of_it, route_of(stop));
            if self.stop(stop).distance(Point { x, y, z }) + to_corner <= self.radius {
                route_set::insert(near_all_of_it, route_of(stop));
            }
        }
        stops.retain(|stop| !route_set::contains(near_all_of_it, route_of(*stop)));
        stops.sort_unstable();
        cell.extend(stops);
        cell.into()
    }
}
