//! Named places on the roads: sites, facilities and candidates.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Listing, listing::amend};
use crate::{
    model::{Id, Position},
    roads::{Network, Spot},
    table::{Column, Files, excerpt},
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
}

/// A site, with its place on the network.
#[derive(Debug, Clone)]
pub(crate) struct Located {
    pub site: Site,
    pub spot: Spot,
}

/// The sites of a listing with its amendments, in order of id. `what` names them in a warning.
pub(crate) fn locate(
    listing: &Listing<Site>,
    (add, remove): (&[Site], &[Id]),
    what: &str,
    files: &Files,
    network: &Network,
) -> Result<Vec<Located>, String> {
    let sites = amend(listing.load(|path| read(path, files))?, add, remove, |site| &site.id)?;
    let (mut located, mut far) = (Vec::new(), Vec::new());
    for site in sites {
        files.crs.check(site.at).map_err(|problem| format!("{}: {problem}", excerpt(&site.id)))?;
        if site.cost.is_some_and(|cost| !(cost >= 0.0 && cost.is_finite())) {
            return Err(format!("the cost of {} must be 0 or more", excerpt(&site.id)));
        }
        match network.snap(network.space.project(site.at)) {
            Some(spot) => located.push(Located { site, spot }),
            None => far.push(site.id.to_string()),
        }
    }
    report_far(&far, located.len(), what, network).map(|()| located)
}

/// Warns of places that are far from every road, and refuses a list of nothing else.
pub(crate) fn report_far(
    far: &[String],
    near: usize,
    what: &str,
    network: &Network,
) -> Result<(), String> {
    let (count, radius, ids) = (far.len(), network.snap_radius, excerpt(&far.join(", ")));
    let fault = format!(
        "{count} of {} {what} are over {radius} m from any road (network.snap_radius)",
        count + near
    );
    if near == 0 {
        return Err(format!("{fault}; are longitude and latitude swapped?"));
    } else if count > 0 {
        tracing::warn!("{fault}, and are left out: {ids}");
    }
    Ok(())
}

/// In a file with no ids, a site is named by its line.
fn read(path: &Path, files: &Files) -> Result<Vec<Site>, String> {
    let ([east, north], axes) = (Column::position(files.crs), files.crs.axes());
    let id = Column::optional(&["id", "site", "siteid", "facility", "candidate", "name"]);
    let columns = [id, east, north, Column::optional(&["cost"]), Column::optional(&["capacity"])];
    let mut sites = Vec::new();
    files.read(path, &columns, &[&axes, &["id", axes[0], axes[1]]], |row| {
        let id = Some(row.text(0)?)
            .filter(|id| !id.is_empty())
            .map_or_else(|| format!("line-{}", row.line()).into(), Id::from);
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
