//! Which OpenStreetMap ways each kind of traveller may use, and in which directions.

use serde::{Deserialize, Serialize};

use super::builder::Ways;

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
    /// `None` if the way is not for this traveller.
    pub(super) fn ways<'a>(self, tag: impl Fn(&str) -> Option<&'a str>) -> Option<Ways> {
        let highway = tag("highway")?.trim_end_matches("_link");
        let usual = match highway {
            "motorway" => self == Self::Car,
            "trunk" | "primary" | "secondary" | "tertiary" | "unclassified" | "residential"
            | "living_street" | "service" | "road" => true,
            "cycleway" | "path" | "track" => self != Self::Car,
            "footway" | "pedestrian" | "steps" | "corridor" | "platform" => self == Self::Foot,
            "bridleway" | "busway" => false,
            _ => return None,
        };
        // From the most specific key to the least. A general "yes" does not open a footway to cars.
        let (own, general): (&[&str], &[&str]) = match self {
            Self::Car => (&["motorcar", "motor_vehicle"], &["vehicle", "access"]),
            Self::Bicycle => (&["bicycle"], &["vehicle", "access"]),
            Self::Foot => (&["foot"], &["access"]),
        };
        let allowed = |keys: &[&str]| {
            let closed = [
                "no",
                "private",
                "agricultural",
                "forestry",
                "military",
                "emergency",
                "use_sidepath",
            ];
            keys.iter().find_map(|key| tag(key)).map(|value| !closed.contains(&value))
        };
        let open = allowed(own).unwrap_or(usual && allowed(general).unwrap_or(true));
        if !open || (self == Self::Car && tag("area") == Some("yes")) {
            return None;
        }
        let contraflow = ["cycleway", "cycleway:left", "cycleway:right"]
            .iter()
            .any(|key| tag(key).is_some_and(|v| v.starts_with("opposite")));
        let oneway = match self {
            Self::Foot => tag("oneway:foot").or(Some("no")),
            Self::Bicycle => tag("oneway:bicycle").or(contraflow.then_some("no")).or(tag("oneway")),
            Self::Car => tag("oneway"),
        };
        let implied = matches!(tag("junction"), Some("roundabout" | "circular"))
            || tag("highway") == Some("motorway");
        Some(match oneway {
            Some("yes" | "true" | "1") => [true, false],
            Some("-1" | "reverse") => [false, true],
            Some(_) => [true, true],
            None => [true, !implied],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_decide_who_may_go_which_way() {
        // For a car, a bicycle and on foot: both ways, forward, backward or not at all.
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
                    match profile.ways(tag) {
                        Some([true, true]) => '=',
                        Some([true, false]) => '>',
                        Some(_) => '<',
                        None => '.',
                    }
                });
            assert_eq!(String::from_iter(found), expected, "{tags}");
        }
    }
}
