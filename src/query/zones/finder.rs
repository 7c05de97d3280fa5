//! Looking positions up in zones, with no stream.

use super::{
    Zones, files,
    index::{Hit, ZoneIndex},
};
use crate::{
    model::{Id, Invalid, Position},
    table::ReferenceFiles,
};

/// Says which zones a position is in. [`Engine::zone_finder`](crate::Engine::zone_finder) makes one.
#[derive(Debug)]
pub struct Finder {
    ids: Vec<Id>,
    index: ZoneIndex,
    /// Room for the index to work in.
    hits: Vec<Hit>,
}

impl Finder {
    pub(crate) fn new(settings: &Zones, files: &ReferenceFiles) -> Result<Self, Invalid> {
        settings.check_keys()?;
        let zones =
            files::load(settings, files).map_err(|cause| Invalid::unusable("zones", cause))?;
        let index = ZoneIndex::new(&zones, files.crs, 0.0);
        Ok(Self { ids: zones.into_iter().map(|zone| zone.id).collect(), index, hits: Vec::new() })
    }

    /// The ids of the zones that have the position within their radius, in order.
    #[inline]
    pub fn zones_at(&mut self, position: Position) -> impl Iterator<Item = &Id> {
        let ids = &self.ids;
        self.index.find(position, &mut self.hits).iter().map(|hit| &ids[hit.zone as usize])
    }
}
