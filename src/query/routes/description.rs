use crate::query::{Chart, Description, Total, Unit};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "best routes, serving {total} trips",
    value: "the trips that it serves; with `cover`, its gain over the routes before it",
    unit: Unit::Trips,
    total: Some(Total {
        meaning: "the trips that the listed routes serve together",
        is_level: false,
    }),
    chart: Chart::Total,
    is_drawn_beneath: true,
    ..Description::PLAIN
};
