//! Warns of the settings for which a feed's objects report too rarely.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::{ReportingRate, with_commas};
use crate::{
    engine::GapLimit,
    model::{Id, Span},
};

/// Any more are counted, so that a thousand like queries get one short line.
const QUERIES_NAMED: usize = 3;

/// Remembers what has been said, so that each setting gets one warning.
#[derive(Debug, Default)]
pub(super) struct RateWarnings {
    /// Only limits that are still in use, so that queries that come and go leave nothing behind.
    reported: HashSet<GapLimit>,
}

impl RateWarnings {
    /// A warning for each of these limits that is too short, and has had none.
    pub fn check(&mut self, limits: Vec<GapLimit>, rate: &ReportingRate) -> Vec<String> {
        let earlier = std::mem::take(&mut self.reported);
        let mut too_short = BTreeMap::<(&str, Span), Vec<Id>>::new();
        for limit in limits {
            let is_unused = rate.has_whole_trips && limit.key == "trips.gap";
            if earlier.contains(&limit) {
                self.reported.insert(limit);
            } else if limit.value < rate.slow() && !is_unused {
                too_short.entry((limit.key, limit.value)).or_default().extend(limit.query.clone());
                self.reported.insert(limit);
            }
        }
        let mut warnings = Vec::new();
        for ((key, value), queries) in too_short {
            warnings.push(format!(
                "{}{key} = \"{value}\" is too short for this feed, where {}% of objects usually \
                 go longer between fixes. Set {key} = \"{}\" in the config; `trailwatch init` writes one",
                naming(&queries),
                rate.percent_slower_than(value),
                rate.suited_value(key),
            ));
        }
        warnings
    }
}

fn naming(queries: &[Id]) -> String {
    let names = Vec::from_iter(queries.iter().take(QUERIES_NAMED).map(|name| format!("{name:?}")));
    let names = names.join(", ");
    match queries.len() {
        0 => String::new(),
        1 => format!("query {names}: "),
        2..=QUERIES_NAMED => format!("queries {names}: "),
        all => format!("queries {names} and {} more: ", with_commas((all - QUERIES_NAMED) as u64)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_setting_gets_one_warning_and_like_queries_share_it() {
        let limits = |names: &str, minutes| {
            let value = Span::from_mins(minutes);
            let limit = |name: &str| GapLimit { key: "max_gap", value, query: Some(name.into()) };
            Vec::from_iter(names.split(' ').map(limit))
        };
        let rate = ReportingRate::steady(Span::from_mins(5));
        let mut warnings = RateWarnings::default();
        assert_eq!(
            warnings.check(limits("a b c d e", 2), &rate),
            [
                "queries \"a\", \"b\", \"c\" and 2 more: max_gap = \"2m\" is too short for this feed, \
              where 100% of objects usually go longer between fixes. Set max_gap = \"11m\" in the \
              config; `trailwatch init` writes one"
            ]
        );
        assert_eq!(warnings.check(limits("a b", 2), &rate), [""; 0]);
        assert!(warnings.check(limits("a b f", 2), &rate)[0].starts_with("query \"f\": max_gap"));
        assert_eq!(warnings.check(limits("a", 5), &rate), [""; 0]);
        assert!(warnings.reported.is_empty());
    }
}
