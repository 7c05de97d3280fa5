//! How the time that went on queries was shared among them.

use std::{cmp::Reverse, collections::BTreeMap, fmt, time::Duration};

use crate::model::Id;

/// Of more queries than this, the quickest are only summed.
const MOST_QUERIES_SHOWN: usize = 20;

#[derive(Debug, Clone, Default)]
pub(crate) struct QueryTimes(BTreeMap<Id, Duration>);

/// Two runs that read and wrote the same have equal summaries, however long they took.
impl PartialEq for QueryTimes {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for QueryTimes {}

impl QueryTimes {
    pub fn add(&mut self, query: &Id, time: Duration) {
        *self.0.entry(query.clone()).or_default() += time;
    }

    pub fn merge(&mut self, other: &Self) {
        for (query, time) in &other.0 {
            self.add(query, *time);
        }
    }

    pub fn total(&self) -> Duration {
        self.0.values().sum()
    }
}

impl fmt::Display for QueryTimes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = self.total();
        let percent = |time: Duration| 100.0 * time.div_duration_f64(total);
        let mut slowest_first = Vec::from_iter(&self.0);
        slowest_first.sort_by_key(|(_, time)| Reverse(**time));
        let (shown, rest) = slowest_first.split_at(self.0.len().min(MOST_QUERIES_SHOWN));
        let mut parts = Vec::from_iter(
            shown.iter().map(|(query, time)| format!("{query:?} {:.0}%", percent(**time))),
        );
        if !rest.is_empty() {
            let time = rest.iter().map(|(_, time)| **time).sum();
            parts.push(format!("{} more {:.0}%", rest.len(), percent(time)));
        }
        write!(f, "queries took {total:.1?}: {}", parts.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slowest_come_first_and_a_long_tail_is_summed() {
        let mut times = QueryTimes::default();
        times.add(&"a".into(), Duration::from_secs(1));
        times.add(&"b".into(), Duration::from_secs(3));
        assert_eq!(times.to_string(), r#"queries took 4.0s: "b" 75%, "a" 25%"#);
        for number in 0..24 {
            times.add(&format!("q{number:02}").into(), Duration::from_millis(250));
        }
        assert!(times.to_string().ends_with(r#""q17" 2%, 6 more 15%"#), "{times}");
    }
}
