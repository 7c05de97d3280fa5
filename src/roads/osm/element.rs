//! What the readers of both formats yield.

use crate::model::Position;

pub(super) enum OsmElement<'a> {
    Node { id: i64, position: Position },
    Way { nodes: Vec<i64>, tags: Vec<(&'a str, &'a str)> },
}
