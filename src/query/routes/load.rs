//! Routes from GeoJSON and from tables of stops.

use std::{collections::BTreeMap, fs::File, io::Read, path::Path};

use geojson::{Feature, GeoJson, GeometryValue, feature};

use super::{Route, Routes, gtfs};
use crate::{
    model::{Id, Position},
    query::listing::amend,
    table::{Column, ReferenceFiles, excerpt, normalise},
};

const ID_COLUMNS: &[&str] = &["route", "routeid", "line", "lineid", "ref", "routeshortname"];
const NAME_COLUMNS: &[&str] = &["routename", "routelongname", "linename"];

/// How much of a file is read to tell its format. It leaves room for white space before a `{`.
const HEAD_BYTES: u64 = 256;

/// The query's routes, in order of id, each with distinct stops.
pub(super) fn routes(settings: &Routes, files: &ReferenceFiles) -> Result<Vec<Route>, String> {
    let listed = settings.routes.load(|path| read(path, files))?;
    let mut routes = amend(listed, &settings.add, &settings.remove, |route| &route.id)?;
    for Route { id, stops, .. } in &mut routes {
        if stops.is_empty() {
            return Err(format!("the route {} has no stops", excerpt(id)));
        }
        let misplaced = |problem| format!("the route {}: {problem}", excerpt(id));
        for stop in stops.iter() {
            files.crs.check(*stop).map_err(misplaced)?;
        }
        let mut seen = foldhash::HashSet::default();
        stops.retain(|stop| seen.insert(stop.map(f64::to_bits)));
    }
    Ok(routes)
}

fn read(path: &Path, files: &ReferenceFiles) -> Result<Vec<Route>, String> {
    let resolved = files.resolve(path)?;
    let mut head = Vec::new();
    let in_file = |problem: String| format!("{}: {problem}", resolved.display());
    if !resolved.is_dir() {
        let file = File::open(&resolved).map_err(|error| in_file(error.to_string()))?;
        file.take(HEAD_BYTES).read_to_end(&mut head).map_err(|error| in_file(error.to_string()))?;
    }
    let first = head.iter().find(|byte| byte.is_ascii_graphic());
    if resolved.is_dir() || head.starts_with(b"PK") {
        gtfs::read(&resolved, files)
    } else if first == Some(&b'{') {
        from_geojson(&files.read_text(path)?).map_err(in_file)
    } else {
        from_table(path, files)
    }
}

/// Routes by id, gathered from rows or features that each hold some of their stops.
#[derive(Default)]
struct RoutesById(BTreeMap<Id, Route>);

impl RoutesById {
    /// The stops of a route, which is created if it is new. A route keeps the first name given.
    fn stops(&mut self, id: &str, name: &str) -> &mut Vec<Position> {
        let route = self.0.entry(id.into()).or_insert_with(|| Route::new(id, Vec::new()));
        if route.name.is_none() && !name.is_empty() {
            route.name = Some(name.to_owned());
        }
        &mut route.stops
    }
}

fn from_table(path: &Path, files: &ReferenceFiles) -> Result<Vec<Route>, String> {
    let [east, north] = Column::position(files.crs);
    let columns = [Column::required(ID_COLUMNS), Column::optional(NAME_COLUMNS), east, north];
    let mut routes = RoutesById::default();
    files.read(path, &columns, &[], |row| {
        let id = row.text(0)?;
        let stop = row
            .position(2)
            .map_err(|problem| format!("the route {} has a bad stop: {problem}", excerpt(id)))?;
        routes.stops(id, row.text(1)?).push(stop);
        Ok(())
    })?;
    Ok(routes.0.into_values().collect())
}

fn from_geojson(text: &str) -> Result<Vec<Route>, String> {
    let features = match text.parse().map_err(|error| format!("it is not GeoJSON: {error}"))? {
        GeoJson::FeatureCollection(collection) => collection.features,
        GeoJson::Feature(feature) => vec![feature],
        GeoJson::Geometry(geometry) => vec![geometry.into()],
    };
    let mut routes = RoutesById::default();
    for (number, feature) in (1..).zip(&features) {
        let own_id = feature.id.as_ref().map(|id| match id {
            feature::Id::String(id) => id.clone(),
            feature::Id::Number(id) => id.to_string(),
        });
        let name = property(feature, NAME_COLUMNS).or_else(|| property(feature, &["name"]));
        let id = property(feature, ID_COLUMNS)
            .or_else(|| property(feature, &["id"]))
            .or(own_id)
            .or(name.clone());
        let stops = routes.stops(&id.unwrap_or(number.to_string()), &name.unwrap_or_default());
        if let Some(geometry) = &feature.geometry {
            collect_stops(&geometry.value, stops)
                .map_err(|problem| format!("feature {number} {problem}"))?;
        }
    }
    Ok(routes.0.into_values().collect())
}

/// The value of the first of `names` that the feature has, as text.
fn property(feature: &Feature, names: &[&str]) -> Option<String> {
    let named = |name: &&str| {
        feature.properties_iter().find(|(key, value)| normalise(key) == *name && !value.is_null())
    };
    let (_, value) = names.iter().find_map(named)?;
    Some(value.as_str().map_or_else(|| value.to_string(), str::to_owned))
}

/// Points are stops, and so are the vertices of lines.
fn collect_stops(geometry: &GeometryValue, stops: &mut Vec<Position>) -> Result<(), &'static str> {
    let positions: Vec<_> = match geometry {
        GeometryValue::Point { coordinates } => vec![coordinates],
        GeometryValue::MultiPoint { coordinates } | GeometryValue::LineString { coordinates } => {
            coordinates.iter().collect()
        }
        GeometryValue::MultiLineString { coordinates } => coordinates.iter().flatten().collect(),
        GeometryValue::GeometryCollection { geometries } => {
            for part in geometries {
                collect_stops(&part.value, stops)?;
            }
            return Ok(());
        }
        _ => return Err("is a polygon, not stops or a line"),
    };
    for position in positions {
        stops.push(*position.as_slice().first_chunk().ok_or("has a position with one number")?);
    }
    Ok(())
}
