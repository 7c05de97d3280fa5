use crate::query::{Best, Chart, Description};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "{count} that travel unlike the rest, with their peers",
    value: "how many peers it has",
    best: Best::Smallest,
    fields: &[("approximate", "true with `lsh`, which may list an object that has enough peers")],
    chart: Chart::Count,
    ..Description::PLAIN
};
