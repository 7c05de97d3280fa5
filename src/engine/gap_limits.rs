//! The settings that work only if objects report often enough.

use super::Engine;
use crate::model::{Crs, Id, Span};

/// A setting that the time between an object's fixes should not exceed.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct GapLimit {
    pub key: &'static str,
    pub value: Span,
    /// A query that it bears on, unless it is set for none in particular.
    pub query: Option<Id>,
}

impl Engine {
    pub(crate) fn crs(&self) -> Crs {
        self.setup.files.crs
    }

    /// The limits that are in use now.
    pub(crate) fn gap_limits(&self) -> Vec<GapLimit> {
        let stale_after = self.world.fleet.stale_after();
        let mut limits =
            vec![GapLimit { key: "input.stale_after", value: stale_after, query: None }];
        let trips = &self.world.window.rules;
        let of_trips = [("trips.gap", trips.gap), ("trips.window", trips.window)];
        for scheduled in &self.queries {
            let config = scheduled.config();
            let mut own = config.question.settings().gap_limits();
            if scheduled.query.retention().trips {
                own.extend(of_trips);
            }
            for (key, value) in own {
                limits.push(GapLimit { key, value, query: Some(config.name.clone()) });
            }
        }
        // A `[trips]` table has trips kept for the queries that may yet be added.
        if self.least_retention.trips {
            limits.extend(of_trips.map(|(key, value)| GapLimit { key, value, query: None }));
        }
        limits
    }
}
