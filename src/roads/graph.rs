//! A road network that a program supplies in place of a file.

use crate::model::Position;

/// A road network in memory.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct RoadGraph {
    /// Each node's position. Its id is its place here.
    pub nodes: Vec<Position>,
    /// The two nodes of each road, and whether it goes only from the first to the second.
    pub edges: Vec<([usize; 2], bool)>,
}

impl RoadGraph {
    /// A network of these nodes and roads.
    pub fn new(nodes: Vec<Position>, edges: Vec<([usize; 2], bool)>) -> Self {
        Self { nodes, edges }
    }
}
