use serde::{Deserialize, Serialize};

use crate::model::{Position, Span};

/// Which trips pass closest to these points?
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Search {
    /// The places to pass.
    pub points: Vec<Position>,
    /// How many trips to list.
    pub k: usize,
    /// Whether they must be passed in this order.
    pub ordered: bool,
    /// A trip that takes longer from its first matched fix to its last is left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_span: Option<Span>,
    /// Ranks by this share of the metres, plus the rest of the span in seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alpha: Option<f64>,
    /// How the index is searched. All give the same answer.
    pub algorithm: Algorithm,
}

/// How the trips are found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// Bounds from each trip's box, and then from the boxes of its stretches.
    #[default]
    Auto,
    /// SRA+: growing ranges over one shared frontier.
    Sra,
    /// Nearest fixes to each point, with promising trips completed early.
    Nna,
    /// Nearest fixes to each point alone: the paper's baseline.
    Iknn,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            points: Vec::new(),
            k: 10,
            ordered: false,
            max_span: None,
            alpha: None,
            algorithm: Algorithm::Auto,
        }
    }
}

impl Search {
    /// The default settings, for these points.
    pub fn new(points: Vec<Position>) -> Self {
        Self { points, ..Self::default() }
    }
}
