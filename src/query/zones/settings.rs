use serde::{Deserialize, Serialize};

use super::Zone;
use crate::{
    model::{Id, Invalid, Span, ensure},
    query::Listing,
};

/// Who is inside each area? Each zone has a sequence of records of its own.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Zones {
    /// A file of shapes (GeoJSON, KML, KMZ, a shapefile or CSV), or the zones themselves.
    pub zones: Listing<Zone>,
    /// Zones that join those, or replace the ones with their ids.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add: Vec<Zone>,
    /// Ids of zones to leave out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remove: Vec<Id>,
    /// The property of the file's features that gives a zone's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id_property: Option<String>,
    /// The property that says what people call a zone. By default, `name`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name_property: Option<String>,
    /// An object is in a zone within this many metres of it, unless the zone has its own.
    pub radius: f64,
    /// A listed object stays listed until it is this many metres farther out.
    pub margin: f64,
    /// An object is listed once it has been in a zone for this long.
    pub enter_after: Span,
    /// It is dropped once it has been away for this long.
    pub leave_after: Span,
}

impl Default for Zones {
    fn default() -> Self {
        Self {
            zones: Listing::Inline(Vec::new()),
            add: Vec::new(),
            remove: Vec::new(),
            id_property: None,
            name_property: None,
            radius: 0.0,
            margin: 0.0,
            enter_after: Span::ZERO,
            leave_after: Span::ZERO,
        }
    }
}

impl Zones {
    /// The default settings, for a path or a `Vec` of zones.
    pub fn new(zones: impl Into<Listing<Zone>>) -> Self {
        Self { zones: zones.into(), ..Self::default() }
    }

    pub(super) fn check_keys(&self) -> Result<(), Invalid> {
        let is_a_length = |metres: f64| metres.is_finite() && metres >= 0.0;
        ensure(is_a_length(self.radius), "radius", "must be 0 or more")?;
        ensure(is_a_length(self.margin), "margin", "must be 0 or more")?;
        ensure(self.enter_after >= Span::ZERO, "enter_after", "must be 0 or more")?;
        ensure(self.leave_after >= Span::ZERO, "leave_after", "must be 0 or more")
    }
}
