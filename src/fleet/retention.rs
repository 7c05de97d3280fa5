use crate::model::Span;

/// What queries need the fleet to keep.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Retention {
    /// How far back tracks reach.
    pub history: Span,
    /// How much longer than that an object is remembered, with its last fix.
    pub remember_for: Span,
    /// How far back [`Fleet::changes_since`](super::Fleet::changes_since) reaches.
    pub changes: Span,
    /// How far back [`Fleet::item`](super::Fleet::item) knows names and fields.
    pub labels: Span,
    /// About how many searches of the whole fleet each evaluation makes.
    pub searches: usize,
    /// Whether fixes are cut into trips.
    pub trips: bool,
}

impl Retention {
    /// Enough for the needs of both.
    pub fn merge(self, other: Self) -> Self {
        Self {
            history: self.history.max(other.history),
            remember_for: self.remember_for.max(other.remember_for),
            changes: self.changes.max(other.changes),
            labels: self.labels.max(other.labels),
            searches: self.searches.saturating_add(other.searches),
            trips: self.trips || other.trips,
        }
    }
}
