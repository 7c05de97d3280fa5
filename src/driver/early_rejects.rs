//! Rejects that never reach an engine, because they are found where a request is decoded.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use super::{Summary, tally::EXAMPLES};
use crate::{model::Rejection, runtime::lock};

/// Clones share their counts.
#[derive(Debug, Clone, Default)]
pub(crate) struct EarlyRejects(Arc<Mutex<BTreeMap<Rejection, u64>>>);

impl EarlyRejects {
    pub fn note(&self, reason: Rejection, cause: &str) {
        metrics::counter!("trailwatch_rejects_total", "reason" => reason.name()).increment(1);
        let mut counts = lock(&self.0);
        let count = counts.entry(reason).or_default();
        *count += 1;
        if *count <= EXAMPLES {
            tracing::warn!("skipped part of a request: {cause}");
        }
    }

    pub fn add_to(&self, summary: &mut Summary) {
        for (reason, count) in lock(&self.0).iter() {
            *summary.rejected.entry(*reason).or_default() += count;
        }
    }
}
