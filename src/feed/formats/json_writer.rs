//! Writes a fix as JSON.

use serde::{Serialize, Serializer, ser::SerializeMap};

use super::json_paths::FIELDS_KEY;
use crate::model::{Crs, Fix};

/// Appends a fix in the form that `streams/fix.schema.json` describes.
pub(crate) fn encode_json(fix: &Fix, crs: Crs, out: &mut Vec<u8>) {
    serde_json::to_writer(out, &JsonFix { fix, crs }).expect("writing to memory cannot fail");
}

struct JsonFix<'a> {
    fix: &'a Fix,
    crs: Crs,
}

impl Serialize for JsonFix<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { fix, crs } = self;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("id", &fix.id)?;
        map.serialize_entry("time", &fix.time)?;
        for (axis, value) in crs.axes().iter().zip(&fix.position) {
            map.serialize_entry(axis, value)?;
        }
        if fix.weight != 1.0 {
            map.serialize_entry("weight", &fix.weight)?;
        }
        if let Some(trip) = &fix.trip {
            map.serialize_entry("trip", trip)?;
        }
        if let Some(end) = &fix.trip_end {
            map.serialize_entry("trip_end", end)?;
        }
        // In an object of their own, none can be taken for the id, the weight or the like.
        if !fix.fields.is_empty() {
            map.serialize_entry(FIELDS_KEY, &fix.fields)?;
        }
        map.end()
    }
}
