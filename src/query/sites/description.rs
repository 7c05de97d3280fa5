use crate::query::{Chart, Description, Marker, Total};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "best sites, serving {covered} of {trips} trips",
    value: "its gain over the sites before it",
    total: Some(Total { meaning: "the summed utility, or the summed detour", is_level: false }),
    fields: &[
        ("covered", "how many trips the chosen and existing sites serve"),
        ("trips", "how many trips in the window are on the map"),
    ],
    chart: Chart::Total,
    marker: Marker::Pin,
    ..Description::PLAIN
};
