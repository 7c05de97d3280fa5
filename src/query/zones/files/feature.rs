//! What a file says of one zone, in any format.

use std::fmt;

use compact_str::{CompactString, ToCompactString};

use crate::{model::same_name, query::zones::shape::Outline, table::excerpt};

/// A message lists no more properties than this. Some public files have hundreds.
const MOST_LISTED_PROPERTIES: usize = 30;

/// Names and values. A value that is null is empty.
pub(super) type Properties = Vec<(CompactString, CompactString)>;

pub(super) struct Feature {
    pub place: Place,
    /// The id that the format itself gives it.
    pub own_id: Option<CompactString>,
    pub properties: Properties,
    /// They are not yet checked or closed. A fault is kept until a message can give the id too.
    pub outlines: Result<Vec<Outline>, String>,
}

/// Where a user can find a feature, such as "line 7".
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub noun: &'static str,
    /// From 1.
    pub number: u64,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.noun, self.number)
    }
}

impl Feature {
    pub fn id(&self, id_property: Option<&str>) -> Option<&str> {
        match id_property {
            Some(name) => self.property(name),
            None => self
                .own_id
                .as_deref()
                .or_else(|| self.property("id"))
                .or_else(|| self.property("name")),
        }
    }

    /// The value of a property, unless it is empty. The name may be in another case, if no
    /// property has exactly that name.
    pub fn property(&self, name: &str) -> Option<&str> {
        let exact = self.properties.iter().find(|(key, _)| key == name);
        let (_, value) =
            exact.or_else(|| self.properties.iter().find(|(key, _)| same_name(key, name)))?;
        (!value.is_empty()).then_some(value.as_str())
    }

    /// The names of the properties that have values, for a message.
    pub fn list_properties(&self) -> String {
        let filled = self.properties.iter().filter(|(_, value)| !value.is_empty());
        let mut names: Vec<_> = filled.map(|(name, _)| excerpt(name)).collect();
        if names.is_empty() {
            return "no properties".into();
        }
        if names.len() > MOST_LISTED_PROPERTIES {
            let rest = names.split_off(MOST_LISTED_PROPERTIES);
            names.push(format!("and {} more", rest.len()));
        }
        names.join(", ")
    }
}

/// A number as an id would have it, so that `7`, `7.000` and `7e0` are all `7`.
pub(super) fn number_text(written: &str) -> CompactString {
    // A long whole number would lose its last digits as a float.
    let (whole, fraction) = written.split_once('.').unwrap_or((written, ""));
    if whole.parse::<i128>().is_ok() && fraction.bytes().all(|digit| digit == b'0') {
        return whole.into();
    }
    match written.parse::<f64>() {
        Ok(number) => number.to_compact_string(),
        Err(_) => written.into(),
    }
}
