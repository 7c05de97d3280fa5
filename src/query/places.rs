//! Named places on the roads: sites, facilities and candidates.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Listing, listing::amend};
use crate::{
    model::{Id, Position},
    roads::{Network, Spot},
    table::{Column, ReferenceFiles, excerpt},
};

/// A place where something is, or could be.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Site {
    /// Its id in records.
    pub id: Id,
    /// Where it is. It is snapped to the nearest point of the nearest road.
    pub at: Position,
    /// What it costs against a `budget`; by default 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cost: Option<f64>,
    /// How many trips it can serve; by default any number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity: Option<u32>,
}

impl Site {
    /// A site that costs 1 and has no limit.
    pub fn new(id: impl Into<Id>, at: Position) -> Self {
        Self { id: id.into(), at, cost: None, capacity: None }
    }

    pub(crate) fn cost_or_default(&self) -> f64 {
        self.cost.unwrap_or(1.0)
    }
}

/// A site, with its place on the network.
#[derive(Debug, Clone)]
pub(crate) struct SnappedSite {
    pub site: Site,
    pub spot: Spot,
}

/// Reads a listing, applies `add` and `remove`, and snaps each site to the roads. The result is in
/// order of id. `what` names the sites in a warning.
pub(crate) fn locate(
    listing: &Listing<Site>,
    (add, remove): (&[Site], &[Id]),
    what: &str,
    files: &ReferenceFiles,
    network: &Network,
) -> Result<Vec<SnappedSite>, String> {
    let listed = listing.load(|path| read_sites(path, files))?;
    let sites = amend(listed, add, remove, |site| &site.id)?;
    let mut located = Vec::new();
    let mut far = Vec::new();
    for site in sites {
        files.crs.check(site.at).map_err(|problem| format!("{}: {problem}", excerpt(&site.id)))?;
        if site.cost.is_some_and(|cost| !(cost >= 0.0 && cost.is_finite())) {
            return Err(format!("the cost of {} must be 0 or more", excerpt(&site.id)));
        }
        match network.snap(network.space.project(site.at)) {
            Some(spot) => located.push(SnappedSite { site, spot }),
            None => far.push(site.id.to_string()),
        }
    }
    report_far(&far, located.len(), what, network)?;
    Ok(located)
}

/// Warns of places that are far from every road, and fails if none is `near` one.
pub(crate) fn report_far(
    far: &[String],
    near: usize,
    what: &str,
    network: &Network,
) -> Result<(), String> {
    let fault = format!(
        "{} of {} {what} are over {} m from any road (network.snap_radius)",
        far.len(),
        far.len() + near,
        network.snap_radius
    );
    if near == 0 {
        return Err(format!("{fault}; are longitude and latitude swapped?"));
    }
    if !far.is_empty() {
        let ids = excerpt(&far.join(", "));
        tracing::warn!("{fault}, and are left out: {ids}");
    }
    Ok(())
}

/// In a file with no ids, a site is named by its line.
fn read_sites(path: &Path, files: &ReferenceFiles) -> Result<Vec<Site>, String> {
    let [east, north] = Column::position(files.crs);
    let axes = files.crs.axes();
    let id = Column::optional(&["id", "site", "siteid", "facility", "candidate", "name"]);
    let columns = [id, east, north, Column::optional(&["cost"]), Column::optional(&["capacity"])];
    let mut sites = Vec::new();
    files.read(path, &columns, &[&axes, &["id", axes[0], axes[1]]], |row| {
        let id: Id = match row.text(0)? {
            "" => format!("line-{}", row.line()).into(),
            id => id.into(),
        };
        let capacity = row.number(4)?;
        if capacity.is_some_and(|trips| trips < 0.0 || trips.fract() != 0.0) {
            return Err("`capacity` must be a whole number of trips".into());
        }
        sites.push(Site {
            id,
            at: row.position(1)?,
            cost: row.number(3)?,
            capacity: capacity.map(|trips| trips as u32),
        });
        Ok(())
    })?;
    Ok(sites)
}
