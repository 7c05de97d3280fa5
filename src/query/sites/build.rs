//! Checks the settings of a `sites` query, and makes the query from them.

use std::{path::Path, sync::Arc};

use super::{Algorithm, Objective, Preference, Sites, goal::Goal, query::SitesQuery};
use crate::{
    model::{Id, Invalid, ensure},
    query::{
        Listing, Query, Settings, Setup, Site, TripQuery,
        listing::amend,
        places::{SnappedSite, locate},
        settings::check_k,
    },
    roads::{Network, Spot},
    table::ReferenceFiles,
};

impl Settings for Sites {
    fn check(&self, setup: &Setup) -> Result<(), Invalid> {
        ensure(setup.has_network, "kind", "is \"sites\", which needs a [network] table")?;
        self.check_goal()?;
        ensure(
            (1e-3..=1e6).contains(&self.detour),
            "detour",
            "must be above 0, and at most 1,000 km",
        )?;
        ensure((0.01..=1.0).contains(&self.gamma), "gamma", "must be from 0.01 to 1")?;
        ensure(self.margin >= 0.0, "margin", "must be 0 or more")?;
        ensure(
            self.objective == Objective::Utility || self.share.is_none(),
            "share",
            "has no meaning when every detour counts",
        )?;
        self.check_sketches()
    }

    fn paths(&self) -> Vec<&Path> {
        self.sites.iter().chain(&self.existing).filter_map(Listing::path).collect()
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        let network = setup.network()?;
        let candidates = self
            .locate_candidates(&setup.files, network)
            .map_err(|problem| Invalid::unusable("sites", problem))?;
        let existing = match &self.existing {
            Some(listing) => locate(listing, (&[], &[]), "existing sites", &setup.files, network)
                .map_err(|problem| Invalid::unusable("existing", problem))?,
            None => Vec::new(),
        };
        let has_capacities =
            candidates.iter().chain(&existing).any(|located| located.site.capacity.is_some());
        ensure(
            self.sketches.is_none() || !has_capacities,
            "sketches",
            "cannot be used with capacities",
        )?;
        if self.algorithm == Algorithm::Exact {
            let costs = candidates.iter().map(|located| located.site.cost_or_default());
            Goal::new(self).check_exact_size(costs.collect())?;
        }
        let query = SitesQuery::new(self, Arc::clone(network), candidates, existing);
        Ok(TripQuery::boxed(query, setup.every))
    }
}

impl Sites {
    fn check_goal(&self) -> Result<(), Invalid> {
        let goals = [self.k.is_some(), self.budget.is_some(), self.share.is_some()];
        ensure(
            goals.iter().filter(|given| **given).count() < 2,
            "k",
            "and `budget` and `share` exclude each other",
        )?;
        if let Some(k) = self.k {
            check_k(k)?;
        }
        ensure(self.budget.is_none_or(|budget| budget >= 0.0), "budget", "must be 0 or more")?;
        ensure(
            self.share.is_none_or(|share| share > 0.0 && share <= 1.0),
            "share",
            "must be above 0, and at most 1",
        )
    }

    fn check_sketches(&self) -> Result<(), Invalid> {
        let Some(copies) = self.sketches else { return Ok(()) };
        ensure((1..=1_024).contains(&copies), "sketches", "must be from 1 to 1,024")?;
        ensure(
            self.objective == Objective::Utility
                && self.preference == Preference::Binary
                && self.algorithm != Algorithm::Exact,
            "sketches",
            "only count trips: they need the binary preference, and cannot be exact",
        )
    }

    /// The listed sites, or else every junction, with `add` and `remove` applied, in order of id.
    fn locate_candidates(
        &self,
        files: &ReferenceFiles,
        network: &Network,
    ) -> Result<Vec<SnappedSite>, String> {
        if let Some(listing) = &self.sites {
            return locate(listing, (&self.add, &self.remove), "sites", files, network);
        }
        let mut junctions = Vec::new();
        for (index, node) in (0..).zip(&network.nodes) {
            if node.is_junction {
                let site = Site::new(node.id.clone(), node.position);
                junctions.push(SnappedSite { site, spot: Spot::At(index) });
            }
        }
        let added = if self.add.is_empty() {
            Vec::new()
        } else {
            locate(&self.add.clone().into(), (&[], &[]), "sites", files, network)?
        };
        amend(junctions, &added, &self.remove, |located| &located.site.id)
    }
}
