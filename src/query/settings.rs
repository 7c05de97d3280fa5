//! What each kind's settings implement, and what they are checked against.

use std::{path::Path, sync::Arc};

use foldhash::HashSet;

use super::{Best, Query};
use crate::{
    condition::Condition,
    fleet::TripsConfig,
    model::{Id, Invalid, Span, ensure},
    roads::Network,
    table::ReferenceFiles,
};

/// What a query is built against.
#[derive(Debug, Clone)]
pub(crate) struct Setup {
    pub files: ReferenceFiles,
    /// How often queries over trips are evaluated.
    pub every: Span,
    pub has_network: bool,
    /// Not loaded while settings are only being checked.
    pub network: Option<Arc<Network>>,
}

impl Setup {
    pub fn network(&self) -> Result<&Arc<Network>, Invalid> {
        self.network.as_ref().ok_or_else(|| Invalid::new("kind", "needs a [network] table"))
    }
}

/// A setting that delays a live answer.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Wait {
    pub key: &'static str,
    pub length: Span,
    /// What else bears on it.
    pub alternative: Option<&'static str>,
}

impl Wait {
    pub fn new(key: &'static str, length: Span) -> Self {
        Self { key, length, alternative: None }
    }
}

/// A change of an answer that an alert can fire on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trigger {
    Entry,
    /// Of the total or of the count.
    Growth,
    /// Of the best value.
    Fall,
}

/// The config keys of one kind.
pub(crate) trait Settings {
    /// Checks the values, without reading any file.
    fn check(&self, setup: &Setup) -> Result<(), Invalid>;

    /// The files that it names.
    fn paths(&self) -> Vec<&Path> {
        Vec::new()
    }

    /// The object that it follows. A query that replaces another of the same kind and target
    /// carries on its records; any other closes them first.
    fn target(&self) -> Option<&Id> {
        None
    }

    /// The condition that says which objects are its targets.
    fn target_filter(&self) -> Option<&Condition> {
        None
    }

    /// Words to follow `where`, if it has nothing to list without that key.
    fn needs_filter(&self) -> Option<&'static str> {
        None
    }

    /// Which of its items is the best, if that is not as its kind's description says.
    fn best(&self) -> Option<Best> {
        None
    }

    /// Whether the ids that it lists are those of objects.
    fn lists_objects(&self) -> bool {
        false
    }

    /// Whether its answer depends on the fixes at all.
    fn reads_the_feed(&self) -> bool {
        true
    }

    /// What its answers wait for, once the watermark has passed an event. A kind that reads trips
    /// waits for the trip to close.
    fn waits(&self, trips: &TripsConfig) -> Vec<Wait> {
        let closing = match trips.stop_after {
            Some(stop_after) if stop_after < trips.gap => Wait {
                alternative: Some("trips.gap, for an object that falls silent"),
                ..Wait::new("trips.stop_after", stop_after)
            },
            _ => Wait::new("trips.gap", trips.gap),
        };
        vec![closing, Wait::new("trips.every", trips.every)]
    }

    /// Its keys that make sense only if objects report more often than their values.
    fn gap_limits(&self) -> Vec<(&'static str, Span)> {
        Vec::new()
    }

    /// Whether this can only come of objects that report, and never of others that are missing. Its
    /// alerts are then true even while the fleet comes back from an outage.
    fn needs_presence(&self, _trigger: Trigger) -> bool {
        false
    }

    /// The ids in its own list, before `add` and `remove`, if it can tell.
    fn listed_ids(&self, _setup: &Setup) -> Option<HashSet<Id>> {
        None
    }

    /// Makes the query from checked settings.
    fn build(&self, name: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid>;
}

/// The limit on `k` for the kinds that read trips.
pub(super) fn check_k(k: usize) -> Result<(), Invalid> {
    ensure((1..=10_000).contains(&k), "k", "must be from 1 to 10,000")
}
