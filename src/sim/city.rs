//! The simulated streets, and bus routes along them.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::{
    model::{Crs, Position, Space},
    query::routes::Route,
    roads::RoadGraph,
};

/// Metres between streets.
const BLOCK: f64 = 200.0;
/// The most metres by which a junction is off the lattice, so that routes seldom tie in length.
const JITTER: f64 = 45.0;
const BLOCKS_BETWEEN_AVENUES: i32 = 5;

/// A junction's column and row.
pub(super) type Junction = [i32; 2];

/// The simulated streets.
#[derive(Debug, Clone)]
pub struct City {
    pub(super) seed: u64,
    /// Junctions along each side.
    pub(super) side: i32,
    points: Vec<[f64; 2]>,
    space: Space,
}

impl City {
    /// Where the city's centre is on the globe.
    pub const CENTRE: Position = [10.0, 50.0];

    pub(super) fn new(seed: u64, side: i32, crs: Crs) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let mut points = Vec::with_capacity((side * side) as usize);
        for row in 0..side {
            for column in 0..side {
                let x = f64::from(column - side / 2) * BLOCK + rng.random_range(-JITTER..JITTER);
                let y = f64::from(row - side / 2) * BLOCK + rng.random_range(-JITTER..JITTER);
                points.push([x, y]);
            }
        }
        Self { seed, side, points, space: Space::new(crs, Self::CENTRE) }
    }

    /// The junctions and the streets between them, which are all two-way.
    pub fn roads(&self) -> RoadGraph {
        let side = self.side as usize;
        let count = self.points.len();
        let eastward = (0..count).filter(|i| (i + 1) % side != 0).map(|i| [i, i + 1]);
        let northward = (0..count - side).map(|i| [i, i + side]);
        let streets = eastward.chain(northward);
        RoadGraph {
            nodes: self.points.iter().map(|point| self.position(*point)).collect(),
            edges: streets.map(|ends| (ends, false)).collect(),
        }
    }

    /// Bus routes that each run from the outskirts, through the busier middle, and out again, with
    /// a stop at every other junction.
    pub fn routes(&self, count: usize) -> Vec<Route> {
        let mut rng = Pcg64Mcg::seed_from_u64(self.seed.wrapping_add(1));
        let mut routes = Vec::with_capacity(count);
        for number in 1..=count {
            // Alternate routes start along each axis.
            let path = self.bus_path(number % 2, &mut rng);
            let stops = path.iter().step_by(2).map(|junction| self.position(self.point(*junction)));
            routes.push(Route {
                name: Some(format!("Line {number}")),
                ..Route::new(format!("L{number}"), stops.collect())
            });
        }
        routes
    }

    /// The junctions from anywhere, by way of downtown, to anywhere, with one turn in each half.
    fn bus_path(&self, first_axis: usize, rng: &mut Pcg64Mcg) -> Vec<Junction> {
        let mut here = self.anywhere(rng);
        let mut path = vec![here];
        for goal in [self.downtown(rng), self.anywhere(rng)] {
            for axis in [first_axis, 1 - first_axis] {
                while here[axis] != goal[axis] {
                    here[axis] += (goal[axis] - here[axis]).signum();
                    path.push(here);
                }
            }
        }
        path
    }

    pub(super) fn point(&self, [column, row]: Junction) -> [f64; 2] {
        self.points[(row * self.side + column) as usize]
    }

    /// The position of a point, to about a centimetre, as a receiver would print it.
    pub(super) fn position(&self, [x, y]: [f64; 2]) -> Position {
        let scale = if matches!(self.space, Space::Planar) { 1e2 } else { 1e7 };
        self.space.locate(x, y).map(|coordinate| (coordinate * scale).round() / scale)
    }

    /// Whether the street through `junction` along `axis` is an avenue.
    pub(super) fn is_avenue(junction: Junction, axis: usize) -> bool {
        junction[1 - axis] % BLOCKS_BETWEEN_AVENUES == 0
    }

    pub(super) fn anywhere(&self, rng: &mut Pcg64Mcg) -> Junction {
        [rng.random_range(0..self.side), rng.random_range(0..self.side)]
    }

    /// A junction that is likelier the nearer it is to the centre.
    pub(super) fn downtown(&self, rng: &mut Pcg64Mcg) -> Junction {
        [self.central_line(rng), self.central_line(rng)]
    }

    /// A column or row. The mean of three uniform draws has a bell-shaped distribution.
    fn central_line(&self, rng: &mut Pcg64Mcg) -> i32 {
        let mut draw = || rng.random_range(0..self.side);
        (draw() + draw() + draw()) / 3
    }

    /// A junction within `blocks` of another.
    pub(super) fn around(&self, centre: Junction, blocks: i32, rng: &mut Pcg64Mcg) -> Junction {
        centre.map(|line| {
            rng.random_range((line - blocks).max(0)..=(line + blocks).min(self.side - 1))
        })
    }
}
