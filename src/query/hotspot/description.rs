use crate::query::{Best, Chart, Description, Marker, Total, Unit};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "densest rectangle: {count} objects, weighing {total}",
    value: "its weight",
    unit: Unit::Weight,
    sort: Description::by_id,
    best: Best::Largest,
    total: Some(Total { meaning: "the weight in the rectangle", is_level: true }),
    fields: &[
        ("centre", "the middle of the rectangle, unless no object is present"),
        ("bounds", "the rectangle"),
    ],
    chart: Chart::Total,
    marker: Marker::SmallDot,
    is_featured: false,
    ..Description::PLAIN
};
