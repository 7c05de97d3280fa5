//! For each cell of a grid, the roads that a fix in it could be matched to.

use foldhash::HashMap;

use super::packed_lists::PackedLists;
use crate::model::{Point, floor};

/// Cells are at least this many metres wide, which keeps their numbers in range.
const MIN_CELL_SIDE: f64 = 1.0;
/// More than the error of single precision, as a share of a cell.
const ROUNDING_SHARE: f64 = 1e-4;

/// Cells use x and y alone, which can only understate a distance.
#[derive(Debug)]
pub(super) struct RoadGrid {
    side: f64,
    lists_by_cell: HashMap<(i32, i32), u32>,
    radius: f64,
    lists: PackedLists<RoughRoad>,
}

/// A road's line, in metres from the corner of a cell. It lies in the cell's own list, so most roads
/// are ruled out without being fetched.
#[derive(Debug, Clone, Copy)]
struct RoughRoad {
    index: u32,
    /// A point is `normal · point − offset` to one side of the line.
    normal: [f32; 2],
    offset: f32,
}

impl RoughRoad {
    fn new(index: u32, [a, b]: [Point; 2], [west, south]: [f64; 2]) -> Self {
        let length = (b.x - a.x).hypot(b.y - a.y).max(f64::MIN_POSITIVE);
        let normal = [(a.y - b.y) / length, (b.x - a.x) / length];
        let offset = normal[0] * (a.x - west) + normal[1] * (a.y - south);
        Self { index, normal: normal.map(|part| part as f32), offset: offset as f32 }
    }

    fn distance_from_line(&self, [x, y]: [f32; 2]) -> f32 {
        (self.normal[0] * x + self.normal[1] * y - self.offset).abs()
    }
}

impl RoadGrid {
    /// `lines` has the ends of each road, and a fix is matched within `radius`.
    pub fn new(lines: &[[Point; 2]], radius: f64) -> Self {
        let mean_length =
            lines.iter().map(|[a, b]| a.distance(*b)).sum::<f64>() / lines.len() as f64;
        // With cells this wide, the average road is listed in only a few.
        let side = mean_length.max(radius).max(MIN_CELL_SIDE);
        let mut entries = Vec::new();
        for (road, &[a, b]) in (0..).zip(lines) {
            let pieces = (a.distance(b) / side).ceil();
            for piece in 0..pieces as u32 {
                let cells_along = |from: f64, to: f64| {
                    let at = |piece: u32| from + (to - from) * f64::from(piece) / pieces;
                    let (start, end) = (at(piece), at(piece + 1));
                    cell_number(start.min(end) - radius, side)
                        ..=cell_number(start.max(end) + radius, side)
                };
                for column in cells_along(a.x, b.x) {
                    entries.extend(cells_along(a.y, b.y).map(|row| ((column, row), road)));
                }
            }
        }
        entries.sort_unstable();
        entries.dedup();
        let mut grid =
            Self { side, radius, lists_by_cell: HashMap::default(), lists: PackedLists::new() };
        for in_cell in entries.chunk_by(|a, b| a.0 == b.0) {
            grid.lists_by_cell.insert(in_cell[0].0, grid.lists.list_count() as u32);
            let corner = grid.corner(in_cell[0].0);
            let rough = |&(_, road): &(_, u32)| RoughRoad::new(road, lines[road as usize], corner);
            grid.lists.push(in_cell.iter().map(rough));
        }
        grid
    }

    /// Every road of some length that is within the radius of the point, and perhaps others.
    pub fn around(&self, point: Point) -> impl Iterator<Item = u32> {
        let cell = (cell_number(point.x, self.side), cell_number(point.y, self.side));
        let [west, south] = self.corner(cell);
        let in_cell = [(point.x - west) as f32, (point.y - south) as f32];
        let limit = (self.radius + ROUNDING_SHARE * self.side) as f32;
        let roads = self.lists_by_cell.get(&cell).map_or(&[][..], |list| self.lists.get(*list));
        roads
            .iter()
            .filter(move |road| road.distance_from_line(in_cell) <= limit)
            .map(|road| road.index)
    }

    fn corner(&self, (column, row): (i32, i32)) -> [f64; 2] {
        [column, row].map(|number| f64::from(number) * self.side)
    }
}

fn cell_number(metres: f64, side: f64) -> i32 {
    floor(metres / side) as i32
}
