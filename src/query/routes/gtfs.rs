//! Routes from a GTFS feed. A route's stops are those of all its trips.
//!
//! Only four files and their key columns are read, row by row, so a feed that a validator would
//! refuse for other reasons still works, and a national one fits in memory.

use std::{fs::File, path::Path};

use foldhash::{HashMap, HashSet};

use super::Route;
use crate::{
    model::{Crs, Id},
    table::{Archive, Cells, Column, Files, excerpt},
};

struct Feed<'a> {
    path: &'a Path,
    files: &'a Files,
    /// `None` for a folder.
    archive: Option<Archive>,
}

impl Feed<'_> {
    fn read(
        &mut self,
        name: &str,
        columns: &[Column],
        each: impl FnMut(&Cells<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let feed = self.path.display();
        let file = match &mut self.archive {
            // Some publishers zip the folder rather than its files.
            Some(archive) => {
                (archive.names().iter().find(|entry| entry.rsplit('/').next() == Some(name)))
                    .map(|entry| archive.extract(entry))
            }
            None => Some(self.path.join(name)).filter(|path| path.exists()).map(File::open),
        };
        let file = file.ok_or_else(|| format!("the GTFS feed {feed} has no {name}"))?;
        let file = file.map_err(|error| format!("{feed}, {name}: {error}"))?;
        self.files.read_from(file, &format!("{feed}, {name}"), columns, &[], each)
    }
}

pub(super) fn read(path: &Path, files: &Files) -> Result<Vec<Route>, String> {
    if files.crs != Crs::Wgs84 {
        return Err("GTFS has longitudes and latitudes, but input.crs is \"planar\"".into());
    }
    let archive = path.is_file().then(|| Archive::open(path)).transpose();
    let mut feed =
        Feed { path, files, archive: archive.map_err(|e| format!("{}: {e}", path.display()))? };
    let (route_id, trip_id, stop_id) = (
        Column::required(&["routeid"]),
        Column::required(&["tripid"]),
        Column::optional(&["stopid"]),
    );
    let unknown =
        |what: &str, id: &str| format!("the {what} {} is not in {what}s.txt", excerpt(id));

    let (mut routes, mut route_places) = (Vec::new(), HashMap::<Id, usize>::default());
    let names = [Column::optional(&["routeshortname"]), Column::optional(&["routelongname"])];
    feed.read("routes.txt", &[route_id, names[0], names[1]], |row| {
        let name = format!("{} {}", row.text(1)?, row.text(2)?).trim().to_owned();
        route_places.insert(row.text(0)?.into(), routes.len());
        routes.push(Route {
            name: Some(name).filter(|n| !n.is_empty()),
            ..Route::new(row.text(0)?, Vec::new())
        });
        Ok(())
    })?;

    let mut trips = HashMap::<Id, usize>::default();
    feed.read("trips.txt", &[route_id, trip_id], |row| {
        let route = row.text(0)?;
        trips.insert(
            row.text(1)?.into(),
            *route_places.get(route).ok_or_else(|| unknown("route", route))?,
        );
        Ok(())
    })?;

    // Entrances and nodes inside stations need no position, so a bad one matters only if it is used.
    let (mut stops, [east, north]) = (HashMap::<Id, _>::default(), Column::position(Crs::Wgs84));
    feed.read("stops.txt", &[stop_id, east, north], |row| {
        stops.insert(row.text(0)?.into(), (row.line(), row.position(1)));
        Ok(())
    })?;

    let mut served = HashSet::default();
    feed.read("stop_times.txt", &[trip_id, stop_id], |row| {
        let (trip, stop) = (row.text(0)?, row.text(1)?);
        let route = *trips.get(trip).ok_or_else(|| unknown("trip", trip))?;
        // Demand-responsive services name a zone in place of a stop.
        if !stop.is_empty() {
            let (line, position) = stops.get(stop).ok_or_else(|| unknown("stop", stop))?;
            if served.insert((route, *line)) {
                let bad = |problem| format!("its stop, on line {line} of stops.txt: {problem}");
                routes[route].stops.push(position.clone().map_err(bad)?);
            }
        }
        Ok(())
    })?;

    // Feeds often list seasonal routes that have no trips, so that is no reason to refuse one.
    let idle: Vec<_> =
        routes.extract_if(.., |route| route.stops.is_empty()).map(|r| r.id.to_string()).collect();
    if !idle.is_empty() {
        let (feed, ids) = (path.display(), excerpt(&idle.join(", ")));
        tracing::warn!("{feed}: {} routes have no stops, and are left out: {ids}", idle.len());
    }
    Ok(routes)
}
