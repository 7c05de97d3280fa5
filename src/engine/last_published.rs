use crate::{
    model::{Id, Record, Timestamp},
    stored::current as stored,
};

/// What a sequence of records needs to know of its last one, in order to go on from it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LastPublished {
    pub query: Id,
    /// Empty for a query that has none.
    pub target: Id,
    pub seq: u64,
    pub time: Timestamp,
    pub ids: Vec<Id>,
    /// See [`Answer::level`](crate::query::Answer::level).
    pub level: f64,
}

impl From<Record> for LastPublished {
    fn from(record: Record) -> Self {
        let total_is_level = record.kind.description().total.is_some_and(|total| total.is_level);
        Self {
            query: record.query,
            target: record.target.unwrap_or_default(),
            seq: record.seq,
            time: record.time,
            ids: record.items.into_iter().map(|item| item.id).collect(),
            level: record.total.filter(|_| total_is_level).unwrap_or_default(),
        }
    }
}

impl From<LastPublished> for stored::LastPublished {
    fn from(LastPublished { query, target, seq, time, ids, level }: LastPublished) -> Self {
        Self { query, target, seq, time, ids, level }
    }
}

impl From<stored::LastPublished> for LastPublished {
    fn from(saved: stored::LastPublished) -> Self {
        let stored::LastPublished { query, target, seq, time, ids, level } = saved;
        Self { query, target, seq, time, ids, level }
    }
}
