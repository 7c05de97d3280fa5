use crate::query::{Description, Unit};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "nearest to {target|a fixed point}",
    value: "the aggregate of its distances to the target, in metres",
    unit: Unit::Metres,
    sort: Description::least_first,
    fields: &[("position", "where the target is, or the fixed point")],
    has_trails: true,
    ..Description::PLAIN
};
