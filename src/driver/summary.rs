use std::{collections::BTreeMap, fmt};

use super::query_times::QueryTimes;
use crate::{
    model::{Id, Rejection, Timestamp},
    query::LeftOut,
};

/// Of more queries than this, the rest are only counted.
const MOST_QUERIES_SHOWN: usize = 20;
/// Any real feed loses a few fixes. This many, and this share, are more likely a wrong setting.
const FEWEST_TELLING_REJECTS: u64 = 3;
const TELLING_PERCENT: u64 = 10;

/// What a run read and wrote.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// Fixes that were used.
    pub accepted: u64,
    /// Rows, messages and fixes that were not, by reason.
    pub rejected: BTreeMap<Rejection, u64>,
    /// The times of the first and last fixes used.
    pub span: Option<(Timestamp, Timestamp)>,
    /// Records or messages published.
    pub published: u64,
    /// By query.
    pub(crate) left_out: BTreeMap<Id, Vec<LeftOut>>,
    pub(crate) query_times: QueryTimes,
}

impl Summary {
    /// Everything that was read, used or not.
    pub fn read(&self) -> u64 {
        self.accepted + self.rejected.values().sum::<u64>()
    }

    pub(crate) fn add_left_out(&mut self, query: Id, added: LeftOut) {
        let all = self.left_out.entry(query).or_default();
        match all.iter_mut().find(|known| (known.noun, known.why) == (added.noun, added.why)) {
            Some(known) => known.count += added.count,
            None => all.push(added),
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for (query, all) in &other.left_out {
            for left_out in all {
                self.add_left_out(query.clone(), *left_out);
            }
        }
        self.query_times.merge(&other.query_times);
        self.accepted += other.accepted;
        self.published += other.published;
        for (reason, count) in &other.rejected {
            *self.rejected.entry(*reason).or_default() += count;
        }
        if let Some((other_first, other_last)) = other.span {
            let (first, last) = self.span.unwrap_or((other_first, other_last));
            self.span = Some((first.min(other_first), last.max(other_last)));
        }
    }

    /// A sentence or two for each reason that took much of the feed.
    pub(crate) fn advice(&self) -> Vec<String> {
        let mut advice = Vec::new();
        for (&reason, &count) in &self.rejected {
            let percent = 100 * count / self.read().max(1);
            if let Some(cause) = likely_cause(reason)
                .filter(|_| count >= FEWEST_TELLING_REJECTS && percent >= TELLING_PERCENT)
            {
                advice.push(format!(
                    "{percent}% of the feed is rejected as {}. {cause}",
                    reason.name()
                ));
            }
        }
        advice
    }

    pub(crate) fn reasons(&self) -> String {
        let reason = |(reason, count): (&Rejection, &u64)| {
            format!("{} {}", with_commas(*count), reason.name())
        };
        self.rejected.iter().map(reason).collect::<Vec<_>>().join(", ")
    }
}

/// The settings that are likely to be at fault, if many fixes are rejected for this reason.
fn likely_cause(reason: Rejection) -> Option<&'static str> {
    Some(match reason {
        Rejection::Malformed => "If the rows are sound, see input.columns",
        Rejection::BadId => "If another column names the objects, set input.columns.id",
        Rejection::BadTime => "See input.columns.time, input.time_format and input.timezone",
        Rejection::BadPosition => {
            "See input.columns, input.axes, input.position_unit and input.projection"
        }
        Rejection::BadWeight => "If the column is no weight, name another as input.columns.weight",
        Rejection::Duplicate => {
            "Unless the feed repeats itself, input.columns.id is shared by several objects, or input.columns.time is too coarse"
        }
        Rejection::TooFast => {
            "For aircraft, raise input.max_speed (--max-speed). Otherwise input.columns.id may be shared by several objects"
        }
        Rejection::Late => "Raise input.lateness, or sort a pipe with --sort",
        Rejection::ClockAhead | Rejection::ClockBehind => {
            "Unless clocks are wrong, see input.time_unit and input.time_format, or replay each period on its own"
        }
        Rejection::TooMany => {
            "Raise input.max_objects, or see whether input.columns.id numbers the rows"
        }
        Rejection::BadField => "See input.fields and input.encoding",
        Rejection::Invalid | Rejection::ZeroCoordinate => "input.keep_invalid would keep them",
        Rejection::Inaccurate => "A larger input.max_accuracy would keep them",
        Rejection::NullIsland | Rejection::NotAFix | Rejection::BadQuery => return None,
    })
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let read = self.read();
        let accepted = self.accepted;
        write!(f, "read {} fixes: {} used", with_commas(read), with_commas(accepted))?;
        write!(f, ", {} rejected", with_commas(read - accepted))?;
        if read > accepted {
            write!(f, " ({})", self.reasons())?;
        }
        for advice in self.advice() {
            write!(f, "\n{advice}")?;
        }
        if let Some((first, last)) = self.span {
            write!(f, "\nfrom {first} to {last}")?;
        }
        for (query, all) in self.left_out.iter().take(MOST_QUERIES_SHOWN) {
            let mut parts = Vec::new();
            for &LeftOut { count, noun, why } in all {
                parts.push(format!(
                    "{} {} {why}",
                    with_commas(count),
                    noun[usize::from(count != 1)]
                ));
            }
            write!(f, "\nquery {query:?} left out {}", parts.join(", "))?;
        }
        if let more @ 1.. = self.left_out.len().saturating_sub(MOST_QUERIES_SHOWN) {
            write!(f, "\nqueries that left something out too: {more}")?;
        }
        if !self.query_times.total().is_zero() {
            write!(f, "\n{}", self.query_times)?;
        }
        write!(f, "\npublished {} records", with_commas(self.published))
    }
}

/// A count with commas between its thousands.
pub(crate) fn with_commas(count: u64) -> String {
    match count {
        ..1_000 => count.to_string(),
        _ => format!("{},{:03}", with_commas(count / 1_000), count % 1_000),
    }
}
