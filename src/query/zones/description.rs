use crate::query::{Description, Total};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "{count} in {target}",
    value: "the seconds since it was listed",
    total: Some(Total { meaning: "how many are in the zone", is_level: false }),
    fields: &[("departures", "the visits that have ended")],
    ..Description::MEMBERS
};
