//! Fixes from XML, in whichever format its outermost element names.

use super::{gpx, kml, siri, xml_walk::root_name};
use crate::{
    feed::{Decoded, ReadSettings, SourcePlace, layout::RoleDefaults},
    table::excerpt,
};

/// Returns the format in words, and the fixes. The error says why there are none.
pub(in crate::feed) fn decode_xml(
    text: &str,
    settings: &ReadSettings,
    context: &RoleDefaults<'_>,
    start: SourcePlace,
) -> Result<(String, Vec<Decoded>), String> {
    let root = root_name(text).ok_or("it is not sound XML")?;
    let (description, decoded, lacking) = match root.as_str() {
        "gpx" => ("GPX".into(), gpx::decode(text, settings, context, start), "track points"),
        "kml" => {
            let (description, decoded) = kml::decode(text, settings, context, start)?;
            (description, decoded, "tracks or points with times")
        }
        // It may come inside a SOAP envelope. A service with no vehicles out sends an empty one.
        _ if root == "Siri" || text.contains("VehicleActivity>") => {
            return siri::decode(text, settings, context, start);
        }
        _ => {
            return Err(format!(
                "it is XML of the kind {}, and not GPX, KML or SIRI-VM",
                excerpt(&root)
            ));
        }
    };
    if decoded.is_empty() {
        Err(format!("it has no {lacking}"))
    } else {
        Ok((description, decoded))
    }
}
