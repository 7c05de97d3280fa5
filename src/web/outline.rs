//! Getting rings and lines ready to be drawn on a flat map.

use crate::model::Position;

/// The ends of a path and the splits this near the top are always kept, so a ring stays at least a
/// quadrilateral.
const LEVELS_KEPT: u32 = 2;
/// From this depth a stretch is split in the middle, or a zigzag would take quadratic time.
const DEEPEST_FREE_SPLIT: u32 = 40;

/// Moves longitudes by whole turns until every edge can be drawn straight, and the holes lie in
/// their polygon. A ring that goes round the globe is closed by way of the nearer pole.
pub(super) fn unwrap(paths: &mut [Vec<Position>], are_rings: bool) {
    let whole_turns = |degrees: f64| 360.0 * (degrees / 360.0).round();
    let mut pole = None;
    let mut middle_of_first = None;
    for path in paths.iter_mut().filter(|path| !path.is_empty()) {
        let mut shift = 0.0;
        let mut previous = path[0][0];
        for [east, _] in path.iter_mut() {
            let step = *east - previous;
            let spans_the_map = east.abs() == 180.0 && *east == -previous;
            if step.abs() > 180.0 && !spans_the_map {
                shift -= whole_turns(step);
            }
            previous = *east;
            *east += shift;
        }
        let (first, last) = (path[0], path[path.len() - 1]);
        if are_rings && shift != 0.0 {
            let side = || 90_f64.copysign(path.iter().map(|[_, north]| north).sum());
            let pole = *pole.get_or_insert_with(side);
            path.extend([[last[0], pole], [first[0], pole], first]);
        }
        let longitudes = || path.iter().map(|[east, _]| *east);
        let middle = f64::midpoint(
            longitudes().fold(first[0], f64::min),
            longitudes().fold(first[0], f64::max),
        );
        let offset =
            whole_turns(middle - *middle_of_first.get_or_insert(middle - whole_turns(middle)));
        for [east, _] in path {
            *east -= offset;
        }
    }
}

/// Leaves about `most` points in all, or five in each path if that is more. Those that matter least
/// to any outline go (Douglas-Peucker), in O(n log n).
pub(super) fn thin(paths: Vec<&mut Vec<Position>>, most: usize) {
    if paths.iter().map(|path| path.len()).sum::<usize>() <= most {
        return;
    }
    let weights = Vec::from_iter(paths.iter().map(|path| weigh(path)));
    let mut all = weights.concat();
    let (_, &mut heaviest_dropped, _) = all.select_nth_unstable_by(most, |a, b| b.total_cmp(a));
    for (path, weights) in paths.into_iter().zip(weights) {
        let mut are_kept =
            weights.into_iter().map(|weight| weight > heaviest_dropped || weight.is_infinite());
        path.retain(|_| are_kept.next() == Some(true));
    }
}

/// For each point, the tolerance at which it would be dropped.
fn weigh(path: &[Position]) -> Vec<f64> {
    let mut weights = vec![f64::INFINITY; path.len()];
    let mut stretches = vec![(0, path.len().saturating_sub(1), 0, f64::INFINITY)];
    while let Some((start, end, depth, limit)) = stretches.pop() {
        let distances = (start + 1..end).map(|at| (distance(path[at], path[start], path[end]), at));
        let Some((distance, farthest)) = distances.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            continue;
        };
        let split = if depth < DEEPEST_FREE_SPLIT { farthest } else { start.midpoint(end) };
        let weight = if depth < LEVELS_KEPT { limit } else { distance.min(limit) };
        weights[split] = weight;
        stretches.extend([(start, split, depth + 1, weight), (split, end, depth + 1, weight)]);
    }
    weights
}

/// From a point to an edge, in the units of their coordinates.
fn distance(point: Position, from: Position, to: Position) -> f64 {
    let [x, y] = [point[0] - from[0], point[1] - from[1]];
    let [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (x - along * dx).hypot(y - along * dy)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(west: f64, east: f64) -> Vec<Position> {
        vec![[west, 0.0], [east, 0.0], [east, 1.0], [west, 1.0], [west, 0.0]]
    }

    #[test]
    fn edges_go_the_short_way_and_holes_stay_in_their_polygon() {
        let mut across = [ring(160.0, -170.0), ring(-178.0, -175.0)];
        unwrap(&mut across, true);
        assert_eq!(across, [ring(160.0, 190.0), ring(182.0, 185.0)]);
        let mut band = [ring(-180.0, 180.0), ring(170.0, 175.0)];
        unwrap(&mut band, true);
        assert_eq!(band, [ring(-180.0, 180.0), ring(170.0, 175.0)]);
        let mut cap = [[-170.0, -60.0, 60.0, -170.0].map(|east| [east, -70.0]).to_vec()];
        unwrap(&mut cap, true);
        assert_eq!(cap[0][3..], [[190.0, -70.0], [190.0, -90.0], [-170.0, -90.0], [-170.0, -70.0]]);
    }

    #[test]
    fn thinning_keeps_corners_and_small_rings() {
        let mut long = Vec::from_iter((0..100_000).map(|x| [f64::from(x), f64::from(x % 2)]));
        long[31_415][1] = 500.0;
        let mut small = ring(0.0, 1e-6);
        thin(vec![&mut long, &mut small], 100);
        assert!(long.len() <= 95 && long.contains(&[31_415.0, 500.0]), "{}", long.len());
        assert_eq!(small, ring(0.0, 1e-6));
    }
}
