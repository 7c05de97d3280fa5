use crate::query::{Description, Total};

pub(crate) const DESCRIPTION: Description = Description {
    headline: "{count} listed",
    value: "the seconds since it was listed",
    total: Some(Total { meaning: "how many are listed", is_level: false }),
    fields: &[("departures", "the spells that have ended")],
    ..Description::MEMBERS
};
