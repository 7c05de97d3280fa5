//! Which zones a position is in or near.

use super::shape::LoadedZone;
use crate::model::{Crs, Position};

/// A zone that a position is near, which is within its radius and the margin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Hit {
    /// The zone's place in the list that the index was built from.
    pub zone: u32,
    /// Whether it is within the radius alone.
    pub is_in: bool,
}

#[derive(Debug)]
pub(super) struct ZoneIndex;

impl ZoneIndex {
    pub fn new(_zones: &[LoadedZone], _crs: Crs, _margin: f64) -> Self {
        Self
    }

    /// In order of zone, each at most once. The answer is borrowed from the index or from `scratch`.
    pub fn find<'a>(&'a self, _position: Position, scratch: &'a mut Vec<Hit>) -> &'a [Hit] {
        scratch
    }
}
