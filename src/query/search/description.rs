use crate::query::Description;

pub(crate) const DESCRIPTION: Description = Description {
    headline: "trips that pass closest to its points",
    value: "its summed distance to the points, blended with its seconds by `alpha`",
    sort: Description::least_first,
    fields: &[("points", "the points that it is for")],
    ..Description::PLAIN
};
