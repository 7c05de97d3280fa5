//! Says how long after an event each query and alert will tell of it, on a live feed.

use super::{Config, QueryConfig};
use crate::{model::Span, query::Wait};

/// More lines than this would bury the rest of a log.
const MOST_LINES: usize = 40;
/// A shorter `commit_interval` adds too little to mention.
const LEAST_COMMIT_WAIT: Span = Span::from_secs(1);

impl Config {
    /// A sentence for each query and each alert.
    pub(crate) fn describe_delays(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for query in &self.queries {
            let mut waits = self.waits_of(query);
            waits.push(Wait::new("min_interval", query.min_interval));
            lines.push(describe("query", &query.name, waits));
            for alert in self.alerts.iter().filter(|alert| alert.query == query.name) {
                let mut waits = self.waits_of(query);
                waits.push(Wait::new("for", alert.patience));
                lines.push(describe("alert", &alert.name, waits));
            }
        }
        if lines.len() > MOST_LINES {
            let rest = lines.split_off(MOST_LINES).len();
            lines.push(format!("delays of {rest} more queries and alerts are not shown"));
        }
        lines
    }

    fn waits_of(&self, query: &QueryConfig) -> Vec<Wait> {
        let mut waits = vec![Wait::new("input.lateness", self.input.lateness)];
        waits.extend(query.question.settings().waits(&self.trip_rules()));
        if self.kafka.commit_interval >= LEAST_COMMIT_WAIT {
            waits.push(Wait::new("kafka.commit_interval", self.kafka.commit_interval));
        }
        waits
    }
}

fn describe(table: &str, name: &str, mut waits: Vec<Wait>) -> String {
    waits.retain(|wait| wait.length > Span::ZERO);
    waits.sort_by_key(|wait| std::cmp::Reverse(wait.length));
    let mut total = Span::ZERO;
    let mut settings = Vec::new();
    for Wait { key, length, alternative } in waits {
        total = total + length;
        settings.push(match alternative {
            Some(alternative) => format!("{key} ({length}; {alternative})"),
            None => format!("{key} ({length})"),
        });
    }
    if settings.is_empty() {
        return format!("{table} {name:?} does not trail a live feed");
    }
    let settings = settings.join(" or ");
    format!("{table} {name:?} trails a live feed by about {total}. To shorten it, lower {settings}")
}
