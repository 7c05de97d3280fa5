use super::{FieldStore, ObjectId, Track};
use crate::{
    condition::Facts,
    model::{Id, Position, Timestamp},
};

/// What the fleet holds of one object, besides what it scans.
#[derive(Debug)]
pub(super) struct ObjectRecord {
    pub id: Id,
    pub track: Track,
    /// The latest sample's position, as the feed gave it.
    pub position: Position,
    /// When the object last became live.
    pub live_since: Timestamp,
    /// Metres a second between its last two fixes, if it was live throughout.
    pub speed: Option<f64>,
}

impl ObjectRecord {
    pub fn vacant() -> Self {
        Self {
            id: Id::default(),
            track: Track::default(),
            position: [0.0; 2],
            live_since: Timestamp::MIN,
            speed: None,
        }
    }

    #[inline]
    pub fn facts<'a>(&'a self, slot: ObjectId, store: &'a FieldStore) -> Facts<'a> {
        Facts {
            id: &self.id,
            weight: self.track.samples().last().map_or(1.0, |sample| sample.weight),
            speed: self.speed,
            fields: store.of(slot),
            listed: store.table.get(&self.id),
        }
    }
}
