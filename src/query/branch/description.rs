use crate::query::{Description, Marker, Unit};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "new locations that save the most distance",
    value: "the metres that it is expected to save",
    unit: Unit::Metres,
    marker: Marker::Pin,
    ..Description::PLAIN
};
