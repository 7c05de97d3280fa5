//! What the readers of all the formats yield.

use crate::{model::Position, table::excerpt};

/// Why a file with the past versions of its ways is refused. Its roads would overlap in time.
pub(super) const IS_HISTORY: &str =
    "it is a history file; take one moment from it with `osmium time-filter`";

/// Stands for a point that was clipped from a way, so that its neighbours are not joined.
pub(super) const UNKNOWN_NODE: i64 = i64::MIN;

/// An id for a way's point that has only a position, so that ways which meet there are joined.
pub(super) fn id_of_position(position: Position) -> i64 {
    let [lon, lat] = position.map(|degrees| (degrees * 1e7).round() as i32);
    i64::from(lon) << 32 | i64::from(lat.cast_unsigned())
}

/// Overpass reports a query that ran out of time or memory in a remark, after what it did find.
pub(super) fn check_remark(remark: &str) -> Result<(), String> {
    if remark.contains("runtime error") {
        return Err(format!("it is incomplete, as Overpass says: {}", excerpt(remark.trim())));
    }
    Ok(())
}

/// A position that a way carries for one of its nodes comes as a `Node` too.
pub(super) enum OsmElement<'a> {
    Node { id: i64, position: Position },
    Way { nodes: Vec<i64>, tags: Vec<(&'a str, &'a str)> },
}
