//! Routes from a GTFS feed. A route's stops are those of all its trips.
//!
//! Only four files and their key columns are read, row by row, so a feed that a validator would
//! refuse for other reasons still works, and a national one fits in memory.

use std::{fs::File, path::Path};

use foldhash::{HashMap, HashSet};

use super::Route;
use crate::{
    model::{Crs, Id, Position},
    table::{Archive, Cells, Column, Locale, ReferenceFiles, excerpt},
};

pub(super) fn read(path: &Path, files: &ReferenceFiles) -> Result<Vec<Route>, String> {
    if files.crs != Crs::Wgs84 {
        return Err("GTFS has longitudes and latitudes, but input.crs is \"planar\"".into());
    }
    let mut feed = GtfsFiles::open(path, files)?;
    let mut routes = feed.read_routes()?;
    let route_of_trip = feed.read_trips(&routes)?;
    let stops = feed.read_stops()?;
    feed.read_stop_times(&route_of_trip, &stops, &mut routes)?;

    // Feeds often list seasonal routes that have no trips, so that is no reason to refuse one.
    let idle: Vec<_> =
        routes.extract_if(.., |route| route.stops.is_empty()).map(|r| r.id.to_string()).collect();
    if !idle.is_empty() {
        let feed = path.display();
        let ids = excerpt(&idle.join(", "));
        tracing::warn!("{feed}: {} routes have no stops, and are left out: {ids}", idle.len());
    }
    Ok(routes)
}

/// A row of stops.txt.
struct StopRow {
    line: u64,
    /// Entrances and nodes inside stations need no position, so a bad one is an error only if a trip
    /// stops there.
    position: Result<Position, String>,
}

/// The files of one feed, in a folder or a zip.
struct GtfsFiles<'a> {
    path: &'a Path,
    files: ReferenceFiles,
    /// `None` for a folder.
    archive: Option<Archive>,
}

impl<'a> GtfsFiles<'a> {
    fn open(path: &'a Path, files: &ReferenceFiles) -> Result<Self, String> {
        let archive = path.is_file().then(|| Archive::open(path)).transpose();
        let archive = archive.map_err(|error| format!("{}: {error}", path.display()))?;
        // The standard fixes the encoding and the decimal mark, whatever those of the fixes are.
        let files = ReferenceFiles { locale: Locale::default(), ..files.clone() };
        Ok(Self { path, files, archive })
    }

    /// The routes, with no stops yet.
    fn read_routes(&mut self) -> Result<Vec<Route>, String> {
        let columns = [
            Column::required(&["routeid"]),
            Column::optional(&["routeshortname"]),
            Column::optional(&["routelongname"]),
        ];
        let mut routes = Vec::new();
        let mut unreadable_names = 0;
        self.read_rows("routes.txt", &columns, |row| {
            let parts = [row.text(1), row.text(2)];
            unreadable_names += usize::from(parts.iter().any(Result::is_err));
            let name = parts.map(Result::unwrap_or_default).join(" ").trim().to_owned();
            let mut route = Route::new(row.text(0)?, Vec::new());
            route.name = Some(name).filter(|name| !name.is_empty());
            routes.push(route);
            Ok(())
        })?;
        if unreadable_names > 0 {
            let feed = self.path.display();
            tracing::warn!(
                "{feed}: {unreadable_names} routes' names are not UTF-8, as GTFS requires, and are left out"
            );
        }
        Ok(routes)
    }

    /// For each trip, the index of its route in `routes`.
    fn read_trips(&mut self, routes: &[Route]) -> Result<HashMap<Id, usize>, String> {
        let route_indexes: HashMap<Id, usize> =
            routes.iter().enumerate().map(|(index, route)| (route.id.clone(), index)).collect();
        let columns = [Column::required(&["routeid"]), Column::required(&["tripid"])];
        let mut route_of_trip = HashMap::default();
        self.read_rows("trips.txt", &columns, |row| {
            let route = row.text(0)?;
            let trip = row.text(1)?;
            let index = route_indexes.get(route).ok_or_else(|| unknown("route", route))?;
            route_of_trip.insert(trip.into(), *index);
            Ok(())
        })?;
        Ok(route_of_trip)
    }

    fn read_stops(&mut self) -> Result<HashMap<Id, StopRow>, String> {
        let [east, north] = Column::position(Crs::Wgs84);
        let mut stops = HashMap::default();
        self.read_rows("stops.txt", &[Column::optional(&["stopid"]), east, north], |row| {
            let id = row.text(0)?.into();
            stops.insert(id, StopRow { line: row.line(), position: row.position(1) });
            Ok(())
        })?;
        Ok(stops)
    }

    /// Gives each route the stops of its trips, once each.
    fn read_stop_times(
        &mut self,
        route_of_trip: &HashMap<Id, usize>,
        stops: &HashMap<Id, StopRow>,
        routes: &mut [Route],
    ) -> Result<(), String> {
        let columns = [Column::required(&["tripid"]), Column::optional(&["stopid"])];
        let mut added = HashSet::default();
        self.read_rows("stop_times.txt", &columns, |row| {
            let trip = row.text(0)?;
            let stop = row.text(1)?;
            let route = *route_of_trip.get(trip).ok_or_else(|| unknown("trip", trip))?;
            // Demand-responsive services name a zone in place of a stop.
            if stop.is_empty() {
                return Ok(());
            }
            let StopRow { line, position } =
                stops.get(stop).ok_or_else(|| unknown("stop", stop))?;
            if added.insert((route, *line)) {
                let bad = |problem| format!("its stop, on line {line} of stops.txt: {problem}");
                routes[route].stops.push(position.clone().map_err(bad)?);
            }
            Ok(())
        })
    }

    fn read_rows(
        &mut self,
        name: &str,
        columns: &[Column],
        each: impl FnMut(&Cells<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let feed = self.path.display();
        let file = match &mut self.archive {
            Some(archive) => {
                // Some publishers zip the folder rather than its files.
                let names = archive.names();
                let entry = names.iter().find(|entry| entry.rsplit('/').next() == Some(name));
                entry.map(|entry| archive.extract(entry))
            }
            None => {
                let path = self.path.join(name);
                path.exists().then(|| File::open(path))
            }
        };
        let file = file.ok_or_else(|| format!("the GTFS feed {feed} has no {name}"))?;
        let file = file.map_err(|error| format!("{feed}, {name}: {error}"))?;
        self.files.read_from(file, &format!("{feed}, {name}"), columns, &[], each)
    }
}

fn unknown(what: &str, id: &str) -> String {
    format!("the {what} {} is not in {what}s.txt", excerpt(id))
}
