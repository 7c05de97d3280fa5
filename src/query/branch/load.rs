//! Builds a planner from the sites and places that the settings list.

use std::{collections::BTreeMap, path::Path};

use super::{Branch, Place, Planner};
use crate::{
    model::Invalid,
    query::{
        Listing, Setup,
        places::{locate, report_far},
    },
    roads::Network,
    table::{Column, ReferenceFiles, excerpt},
};

impl Branch {
    /// A planner that holds the listed places, if there are any.
    pub(crate) fn planner(&self, setup: &Setup) -> Result<Planner, Invalid> {
        let network = setup.network()?;
        let files = &setup.files;
        let load_sites = |key, listing, changes| {
            locate(listing, changes, key, files, network)
                .map_err(|problem| Invalid::unusable(key, problem))
        };
        let facilities = load_sites("facilities", &self.facilities, (&[], &[]))?;
        let candidates = load_sites("candidates", &self.candidates, (&self.add, &self.remove))?;
        let mut planner = Planner::new(self, network, files.crs, facilities, candidates);
        if let Some(listing) = &self.places {
            add_listed_places(&mut planner, listing, files, network)
                .map_err(|problem| Invalid::unusable("places", problem))?;
        }
        Ok(planner)
    }
}

fn add_listed_places(
    planner: &mut Planner,
    listing: &Listing<Place>,
    files: &ReferenceFiles,
    network: &Network,
) -> Result<(), String> {
    let places = listing.load(|path| read_places(path, files))?;
    let count = places.len();
    if count == 0 {
        return Err("the list is empty".into());
    }
    let mut by_user = BTreeMap::<_, Vec<_>>::new();
    for place in places {
        by_user.entry(place.user).or_default().push((place.at, place.probability));
    }
    // A user is named once for each of its places that is far from every road.
    let mut far = Vec::new();
    for (user, places) in by_user {
        let near = planner
            .set_places(&user, &places)
            .map_err(|error| format!("{}: {error}", excerpt(&user)))?;
        far.extend(std::iter::repeat_n(user.to_string(), places.len() - near));
    }
    report_far(&far, count - far.len(), "places", network)
}

fn read_places(path: &Path, files: &ReferenceFiles) -> Result<Vec<Place>, String> {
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
