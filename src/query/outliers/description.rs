use crate::{
    model::Item,
    query::{Best, Chart, Description},
};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "{count} that travel unlike the rest",
    value: "how many peers it has; with `k`, how far its pattern is from its `min_peers`-th nearest",
    sort,
    best: Best::Smallest,
    fields: &[("approximate", "true with `lsh`, which may list an object that has enough peers")],
    chart: Chart::Count,
    ..Description::PLAIN
};

/// A record does not say whether its query has `k`, but a count of peers is never a fraction.
fn sort(items: &mut [Item]) {
    if items.iter().all(|item| item.value.fract() == 0.0) {
        Description::by_id(items);
    } else {
        Description::most_first(items);
    }
}
