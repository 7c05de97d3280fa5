//! SIRI-VM: each `VehicleActivity` is a fix, and the elements in it are its fields.

use foldhash::{HashMap, HashSet};

use super::{
    named_values::{NamedValues, decode_all},
    xml_walk::{Step, walk},
};
use crate::{
    feed::{Decoded, ReadSettings, SourcePlace, layout::RoleDefaults},
    table::excerpt,
};

const ACTIVITY: &str = "VehicleActivity";
const VEHICLE: &str = "VehicleRef";
const OPERATOR: &str = "OperatorRef";
/// These are about stops that the vehicle is not at.
const OTHER_PLACES: [&str; 3] = ["PreviousCalls", "OnwardCalls", "VehicleLocationAtStop"];

pub(super) fn decode(
    text: &str,
    settings: &ReadSettings,
    context: &RoleDefaults<'_>,
    start: SourcePlace,
) -> Result<(String, Vec<Decoded>), String> {
    let mut activities = Vec::new();
    let mut open = NamedValues::default();
    let damage =
        walk(text, start, &settings.notices, |step, path, place| match (step, path.name()) {
            (Step::Start(_), ACTIVITY) => open = NamedValues::new(place),
            (Step::End(_), ACTIVITY) => activities.push(std::mem::take(&mut open)),
            (Step::End(text), name)
                if path.contains(ACTIVITY)
                    && !OTHER_PLACES.iter().any(|other| path.contains(other)) =>
            {
                open.add(name, text);
            }
            _ => {}
        });
    separate_operators(&mut activities, settings);
    let (description, mut decoded) = decode_all("SIRI-VM", &activities, settings, context)?;
    decoded.extend(damage.map(Err));
    Ok((description, decoded))
}

/// A vehicle's reference is unique only within its operator.
fn separate_operators(activities: &mut [NamedValues], settings: &ReadSettings) {
    let mut operators = HashMap::default();
    let mut shared = HashSet::default();
    for activity in activities.iter() {
        let (vehicle, operator) = (activity.get(VEHICLE), activity.get(OPERATOR));
        if !operator.is_empty() && *operators.entry(vehicle).or_insert(operator) != operator {
            shared.insert(vehicle.to_owned());
        }
    }
    for activity in activities {
        let operator = activity.get(OPERATOR).to_owned();
        for (name, value) in &mut activity.values {
            if name == VEHICLE && shared.contains(value) {
                settings.notices.warn_about("shared VehicleRef", || {
                    format!("several operators have a vehicle {}, so such ids are read as operator/vehicle", excerpt(value))
                });
                *value = format!("{operator}/{value}");
            }
        }
    }
}
