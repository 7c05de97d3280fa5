//! Which OpenStreetMap ways each kind of traveller may use, and in which directions.

use compact_str::format_compact;
use serde::{Deserialize, Serialize};

use super::road::Traversal;

/// The values of an access tag that close a way to ordinary traffic.
const CLOSED: [&str; 7] =
    ["no", "private", "agricultural", "forestry", "military", "emergency", "use_sidepath"];
/// The values that close it to all but buses.
const FOR_BUSES: [&str; 2] = ["bus", "psv"];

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
    /// Roads open to cars, and those that are kept for buses, with contraflow lanes.
    Bus,
}

impl Profile {
    /// How this traveller may use the way whose tags `tag` looks up. `None` if not at all.
    pub(super) fn traversal<'a>(self, tag: impl Fn(&str) -> Option<&'a str>) -> Option<Traversal> {
        let is_usually_open = self.is_usually_allowed(&tag)?;
        if self.is_motorised() && tag("area") == Some("yes") {
            return None;
        }
        let oneway = self.directions(&tag);
        let may_go = |direction| self.has_access(is_usually_open, direction, &tag);
        let forward = oneway != Traversal::BackwardOnly && may_go("forward");
        let backward = oneway != Traversal::ForwardOnly && may_go("backward");
        match (forward, backward) {
            (true, true) => Some(Traversal::BothWays),
            (true, false) => Some(Traversal::ForwardOnly),
            (false, true) => Some(Traversal::BackwardOnly),
            (false, false) => None,
        }
    }

    fn is_motorised(self) -> bool {
        matches!(self, Self::Car | Self::Bus)
    }

    /// The modes of transport that tags may name for this traveller, the narrowest first.
    fn modes(self) -> &'static [&'static str] {
        match self {
            Self::Car => &["motorcar", "motor_vehicle", "vehicle"],
            Self::Bus => &["bus", "psv", "motor_vehicle", "vehicle"],
            Self::Bicycle => &["bicycle", "vehicle"],
            Self::Foot => &["foot"],
        }
    }

    /// Whether this class of way is open to the traveller unless an access tag says otherwise. `None`
    /// for a class that no tag can open, such as a road under construction.
    fn is_usually_allowed<'a>(self, tag: impl Fn(&str) -> Option<&'a str>) -> Option<bool> {
        if matches!(tag("route"), Some("ferry" | "shuttle_train")) && tag("highway").is_none() {
            // A ferry that names only its lighter passengers takes no cars.
            let names_lighter =
                tag("foot").or(tag("bicycle")).is_some_and(|value| self.allows(value))
                    || matches!(tag("ferry"), Some("footway" | "pedestrian" | "path" | "cycleway"));
            let names_cars = tag("motorcar").or(tag("vehicle")).map(|value| self.allows(value));
            return Some(!self.is_motorised() || names_cars.unwrap_or(!names_lighter));
        }
        let by_class = match tag("highway")?.trim_end_matches("_link") {
            "motorway" => self.is_motorised(),
            "trunk" | "primary" | "secondary" | "tertiary" | "unclassified" | "residential"
            | "living_street" | "service" | "road" => true,
            "cycleway" | "path" | "track" => !self.is_motorised(),
            "footway" | "pedestrian" | "steps" | "corridor" | "platform" => self == Self::Foot,
            "busway" | "bus_guideway" => self == Self::Bus,
            "bridleway" => false,
            _ => return None,
        };
        Some(by_class && (self.is_motorised() || tag("motorroad") != Some("yes")))
    }

    /// The narrowest tag decides. A general one can only close a way, so `access=yes` does not open
    /// a footway to cars.
    fn has_access<'a>(
        self,
        is_usually_open: bool,
        direction: &str,
        tag: impl Fn(&str) -> Option<&'a str>,
    ) -> bool {
        let is_busway = matches!(tag("highway"), Some("busway" | "bus_guideway"));
        for mode in self.modes().iter().copied().chain(["access"]) {
            // A busway's other tags are there to keep the rest out.
            if self == Self::Bus && is_busway && !FOR_BUSES.contains(&mode) {
                break;
            }
            let value = tag(&format_compact!("{mode}:{direction}")).or(tag(mode));
            if let Some(value) = value.filter(|value| *value != "unknown") {
                let is_wide = matches!(tag("highway"), Some("track" | "pedestrian"));
                let is_general = mode == "access" || (mode == "vehicle" && !is_wide);
                return self.allows(value) && (is_usually_open || !is_general);
            }
        }
        is_usually_open
    }

    /// A value may be a list, such as `agricultural;forestry`, of which one must let it through.
    fn allows(self, value: &str) -> bool {
        let mut values = value.split(';').map(str::trim).filter(|value| !value.is_empty());
        values.any(|value| {
            !CLOSED.contains(&value) && (self == Self::Bus || !FOR_BUSES.contains(&value))
        })
    }

    fn directions<'a>(self, tag: impl Fn(&str) -> Option<&'a str>) -> Traversal {
        let lane_keys: &[&str] = match self {
            Self::Bicycle => &["cycleway", "cycleway:left", "cycleway:right"],
            Self::Bus => &["busway", "busway:left", "busway:right"],
            Self::Car | Self::Foot => &[],
        };
        let is_contraflow =
            |key: &&str| tag(key).is_some_and(|value| value.starts_with("opposite"));
        let is_exempt = self == Self::Foot || lane_keys.iter().any(is_contraflow);
        let own = self.modes().iter().find_map(|mode| tag(&format_compact!("oneway:{mode}")));
        let is_one_way_by_default = matches!(tag("junction"), Some("roundabout" | "circular"))
            || tag("highway") == Some("motorway");
        match own.or(is_exempt.then_some("no")).or(tag("oneway")) {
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
        // For a car, a bicycle, on foot and for a bus: = both ways, > forward, < backward, . not at all.
        for (tags, expected) in [
            ("highway=residential", "===="),
            ("highway=primary oneway=yes", ">>=>"),
            ("highway=primary_link oneway=-1", "<<=<"),
            ("highway=residential oneway=yes oneway:bicycle=no", ">==>"),
            ("highway=residential oneway=yes cycleway=opposite_lane", ">==>"),
            ("highway=tertiary junction=roundabout", ">>=>"),
            ("highway=motorway", ">..>"),
            ("highway=motorway oneway=no", "=..="),
            ("highway=service access=private", "...."),
            ("highway=service access=no foot=yes", "..=."),
            ("highway=residential motor_vehicle=no", ".==."),
            ("highway=footway access=yes", "..=."),
            ("highway=footway bicycle=yes", ".==."),
            ("highway=construction foot=yes", "...."),
            ("highway=trunk motorroad=yes", "=..="),
            ("highway=trunk motorroad=yes bicycle=yes", "==.="),
            ("highway=service access=agricultural;forestry", "...."),
            ("highway=service motor_vehicle=forestry;destination", "===="),
            ("highway=residential oneway:motor_vehicle=yes", ">==>"),
            ("highway=residential motor_vehicle:forward=no", "<==<"),
            ("highway=residential oneway=yes vehicle:forward=no", "..=."),
            ("highway=service access=no bus=yes", "...="),
            ("highway=service access=psv", "...="),
            ("highway=pedestrian psv=yes", "..=="),
            ("highway=busway access=no", "...="),
            ("highway=busway bus=no", "...."),
            ("highway=primary oneway=yes oneway:bus=no", ">>=="),
            ("highway=primary oneway=yes busway:left=opposite_lane", ">>=="),
            ("route=ferry", "===="),
            ("route=ferry foot=yes", ".==."),
            ("route=ferry foot=yes motorcar=yes", "===="),
            ("route=ferry motor_vehicle=no bicycle=no", "..=."),
            ("route=ferry ferry=footway", ".==."),
            ("highway=footway motor_vehicle=unknown", "..=."),
            ("highway=track vehicle=yes", "===="),
            ("building=yes", "...."),
        ] {
            let tag = |key: &str| {
                tags.split(' ')
                    .filter_map(|tag| tag.split_once('='))
                    .find(|tag| tag.0 == key)
                    .map(|tag| tag.1)
            };
            let found =
                [Profile::Car, Profile::Bicycle, Profile::Foot, Profile::Bus].map(|profile| {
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
