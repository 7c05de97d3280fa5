use std::{collections::BTreeMap, path::Path};

use serde::{Deserialize, Serialize};

use super::{Planner, standing::BranchQuery};
use crate::{
    model::{Id, Invalid, Position, ensure},
    query::{
        Listing, Query, Settings, Setup, Site, TripQuery,
        places::{locate, report_far},
        settings::check_k,
    },
    table::{Column, Files, excerpt},
};

/// Which new location saves people the most distance? It needs a `[network]`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Branch {
    /// The branches that there are.
    pub facilities: Listing<Site>,
    /// Where another could be.
    pub candidates: Listing<Site>,
    /// Candidates to add to those, or to replace.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub add: Vec<Site>,
    /// Candidates to leave out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remove: Vec<Id>,
    /// Where the users are. By default that is learnt from their trips.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub places: Option<Listing<Place>>,
    /// For learning places: the kernel's standard deviation, and the side of a cell, in metres.
    pub bandwidth: f64,
    /// How many candidates to list.
    pub k: usize,
    /// How they are ranked. All give the same answer.
    pub algorithm: Algorithm,
}

/// Somewhere that a user spends time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Place {
    /// Whose it is.
    pub user: Id,
    /// Where it is. It is snapped to the nearest point of the nearest road.
    pub at: Position,
    /// The chance that the user is there.
    pub probability: f64,
}

/// How candidates are ranked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algorithm {
    /// A running total for each candidate, which each place adds to once.
    #[default]
    Auto,
    /// Walks out from every place at every evaluation.
    En,
    /// Joins the candidates with circles around the places, and walks only where it matters.
    Nsj,
    /// Keeps a table of the places that reach each node.
    Lnb,
}

impl Default for Branch {
    fn default() -> Self {
        let (add, remove, places, algorithm) = Default::default();
        let [facilities, candidates] = [(); 2].map(|()| Listing::Inline(Vec::new()));
        Self { facilities, candidates, add, remove, places, bandwidth: 100.0, k: 1, algorithm }
    }
}

impl Branch {
    /// The default settings, for paths or `Vec`s of sites.
    pub fn new(facilities: impl Into<Listing<Site>>, candidates: impl Into<Listing<Site>>) -> Self {
        Self { facilities: facilities.into(), candidates: candidates.into(), ..Self::default() }
    }

    /// With the listed places, if there are any.
    pub(crate) fn planner(&self, setup: &Setup) -> Result<Planner, Invalid> {
        let (network, files) = (setup.network()?, &setup.files);
        let load = |key, listing, changes| {
            locate(listing, changes, key, files, network)
                .map_err(|problem| Invalid::unusable(key, problem))
        };
        let facilities = load("facilities", &self.facilities, (&[], &[]))?;
        let candidates = load("candidates", &self.candidates, (&self.add, &self.remove))?;
        let mut planner = Planner::new(self, network, files.crs, facilities, candidates);
        if let Some(listing) = &self.places {
            let fill = |places: Vec<Place>| {
                let (mut users, count) = (BTreeMap::<_, Vec<_>>::new(), places.len());
                places.into_iter().for_each(|place| {
                    users.entry(place.user).or_default().push((place.at, place.probability))
                });
                let mut far = Vec::new();
                for (user, places) in users {
                    let kept = planner
                        .set_places(&user, &places)
                        .map_err(|error| format!("{}: {error}", excerpt(&user)))?;
                    far.extend(std::iter::repeat_n(user.to_string(), places.len() - kept));
                }
                if count == 0 {
                    Err("the list is empty".into())
                } else {
                    report_far(&far, count - far.len(), "places", network)
                }
            };
            listing
                .load(|path| read_places(path, files))
                .and_then(fill)
                .map_err(|problem| Invalid::unusable("places", problem))?;
        }
        Ok(planner)
    }
}

impl Place {
    /// A place of a user.
    pub fn new(user: impl Into<Id>, at: Position, probability: f64) -> Self {
        Self { user: user.into(), at, probability }
    }
}

impl Settings for Branch {
    fn check(&self, setup: &Setup) -> Result<(), Invalid> {
        let none = Listing::Inline(Vec::new());
        ensure(setup.has_network, "kind", "needs a [network] table")?;
        ensure(self.facilities != none, "facilities", "is needed: a table of id, lon and lat")?;
        ensure(
            self.candidates != none || !self.add.is_empty(),
            "candidates",
            "is needed: a table of id, lon and lat",
        )?;
        ensure((1.0..=1e6).contains(&self.bandwidth), "bandwidth", "must be from 1 m to 1,000 km")?;
        check_k(self.k)
    }

    fn paths(&self) -> Vec<&Path> {
        [
            self.facilities.path(),
            self.candidates.path(),
            self.places.as_ref().and_then(Listing::path),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn build(&self, _: &Id, setup: &Setup) -> Result<Box<dyn Query>, Invalid> {
        let bandwidth = self.places.is_none().then_some(self.bandwidth);
        Ok(TripQuery::boxed(
            BranchQuery { planner: self.planner(setup)?, bandwidth, items: Vec::new() },
            setup.every,
        ))
    }
}

fn read_places(path: &Path, files: &Files) -> Result<Vec<Place>, String> {
    let [east, north] = Column::position(files.crs);
    let columns = [
        Column::required(&["user", "userid", "id"]),
        east,
        north,
        Column::required(&["probability", "prob", "p"]),
    ];
    let mut places = Vec::new();
    files.read(path, &columns, &[], |row| {
        let probability = row
            .number(3)?
            .filter(|chance| (0.0..=1.0).contains(chance))
            .ok_or("`probability` must be from 0 to 1")?;
        places.push(Place::new(row.text(0)?, row.position(1)?, probability));
        Ok(())
    })?;
    Ok(places)
}
