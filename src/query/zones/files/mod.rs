//! Reading zones from the files that people have.
//!
//! The reader of each format turns a file into [`Feature`]s, and judges only its syntax. Ids, radii
//! and coordinates are settled afterwards, in the same way for every format and for inline zones.
//!
//! Shapefiles and well-known text are read here because the `shapefile` and `wkt` crates, with what
//! they depend on, would add over ten seconds of one core to a release build.

mod bytes;
mod check;
mod csv;
mod dbf;
mod feature;
mod format;
mod geojson;
mod id_property;
mod inline;
mod kml;
mod projection;
mod shapefile;
mod shp;
#[cfg(test)]
mod tests;
mod wkt;

use std::{collections::BTreeMap, path::Path};

use self::feature::Feature;
use super::{Zones, shape::LoadedZone};
use crate::{
    model::Id,
    query::Listing,
    table::{ReferenceFiles, excerpt},
};

/// The query's zones after `add` and `remove`, in order of id.
pub(super) fn load(settings: &Zones, files: &ReferenceFiles) -> Result<Vec<LoadedZone>, String> {
    let added = settings.add.iter().map(|zone| &zone.id);
    let mut zones = ZonesById {
        settings,
        files,
        left_out: added.chain(&settings.remove).map(|id| (id.as_str(), false)).collect(),
        zones: BTreeMap::new(),
    };
    match &settings.zones {
        Listing::File(path) => zones.insert_file(path)?,
        Listing::Inline(list) => zones.insert_inline(inline::features(list, "zone"))?,
    }
    let is_unknown = |id: &&Id| zones.left_out.get(id.as_str()) == Some(&false);
    if let Some(id) = settings.remove.iter().find(is_unknown) {
        tracing::warn!("`remove` names {}, and there is no such zone", excerpt(id));
    }
    zones.left_out.clear();
    zones.insert_inline(inline::features(&settings.add, "added zone"))?;
    Ok(zones.zones.into_values().collect())
}

/// The property that best serves as an id, for a file that cannot be loaded without naming one.
/// A file that cannot be read has none, and [`load`] says why.
pub(crate) fn suggest_id_property(path: &Path, files: &ReferenceFiles) -> Option<String> {
    let features = format::read(path, files).ok()?.features;
    if features.iter().all(|feature| feature.id(None).is_some()) {
        return None;
    }
    id_property::best(&features).map(str::to_owned)
}

/// Zones, gathered from features that each hold some of their shapes.
struct ZonesById<'a> {
    settings: &'a Zones,
    files: &'a ReferenceFiles,
    /// Features with these ids are not checked, so that a broken one can be removed or replaced.
    /// Each has whether it has been met.
    left_out: foldhash::HashMap<&'a str, bool>,
    zones: BTreeMap<Id, LoadedZone>,
}

impl ZonesById<'_> {
    fn insert_file(&mut self, path: &Path) -> Result<(), String> {
        let format::ZoneFile { name, features } = format::read(path, self.files)?;
        self.insert_features(features).map_err(|problem| format!("{name}: {problem}"))
    }

    fn insert_features(&mut self, features: Vec<Feature>) -> Result<(), String> {
        let ids = id_property::ids(&features, self.settings.id_property.as_deref())?;
        let name_property = self.settings.name_property.as_deref();
        if let Some(wanted) = name_property
            && features.iter().all(|feature| feature.property(wanted).is_none())
        {
            let others = features.first().map(Feature::list_properties).unwrap_or_default();
            return Err(format!(
                "no feature has the `name_property` {} (the first has {others})",
                excerpt(wanted)
            ));
        }
        for (id, feature) in ids.into_iter().zip(features) {
            self.insert(id, feature, name_property.unwrap_or("name"))?;
        }
        Ok(())
    }

    fn insert_inline(&mut self, features: impl Iterator<Item = Feature>) -> Result<(), String> {
        for feature in features {
            match feature.own_id.as_deref() {
                None | Some("") => return Err(format!("{} has an empty id", feature.place)),
                Some(id) => self.insert(id.into(), feature, "name")?,
            }
        }
        Ok(())
    }

    /// A zone keeps the first name given.
    fn insert(&mut self, id: Id, feature: Feature, name_property: &str) -> Result<(), String> {
        if let Some(is_met) = self.left_out.get_mut(id.as_str()) {
            *is_met = true;
            return Ok(());
        }
        let place = feature.place;
        let name = feature.property(name_property).map(str::to_owned);
        let shapes = check::shapes(feature, self.settings.radius, self.files.crs)
            .map_err(|problem| format!("{place} ({}): {problem}", excerpt(&id)))?;
        if let Some(zone) = self.zones.get_mut(&id) {
            zone.shapes.extend(shapes);
            zone.name = zone.name.take().or(name);
        } else {
            self.zones.insert(id.clone(), LoadedZone { id, name, shapes });
        }
        Ok(())
    }
}
