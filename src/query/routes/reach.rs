//! Which routes are near a point: the other way round from the tree, for following single trips.

use foldhash::HashMap;
use rstar::{RTree, primitives::GeomWithData};

use super::{
    Service,
    piece::{WHOLE_TRIP, Worth},
};
use crate::{fleet::Trip, model::Point};

/// Cells across one radius. Finer ones leave fewer stops to measure, and take more memory.
const CELLS_PER_RADIUS: f64 = 6.0;
/// The cells are worked out as points fall in them, and forgotten when there are this many.
const MOST_CELLS: usize = 1 << 18;

/// A set of routes, a bit for each.
pub(super) type RouteSet = [u64];

pub(super) fn members(set: &RouteSet) -> impl Iterator<Item = usize> {
    set.iter().enumerate().flat_map(|(word, &bits)| {
        let rest = |bits: u64| Some(bits).filter(|bits| *bits != 0);
        std::iter::successors(rest(bits), move |bits| rest(bits & (bits - 1)))
            .map(move |bits| word * 64 + bits.trailing_zeros() as usize)
    })
}

pub(super) fn contains(set: &RouteSet, route: usize) -> bool {
    set[route / 64] >> (route % 64) & 1 == 1
}

fn insert(set: &mut RouteSet, route: usize) {
    set[route / 64] |= 1 << (route % 64);
}

/// A cube of the grid, by its middle.
type Key = [i64; 3];

#[derive(Debug, Clone, Copy)]
struct Cell<'a> {
    /// The routes that are near all of it, and those that are near any of it.
    sure: &'a RouteSet,
    possible: &'a RouteSet,
    /// The stops that decide for the routes in between, in order: a route in the high half of each,
    /// and a place in `Reach::stops` in the low.
    doubtful: &'a [u64],
}

/// Cells with their three lists end to end, so that each is few cache misses.
#[derive(Debug, Default)]
pub(super) struct Cells(HashMap<Key, Box<[u64]>>);

#[derive(Debug)]
pub(super) struct Reach {
    radius: f64,
    /// Of a cell.
    side: f64,
    words: usize,
    stops: Vec<Point>,
    index: RTree<GeomWithData<[f64; 3], [u32; 2]>>,
    cells: Cells,
}

impl Reach {
    pub fn new(routes: &[Vec<Point>], radius: f64) -> Self {
        let stops = (0..)
            .zip(routes)
            .flat_map(|(route, stops)| stops.iter().map(move |stop| (route, stop)));
        let entry = |(place, (route, stop)): (u32, (u32, &Point))| {
            GeomWithData::new([stop.x, stop.y, stop.z], [route, place])
        };
        Self {
            radius,
            side: (radius / CELLS_PER_RADIUS).max(1e-3),
            words: routes.len().div_ceil(64),
            stops: routes.concat(),
            index: RTree::bulk_load((0..).zip(stops).map(entry).collect()),
            cells: Cells::default(),
        }
    }

    /// How far a point is from the nearest stop.
    pub fn distance(&self, point: Point) -> f64 {
        let nearest = self.index.nearest_neighbor([point.x, point.y, point.z]);
        nearest.map_or(f64::INFINITY, |stop| self.stops[stop.data[1] as usize].distance(point))
    }

    pub fn scout(&self) -> Scout<'_> {
        Scout {
            reach: self,
            found: Cells::default(),
            near: [vec![0; self.words], vec![0; self.words]],
        }
    }

    /// Keeps the cells that a scout has worked out.
    pub fn learn(&mut self, found: Cells) {
        if self.cells.0.len() > MOST_CELLS {
            self.cells.0.clear();
        }
        self.cells.0.extend(found.0);
    }

    #[inline]
    fn key(&self, point: Point) -> Key {
        // Rounding to the nearest, so that level ground lies in the middle of one layer.
        let index = |metres: f64| (metres / self.side + 0.5f64.copysign(metres)) as i64;
        [index(point.x), index(point.y), index(point.z)]
    }

    #[inline]
    fn unpack<'a>(&self, lists: &'a [u64]) -> Cell<'a> {
        let (sets, doubtful) = lists.split_at(2 * self.words);
        Cell { sure: &sets[..self.words], possible: &sets[self.words..], doubtful }
    }

    #[inline]
    fn is_near(&self, doubt: u64, point: Point) -> bool {
        self.stops[doubt as u32 as usize].squared_distance(point) <= self.radius * self.radius
    }

    fn survey(&self, key: Key) -> Box<[u64]> {
        // Half the cube's diagonal, and a little more.
        let (middle @ [x, y, z], slack) =
            (key.map(|index| index as f64 * self.side), 0.87 * self.side);
        let mut sets = vec![0; 2 * self.words];
        let (sure, possible) = sets.split_at_mut(self.words);
        let within = self.index.locate_within_distance(middle, (self.radius + slack).powi(2));
        let mut doubtful: Vec<_> = within.map(|stop| stop.data).collect();
        for &[route, stop] in &doubtful {
            insert(possible, route as usize);
            if self.stops[stop as usize].distance(Point { x, y, z }) + slack <= self.radius {
                insert(sure, route as usize);
            }
        }
        doubtful.retain(|[route, _]| !contains(sure, *route as usize));
        doubtful.sort_unstable();
        sets.extend(doubtful.iter().map(|&[route, stop]| u64::from(route) << 32 | u64::from(stop)));
        sets.into()
    }
}

/// One thread's use of a [`Reach`].
pub(super) struct Scout<'a> {
    reach: &'a Reach,
    /// The cells that it lacked.
    pub found: Cells,
    /// The routes near each end of the piece in hand.
    near: [Vec<u64>; 2],
}

impl Scout<'_> {
    /// Calls `each` for every piece of the trips, with the routes near its start and near its end.
    /// With `only_common`, a route that is not near both may be left out of either.
    pub fn pieces(
        &mut self,
        service: Service,
        trips: &[&Trip],
        only_common: bool,
        mut each: impl FnMut([&RouteSet; 2], Worth),
    ) {
        for trips in trips.chunks(32) {
            if self.found.0.len() > MOST_CELLS {
                self.found.0.clear();
            }
            if only_common && service == Service::Endpoints {
                self.endpoints(trips, &mut each);
            } else {
                trips.iter().for_each(|trip| self.trip(service, trip, &mut each));
            }
        }
    }

    fn trip(
        &mut self,
        service: Service,
        trip: &Trip,
        each: &mut impl FnMut([&RouteSet; 2], Worth),
    ) {
        let mut known = None;
        for piece in service.pieces(trip) {
            let [start, end] = piece.ends.map(|fix| trip.fixes[fix].point);
            if known == Some(piece.ends[0]) {
                self.near.swap(0, 1);
            } else {
                self.find(start, 0);
            }
            if service != Service::Points {
                self.find(end, 1);
                known = Some(piece.ends[1]);
            }
            each([&self.near[0], &self.near[usize::from(service != Service::Points)]], piece.worth);
        }
    }

    fn find(&mut self, point: Point, end: usize) {
        let (reach, key, near) = (self.reach, self.reach.key(point), &mut self.near[end]);
        let lists = reach.cells.0.get(&key);
        let cell = reach.unpack(
            lists.unwrap_or_else(|| self.found.0.entry(key).or_insert_with(|| reach.survey(key))),
        );
        near.copy_from_slice(cell.sure);
        for &doubt in cell.doubtful {
            let route = (doubt >> 32) as usize;
            near[route / 64] |= u64::from(reach.is_near(doubt, point)) << (route % 64);
        }
    }

    /// Few routes can be near both ends of a trip, so few stops need measuring. Each step is taken
    /// for all the trips before the next, so that their cache misses overlap.
    fn endpoints(&mut self, trips: &[&Trip], each: &mut impl FnMut([&RouteSet; 2], Worth)) {
        let Self { reach, found, near: [common, _] } = self;
        let points =
            Vec::from_iter(trips.iter().flat_map(|trip| [trip.first().point, trip.last().point]));
        let known =
            Vec::from_iter(points.iter().map(|point| reach.cells.0.get(&reach.key(*point))));
        for (point, lists) in points.iter().zip(&known) {
            let key = reach.key(*point);
            let lists =
                lists.unwrap_or_else(|| found.0.entry(key).or_insert_with(|| reach.survey(key)));
            std::hint::black_box(lists.iter().step_by(8).fold(0, |all, word| all ^ word));
        }
        for (points, known) in points.chunks_exact(2).zip(known.chunks_exact(2)) {
            let cell = |end: usize| {
                reach.unpack(known[end].unwrap_or_else(|| &found.0[&reach.key(points[end])]))
            };
            let cells = [cell(0), cell(1)];
            for (word, bits) in common.iter_mut().enumerate() {
                *bits = cells[0].possible[word] & cells[1].possible[word];
                for (cell, point) in cells.iter().zip(points) {
                    for bit in members(&[*bits & !cell.sure[word]]) {
                        let route = (64 * word + bit) as u64;
                        let rest = &cell.doubtful
                            [cell.doubtful.partition_point(|doubt| doubt >> 32 < route)..];
                        let mut own = rest.iter().take_while(|doubt| *doubt >> 32 == route);
                        *bits &=
                            !(u64::from(!own.any(|doubt| reach.is_near(*doubt, *point))) << bit);
                    }
                }
            }
            each([&common[..]; 2], WHOLE_TRIP);
        }
    }
}
