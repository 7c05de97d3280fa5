use std::{path::Path, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{choose::Goal, standing::SitesQuery};
use crate::{
    model::{Id, Invalid, ensure},
    query::{
        Listing, Query, Settings, Setup, Site, TripQuery,
        listing::amend,
        places::{Located, locate},
        settings::check_k,
    },
    roads::{Network, Spot},
};

/// The settings of a `sites` query. Each field is a config key.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Sites {
    /// The candidates. By default, every junction, under its node's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sites: Option<Listing<Site>>,
    /// Candidates that join those, or replace the ones with their ids.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add: Vec<Site>,
    /// Ids of candidates to leave out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remove: Vec<Id>,
    /// Facilities that are there already.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub existing: Option<Listing<Site>>,
    /// How many sites to choose; 5 unless there is a `budget` or a `share`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub k: Option<usize>,
    /// What the chosen sites may cost together, in place of `k`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<f64>,
    /// Choose the fewest sites that cover this share of the trips, in place of `k`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share: Option<f64>,
    /// The longest detour, in metres, at which a site serves a trip.
    pub detour: f64,
    /// How a trip's utility falls with its detour.
    pub preference: Preference,
    /// What the choice is for.
    pub objective: Objective,
    /// How the answer is found.
    pub algorithm: Algorithm,
    /// The radius of clusters grows by this share from one level of NetClus to the next.
    pub gamma: f64,
    /// Choose with this many Flajolet-Martin sketches of each site's trips.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sketches: Option<usize>,
    /// The published set stands until another is better by this share.
    pub margin: f64,
}

/// A trip's utility at a detour d within τ.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Preference {
    /// 1.
    #[default]
    Binary,
    /// 1 − d/τ.
    Linear,
    /// (1 − d/τ)².
    Convex,
}

/// What sites are chosen for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Objective {
    /// The most summed utility.
    #[default]
    Utility,
    /// The least summed detour, however long, after reaching as many trips as can be reached.
    LeastDetour,
}

/// How a `sites` answer is found; see the [module's docs](super).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// NetClus, or every site where that is as cheap.
    #[default]
    Auto,
    /// A shortlist from the NetClus index, refined with true detours.
    Netclus,
    /// Inc-Greedy on the true detours to every site.
    Greedy,
    /// The optimum, for small inputs.
    Exact,
}

impl Default for Sites {
    fn default() -> Self {
        let (sites, add, remove, existing, k, budget, share) = Default::default();
        let (preference, objective, algorithm, sketches) = Default::default();
        let (detour, gamma, margin) = (800.0, 0.75, 0.01);
        Self {
            sites,
            add,
            remove,
            existing,
            k,
            budget,
            share,
            detour,
            preference,
            objective,
            algorithm,
            gamma,
            sketches,
            margin,
        }
    }
}

impl Sites {
    pub(super) fn goal(&self) -> Goal {
        let count = Goal::Count(self.k.unwrap_or(5));
        self.budget.map(Goal::Budget).or(self.share.map(Goal::Share)).unwrap_or(count)
    }

    fn candidates(&self, setup: &Setup, network: &Network) -> Result<Vec<Located>, String> {
        if let Some(listing) = &self.sites {
            return locate(listing, (&self.add, &self.remove), "sites", &setup.files, network);
        }
        let junctions = (0..).zip(&network.nodes).filter(|(_, node)| node.is_junction);
        let junctions = junctions.map(|(index, node)| Located {
            site: Site::new(node.id.clone(), node.position),
            spot: Spot::At(index),
        });
        let added = (!self.add.is_empty())
            .then(|| locate(&self.add.clone().into(), (&[], &[]), "sites", &setup.files, network));
        amend(
            junctions.collect(),
            &added.transpose()?.unwrap_or_default(),
            &self.remove,
            |located| &located.site.id,
        )
    }
}

impl Settings for Sites {
    fn check(&self, setup: &Setup) -> Result<(), Invalid> {
        ensure(setup.has_network, "kind", "is \"sites\", which needs a [network] table")?;
        let goals = [self.k.is_some(), self.budget.is_some(), self.share.is_some()];
        ensure(
            goals.iter().filter(|given| **given).count() < 2,
            "k",
            "and `budget` and `share` exclude each other",
        )?;
        self.k.map_or(Ok(()), check_k)?;
        ensure(self.budget.is_none_or(|budget| budget >= 0.0), "budget", "must be 0 or more")?;
        ensure(
            self.share.is_none_or(|share| share > 0.0 && share <= 1.0),
            "share",
            "must be above 0, and at most 1",
        )?;
        ensure(
            (1e-3..=1e6).contains(&self.detour),
            "detour",
            "must be above 0, and at most 1,000 km",
        )?;
        ensure((0.01..=1.0).contains(&self.gamma), "gamma", "must be from 0.01 to 1")?;
        ensure(self.margin >= 0.0, "margin", "must be 0 or more")?;
        let is_utility = self.objective == Objective::Utility;
        ensure(
            is_utility || self.share.is_none(),
            "share",
            "has no meaning when every detour counts",
        )?;
        ensure(
            self.sketches.is_none_or(|count| (1..=1_024).contains(&count)),
            "sketches",
            "must be from 1 to 1,024",
        )?;
        let counts = is_utility
            && self.preference == Preference::Binary
            && self.algorithm != Algorithm::Exact;
        ensure(
            self.sketches.is_none() || counts,
            "sketches",
            "only count trips: they need the binary preference, and cannot be exact",
        )
    }

    fn paths(&self) -> Vec<&Path> {
        self.sites.iter().chain(&self.existing).filter_map(Listing::path).collect()
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        let network = setup.network()?;
        let sites = self
            .candidates(setup, network)
            .map_err(|problem| Invalid::unusable("sites", problem))?;
        let existing = self
            .existing
            .as_ref()
            .map(|listing| locate(listing, (&[], &[]), "existing sites", &setup.files, network));
        let existing = existing
            .transpose()
            .map_err(|problem| Invalid::unusable("existing", problem))?
            .unwrap_or_default();
        let limited = sites.iter().chain(&existing).any(|located| located.site.capacity.is_some());
        ensure(self.sketches.is_none() || !limited, "sketches", "cannot be used with capacities")?;
        if self.algorithm == Algorithm::Exact {
            self.goal().check_exact_size(
                sites.iter().map(|located| located.site.cost.unwrap_or(1.0)).collect(),
            )?;
        }
        Ok(TripQuery::boxed(
            SitesQuery::new(self, Arc::clone(network), sites, existing),
            setup.every,
        ))
    }
}
