use std::{collections::BTreeMap, fmt};

use indicatif::HumanCount;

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

    fn reasons(&self) -> String {
        let reason = |(reason, count): (&Rejection, &u64)| {
            format!("{} {}", HumanCount(*count), reason.name())
        };
        self.rejected.iter().map(reason).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (read, accepted) = (self.read(), self.accepted);
        write!(f, "read {} fixes: {} used", HumanCount(read), HumanCount(accepted))?;
        write!(f, ", {} rejected", HumanCount(read - accepted))?;
        if read > accepted {
            write!(f, " ({})", self.reasons())?;
        }
        if let Some((first, last)) = self.span {
            write!(f, "\nfrom {first} to {last}")?;
        }
        write!(f, "\npublished {} records", HumanCount(self.published))
    }
}

/// Keeps a [`Summary`], the metrics and the log in step.
#[derive(Debug)]
pub(super) struct Tally {
    pub summary: Summary,
    places: Places,
    first_reject: Option<String>,
    accepted: metrics::Counter,
}

impl Tally {
    pub fn new(places: Places) -> Self {
        let accepted = metrics::counter!("trailwatch_fixes_total");
        Self { summary: Summary::default(), places, first_reject: None, accepted }
    }

    pub fn accept(&mut self, time: Timestamp) {
        self.summary.accepted += 1;
        self.summary.span.get_or_insert((time, time)).1 = time;
        self.accepted.increment(1);
    }

    /// `describe` is called only for the few that are logged.
    pub fn reject(&mut self, reason: Rejection, describe: impl FnOnce() -> Reject) {
        metrics::counter!("trailwatch_rejects_total", "reason" => reason.name()).increment(1);
        let count = self.summary.rejected.entry(reason).or_default();
        *count += 1;
        if *count <= EXAMPLES {
            let Reject { place, cause, .. } = describe();
            let example = format!("{}: {cause}", self.places.describe(place));
            let rest = if *count == EXAMPLES { "; more like it are only counted" } else { "" };
            tracing::warn!("skipped {example}{rest}");
            self.first_reject.get_or_insert(example);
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
