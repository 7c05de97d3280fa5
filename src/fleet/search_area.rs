//! What a search for nearby objects asks, and what it finds.

use super::ObjectId;
use crate::model::Point;

/// Everywhere within `radius` metres of `centre`, the boundary included.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SearchArea {
    pub centre: Point,
    pub radius: f64,
}

/// An object that was found in a [`SearchArea`].
#[derive(Debug, Clone, Copy)]
pub(crate) struct NearbyObject {
    /// From the area's centre, in square metres.
    pub squared_distance: f64,
    pub object: ObjectId,
}

impl SearchArea {
    /// Appends the object to `found` if `point`, its position, is in the area.
    #[inline]
    pub fn push_if_inside(self, object: ObjectId, point: Point, found: &mut Vec<NearbyObject>) {
        let squared_distance = point.squared_distance(self.centre);
        if squared_distance <= self.radius * self.radius {
            found.push(NearbyObject { squared_distance, object });
        }
    }
}
