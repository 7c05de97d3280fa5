//! Gives features their ids, and finds a property that could give them where there are none.

use super::feature::Feature;
use crate::{
    model::Id,
    table::{excerpt, normalise},
};

/// A real id repeats where a zone is in several features, as 3 of New York's 263 taxi zones do.
/// A property that repeats more than this is a class of zones.
const LEAST_DISTINCT_SHARE: f64 = 0.95;

/// What GIS programs call their own numbering of rows, normalised.
const ROW_NUMBERS: &[&str] = &["objectid", "objectid1", "oid", "fid", "ogcfid", "gid", "cartodbid"];
/// These may differ for every feature, but do not identify it.
const NEVER_IDS: &[&str] = &["radius", "area", "length", "shapearea", "shapeleng", "description"];
/// Nor do the colours that drawing tools add.
const STYLES: &[&str] = &["fill", "stroke", "markercolor", "color", "colour", "styleurl"];

/// What a property seems to be, with the best for an id first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Code,
    Name,
    OtherText,
    /// It changes when the file is next exported.
    RowNumber,
    OtherNumber,
}

/// The id of each feature.
pub(super) fn ids(features: &[Feature], id_property: Option<&str>) -> Result<Vec<Id>, String> {
    let explain = |feature: &Feature| {
        let wanted = id_property.map_or("id or name".into(), excerpt);
        let properties = feature.list_properties();
        let advice = match best(features) {
            Some(name) => format!("try id_property = {}", excerpt(name)),
            None if id_property.is_some() => "every feature needs the `id_property`".into(),
            None => "give it one, or set `id_property`".into(),
        };
        format!("{} has no {wanted} (it has {properties}); {advice}", feature.place)
    };
    let id =
        |feature: &Feature| feature.id(id_property).map(Id::from).ok_or_else(|| explain(feature));
    features.iter().map(id).collect()
}

/// The best of the properties that every feature has and that tell them apart.
pub(super) fn best(features: &[Feature]) -> Option<&str> {
    let names = features.first()?.properties.iter().map(|(name, _)| name.as_str());
    let ranked = names.filter_map(|name| Some((rank(name, features)?, name)));
    ranked.min().map(|(_, name)| name)
}

/// Its role, and how many features repeat a value. It is `None` if the property cannot be an id.
fn rank(name: &str, features: &[Feature]) -> Option<(Role, usize)> {
    let values = features.iter().map(|feature| feature.property(name));
    let values: foldhash::HashSet<&str> = values.collect::<Option<_>>()?;
    let name = normalise(name);
    if (values.len() as f64) < LEAST_DISTINCT_SHARE * features.len() as f64
        || NEVER_IDS.contains(&name.as_str())
        || STYLES.contains(&name.as_str())
        || values.iter().any(|value| value.starts_with(['[', '{']))
    {
        return None;
    }
    let role = if ROW_NUMBERS.contains(&name.as_str()) {
        Role::RowNumber
    } else if name.ends_with("id") || name.ends_with("code") || name.starts_with("geoid") {
        Role::Code
    } else if ["name", "title", "label"].iter().any(|word| name.contains(word)) {
        Role::Name
    } else if values.iter().any(|value| value.parse::<f64>().is_err()) {
        Role::OtherText
    } else if values.iter().all(|value| value.parse::<i64>().is_ok()) {
        Role::OtherNumber
    } else {
        // Fractions are measurements.
        return None;
    };
    Some((role, features.len() - values.len()))
}
