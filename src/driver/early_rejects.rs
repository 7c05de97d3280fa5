//! Rejects that never reach an engine, because they are found where a source decodes what it is sent.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use super::{Summary, tally::EXAMPLES};
use crate::{feed::Reject, model::Rejection, runtime::lock};

/// Clones share their counts.
#[derive(Debug, Clone, Default)]
pub(crate) struct EarlyRejects(Arc<Mutex<BTreeMap<Rejection, u64>>>);

impl EarlyRejects {
    pub fn note(&self, source: &str, Reject { reason, cause, .. }: &Reject) {
        metrics::counter!("trailwatch_rejects_total", "reason" => reason.name()).increment(1);
        let mut counts = lock(&self.0);
        let count = counts.entry(*reason).or_default();
        *count += 1;
        if *count <= EXAMPLES {
            tracing::warn!("skipped something from the source {source:?}: {cause}");
        }
    }

    pub fn add_to(&self, summary: &mut Summary) {
        for (reason, count) in lock(&self.0).iter() {
            *summary.rejected.entry(*reason).or_default() += count;
        }
    }
}
