//! Which OpenStreetMap ways each kind of traveller may use, and in which directions.

use serde::{Deserialize, Serialize};

use super::road::Traversal;

/// The values of an access tag that close a way to ordinary traffic.
const CLOSED: [&str; 7] =
    ["no", "private", "agricultural", "forestry", "military", "emergency", "use_sidepath"];

/// Who travels on the network.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Profile {
    /// Roads open to cars.
    #[default]
    Car,
    /// Roads but motorways, cycleways and paths, with contraflow lanes.
    Bicycle,
    /// Everything walkable, in both directions.
    Foot,
}

impl Profile {
    /// How this traveller may use the way whose tags `tag` looks up. `None` if not at all.
    pub(super) fn traversal<'a>(self, tag: impl Fn(&str) -> Option<&'a str>) -> Option<Traversal> {
        let is_usually_open = self.is_usually_allowed_on(tag("highway")?)?;
        let is_area_for_car = self == Self::Car && tag("area") == Some("yes");
        (self.has_access(is_usually_open, &tag) && !is_area_for_car).then(|| self.directions(&tag))
    }

    /// Whether this class of highway is open to the traveller unless a tag says otherwise. `None`
    /// for a class that no tag can open, such as a road under construction.
    fn is_usually_allowed_on(self, highway: &str) -> Option<bool> {
        match highway.trim_end_matches("_link") {
            "motorway" => Some(self == Self::Car),
            "trunk" | "primary" | "secondary" | "tertiary" | "unclassified" | "residential"
            | "living_street" | "service" | "road" => Some(true),
            "cycleway" | "path" | "track" => Some(self != Self::Car),
            "footway" | "pedestrian" | "steps" | "corridor" | "platform" => {
                Some(self == Self::Foot)
            }
            "bridleway" | "busway" => Some(false),
            _ => None,
        }
    }

    /// A tag for this kind of traveller can open or close a way. A general tag can only close it,
    /// so `access=yes` does not open a footway to cars.
    fn has_access<'a>(self, is_usually_open: bool, tag: impl Fn(&str) -> Option<&'a str>) -> bool {
        let own = match self {
            Self::Car => tag("motorcar").or(tag("motor_vehicle")),
            Self::Bicycle => tag("bicycle"),
            Self::Foot => tag("foot"),
        };
        let general = match self {
            Self::Car | Self::Bicycle => tag("vehicle").or(tag("access")),
            Self::Foot => tag("access"),
        };
        match own {
            Some(value) => !CLOSED.contains(&value),
            None => is_usually_open && general.is_none_or(|value| !CLOSED.contains(&value)),
        }
    }

    fn directions<'a>(self, tag: impl Fn(&str) -> Option<&'a str>) -> Traversal {
        let has_contraflow = ["cycleway", "cycleway:left", "cycleway:right"]
            .iter()
            .any(|key| tag(key).is_some_and(|value| value.starts_with("opposite")));
        let oneway = match self {
            Self::Foot => tag("oneway:foot").or(Some("no")),
            Self::Bicycle if has_contraflow => tag("oneway:bicycle").or(Some("no")),
            Self::Bicycle => tag("oneway:bicycle").or(tag("oneway")),
            Self::Car => tag("oneway"),
        };
        let is_one_way_by_default = matches!(tag("junction"), Some("roundabout" | "circular"))
            || tag("highway") == Some("motorway");
        match oneway {
            Some("yes" | "true" | "1") => Traversal::ForwardOnly,
            Some("-1" | "reverse") => Traversal::BackwardOnly,
            Some(_) => Traversal::BothWays,
            None => Traversal::one_way_if(is_one_way_by_default),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_decide_who_may_go_which_way() {
        // For a car, a bicycle and on foot: = both ways, > forward, < backward, . not at all.
        for (tags, expected) in [
            ("highway=residential", "==="),
            ("highway=primary oneway=yes", ">>="),
            ("highway=primary_link oneway=-1", "<<="),
            ("highway=residential oneway=yes oneway:bicycle=no", ">=="),
            ("highway=residential oneway=yes cycleway=opposite_lane", ">=="),
            ("highway=tertiary junction=roundabout", ">>="),
            ("highway=motorway", ">.."),
            ("highway=motorway oneway=no", "=.."),
            ("highway=service access=private", "..."),
            ("highway=service access=no foot=yes", "..="),
            ("highway=residential motor_vehicle=no", ".=="),
            ("highway=footway access=yes", "..="),
            ("highway=footway bicycle=yes", ".=="),
            ("highway=construction foot=yes", "..."),
            ("building=yes", "..."),
        ] {
            let tag = |key: &str| {
                tags.split(' ')
                    .filter_map(|tag| tag.split_once('='))
                    .find(|tag| tag.0 == key)
                    .map(|tag| tag.1)
            };
            let found =
                [Profile::Car, Profile::Bicycle, Profile::Foot].map(|profile| {
                    match profile.traversal(tag) {
                        Some(Traversal::BothWays) => '=',
                        Some(Traversal::ForwardOnly) => '>',
                        Some(Traversal::BackwardOnly) => '<',
                        None => '.',
                    }
                });
            assert_eq!(String::from_iter(found), expected, "{tags}");
        }
    }
}
