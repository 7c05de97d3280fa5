use std::{collections::BTreeMap, fmt};

use crate::model::{Rejection, Timestamp};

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

    pub(crate) fn reasons(&self) -> String {
        let reason = |(reason, count): (&Rejection, &u64)| {
            format!("{} {}", with_commas(*count), reason.name())
        };
        self.rejected.iter().map(reason).collect::<Vec<_>>().join(", ")
    }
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
        if let Some((first, last)) = self.span {
            write!(f, "\nfrom {first} to {last}")?;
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
