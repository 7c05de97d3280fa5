//! Which routes are near a point: the other way round from the tree, for following single trips.

use foldhash::HashMap;
use rstar::{RTree, primitives::GeomWithData};

use super::{Service, piece::Worth};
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

fn contains(set: &RouteSet, route: usize) -> bool {
    set[route / 64] >> (route % 64) & 1 == 1
}

fn insert(set: &mut RouteSet, route: usize) {
    set[route / 64] |= 1 << (route % 64);
}

#[derive(Debug)]
struct Cell {
    /// The routes that are near all of it, and then those that are near any of it.
    sets: Box<RouteSet>,
    /// The stops that decide for the routes in between: a route, and a place in `Reach::stops`.
    doubtful: Box<[[u32; 2]]>,
}

#[derive(Debug)]
pub(super) struct Reach {
    radius: f64,
    words: usize,
    stops: Vec<Point>,
    index: RTree<GeomWithData<[f64; 3], [u32; 2]>>,
    cells: HashMap<[i64; 3], Cell>,
    /// The routes near each end of the piece in hand.
    near: [Vec<u64>; 2],
}

impl Reach {
    pub fn new(routes: &[Vec<Point>], radius: f64) -> Self {
        let stops = (0..)
            .zip(routes)
            .flat_map(|(route, stops)| stops.iter().map(move |stop| (route, stop)));
        let entry = |(place, (route, stop)): (u32, (u32, &Point))| {
            GeomWithData::new([stop.x, stop.y, stop.z], [route, place])
        };
        let (index, words) =
            (RTree::bulk_load((0..).zip(stops).map(entry).collect()), routes.len().div_ceil(64));
        let near = [vec![0; words], vec![0; words]];
        Self { radius, words, stops: routes.concat(), index, cells: HashMap::default(), near }
    }

    /// How far a point is from the nearest stop.
    pub fn distance(&self, point: Point) -> f64 {
        let nearest = self.index.nearest_neighbor([point.x, point.y, point.z]);
        nearest.map_or(f64::INFINITY, |stop| self.stops[stop.data[1] as usize].distance(point))
    }

    /// Calls `each` for every piece of a trip, with the routes near its start and near its end.
    /// With `only_common`, a route that is not near both may be left out of either.
    pub fn pieces(
        &mut self,
        service: Service,
        trip: &Trip,
        only_common: bool,
        mut each: impl FnMut([&RouteSet; 2], Worth),
    ) {
        let mut known = None;
        for piece in service.pieces(trip) {
            let [start, end] = piece.ends.map(|fix| trip.fixes[fix].point);
            if only_common && service == Service::Endpoints {
                self.find_common([start, end]);
                each([&self.near[0]; 2], piece.worth);
                continue;
            }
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
        let [key] = self.locate([point]);
        let (cell, near) = (&self.cells[&key], &mut self.near[end]);
        near.copy_from_slice(&cell.sets[..self.words]);
        for &[route, stop] in &cell.doubtful {
            let is_near =
                self.stops[stop as usize].squared_distance(point) <= self.radius * self.radius;
            near[route as usize / 64] |= u64::from(is_near) << (route % 64);
        }
    }

    /// Few routes can be near both ends of a trip, so few stops need measuring.
    fn find_common(&mut self, ends: [Point; 2]) {
        let cells = self.locate(ends).map(|key| &self.cells[&key]);
        let [common, unproved] = &mut self.near;
        for (word, bits) in common.iter_mut().enumerate() {
            *bits = cells[0].sets[self.words + word] & cells[1].sets[self.words + word];
        }
        for (cell, point) in cells.into_iter().zip(ends) {
            unproved
                .iter_mut()
                .zip(common.iter().zip(&cell.sets))
                .for_each(|(u, (c, sure))| *u = c & !sure);
            for route in members(unproved) {
                let first = cell.doubtful.partition_point(|stop| (stop[0] as usize) < route);
                let mut stops =
                    cell.doubtful[first..].iter().take_while(|stop| stop[0] as usize == route);
                if !stops.any(|stop| {
                    self.stops[stop[1] as usize].squared_distance(point)
                        <= self.radius * self.radius
                }) {
                    common[route / 64] &= !(1 << (route % 64));
                }
            }
        }
    }

    /// The keys of the points' cells, which then exist.
    fn locate<const N: usize>(&mut self, points: [Point; N]) -> [[i64; 3]; N] {
        if self.cells.len() > MOST_CELLS {
            self.cells.clear();
        }
        let side = (self.radius / CELLS_PER_RADIUS).max(1e-3);
        points.map(|point| {
            // Rounding to the nearest, so that level ground lies in the middle of one layer.
            let key = [point.x, point.y, point.z]
                .map(|value| (value / side + 0.5f64.copysign(value)) as i64);
            if !self.cells.contains_key(&key) {
                self.cells.insert(key, self.survey(key.map(|index| index as f64 * side), side));
            }
            key
        })
    }

    fn survey(&self, middle @ [x, y, z]: [f64; 3], side: f64) -> Cell {
        // Half the cube's diagonal, and a little more.
        let slack = 0.87 * side;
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
        Cell { sets: sets.into(), doubtful: doubtful.into() }
    }
}
