//! The best placement over points that stand still.

use super::{
    micro_weight::to_micro_weight,
    placement_box::{PlacementBox, TOLERANCE, Xy, middle},
    sweep::PlaneSweep,
};

/// The best placement of a rectangle over points that stand still.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Densest {
    /// The points covered, by their place in the input, ascending.
    pub members: Vec<usize>,
    /// Their weight.
    pub total: f64,
    /// The middle of a rectangle that covers them.
    pub centre: [f64; 2],
}

/// Where a closed rectangle of `size` covers the most weight, for points given as `([x, y],
/// weight)`. Those that are not finite, or weigh nothing, are left out. Takes O(n log n) time.
///
/// ```
/// use trailwatch::query::hotspot::densest;
///
/// let points = [([0.0, 0.0], 1.0), ([50.0, 0.0], 2.0), ([60.0, 5.0], 1.0), ([61.0, 0.0], 0.5)];
/// let best = densest(&points, [10.0, 5.0]).unwrap();
/// assert_eq!((best.members, best.total, best.centre), (vec![1, 2], 3.0, [55.0, 2.5]));
/// ```
pub fn densest(points: &[([f64; 2], f64)], size: [f64; 2]) -> Option<Densest> {
    let size = size.map(|side| side + TOLERANCE);
    let usable = points.iter().enumerate().filter(|(_, ([x, y], weight))| {
        *weight > 0.0 && (x + y + weight + size[0] + size[1]).is_finite()
    });
    let placements = |point: &Xy| PlacementBox::covering(*point, size);
    let boxes =
        usable.clone().map(|(_, (point, weight))| (placements(point), to_micro_weight(*weight)));
    let best = PlaneSweep::default().deepest(boxes)?;
    let covered = usable.filter(|(_, (point, _))| placements(point).includes(best.placement));
    let members: Vec<usize> = covered.map(|(index, _)| index).collect();
    Some(Densest {
        total: members.iter().map(|index| points[*index].1).sum(),
        centre: middle(members.iter().map(|index| points[*index].0)),
        members,
    })
}
