//! Records whose values have names, as those of SIRI and KML's placemarks do. They are read as JSON
//! objects, so the same evidence chooses their ids and times.

use serde_json::json;

use super::json::JsonDecoder;
use crate::{
    feed::{Decoded, ReadSettings, SourcePlace, layout::RoleDefaults},
    model::Fields,
};

#[derive(Debug, Default)]
pub(super) struct NamedValues {
    pub place: SourcePlace,
    pub values: Vec<(String, String)>,
}

impl NamedValues {
    pub fn new(place: SourcePlace) -> Self {
        Self { place, values: Vec::new() }
    }

    /// Of two values with one name, the first stands.
    pub fn add(&mut self, name: &str, value: &str) {
        if !value.is_empty() && self.values.len() < Fields::MOST && self.get(name).is_empty() {
            self.values.push((name.into(), value.into()));
        }
    }

    /// Empty if there is none.
    pub fn get(&self, name: &str) -> &str {
        self.values.iter().find(|(found, _)| found == name).map_or("", |(_, value)| value)
    }

    fn to_json(&self) -> String {
        let members =
            self.values.iter().map(|(name, value)| format!("{}:{}", json!(name), json!(value)));
        format!("{{{}}}", Vec::from_iter(members).join(","))
    }
}

/// Returns the format and its keys in words, and the fixes.
pub(super) fn decode_all(
    format: &str,
    records: &[NamedValues],
    settings: &ReadSettings,
    context: &RoleDefaults<'_>,
) -> Result<(String, Vec<Decoded>), String> {
    let objects = Vec::from_iter(records.iter().map(NamedValues::to_json));
    let mut decoder = JsonDecoder::with_sample(settings, objects.iter().map(String::as_str))?;
    let mut decoded = Vec::with_capacity(records.len());
    for (record, object) in records.iter().zip(&objects) {
        decoder.decode(object.as_bytes(), context, record.place, &mut decoded);
    }
    Ok((decoder.describe(format), decoded))
}
