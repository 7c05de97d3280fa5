use std::{collections::BTreeMap, fmt};

use super::{Error, source::Places};
use crate::{
    feed::Reject,
    model::{Rejection, Timestamp},
};

/// How many rejects of each reason are logged one by one.
const EXAMPLES: u64 = 3;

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
}

impl Summary {
    /// Everything that was read, used or not.
    pub fn read(&self) -> u64 {
        self.accepted + self.rejected.values().sum::<u64>()
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        (self.accepted, self.published) =
            (self.accepted + other.accepted, self.published + other.published);
        other
            .rejected
            .iter()
            .for_each(|(reason, count)| *self.rejected.entry(*reason).or_default() += count);
        self.span =
            self.span.into_iter().chain(other.span).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    }

    pub(super) fn reasons(&self) -> String {
        let reason =
            |(reason, count): (&Rejection, &u64)| format!("{} {}", grouped(*count), reason.name());
        self.rejected.iter().map(reason).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (read, accepted) = (self.read(), self.accepted);
        write!(f, "read {} fixes: {} used", grouped(read), grouped(accepted))?;
        write!(f, ", {} rejected", grouped(read - accepted))?;
        if read > accepted {
            write!(f, " ({})", self.reasons())?;
        }
        if let Some((first, last)) = self.span {
            write!(f, "\nfrom {first} to {last}")?;
        }
        write!(f, "\npublished {} records", grouped(self.published))
    }
}

/// A count with commas between its thousands.
pub(super) fn grouped(count: u64) -> String {
    match count {
        ..1_000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1_000), count % 1_000),
    }
}

/// Keeps a [`Summary`], the metrics and the log in step.
#[derive(Debug)]
pub(super) struct Tally {
    pub summary: Summary,
    places: Places,
    first_reject: Option<String>,
    /// How many accepted fixes the metrics know of.
    reported: u64,
    /// Whether a reject is an error.
    pub is_strict: bool,
    /// Whether all this was counted by an earlier run.
    pub is_muted: bool,
}

impl Tally {
    pub fn new(places: Places) -> Self {
        Self {
            summary: Summary::default(),
            places,
            first_reject: None,
            reported: 0,
            is_strict: false,
            is_muted: false,
        }
    }

    pub fn unmute(&mut self) {
        *self = Self::new(self.places.clone());
    }

    pub fn accept(&mut self, time: Timestamp) {
        self.summary.accepted += 1;
        self.summary.span.get_or_insert((time, time)).1 = time;
    }

    /// `describe` is called only for the few that are logged.
    pub fn reject(
        &mut self,
        reason: Rejection,
        describe: impl FnOnce() -> Reject,
    ) -> Result<(), Error> {
        if self.is_muted {
            return Ok(());
        }
        metrics::counter!("trailwatch_rejects_total", "reason" => reason.name()).increment(1);
        let count = self.summary.rejected.entry(reason).or_default();
        *count += 1;
        if *count <= EXAMPLES && reason != Rejection::BadQuery {
            let Reject { place, cause, .. } = describe();
            let example = format!("{}: {cause}", self.places.describe(place));
            if self.is_strict && reason != Rejection::NotAFix {
                return Err(Error::Rejected(example));
            }
            let rest = if *count == EXAMPLES { "; more like it are only counted" } else { "" };
            tracing::warn!("skipped {example}{rest}");
            self.first_reject.get_or_insert(example);
        }
        Ok(())
    }

    /// Brings the metrics up to date.
    pub fn report(&mut self, live_objects: usize) {
        if let Some((_, last)) = self.summary.span.filter(|_| !self.is_muted) {
            let accepted = self.summary.accepted;
            metrics::counter!("trailwatch_fixes_total")
                .increment(accepted - std::mem::replace(&mut self.reported, accepted));
            metrics::gauge!("trailwatch_live_objects").set(live_objects as f64);
            metrics::gauge!("trailwatch_stream_time_seconds").set(last.millis() as f64 / 1e3);
        }
    }

    /// A feed that has ended must have had a usable fix.
    pub fn require_a_fix(&self) -> Result<(), Error> {
        match &self.first_reject {
            _ if self.summary.accepted > 0 => Ok(()),
            Some(first) => {
                Err(Error::NoFixes(format!("{}. The first: {first}", self.summary.reasons())))
            }
            None => Err(Error::NoFixes("it is empty".into())),
        }
    }
}
