//! Checks the coordinate system that a file declares against the feed's. Nothing is reprojected.

use crate::{
    model::Crs,
    table::{Projection, excerpt},
};

pub(super) const REPROJECT: &str = "convert it to WGS 84, as `ogr2ogr -t_srs EPSG:4326` does";

/// Every modern datum has this equatorial radius. The older ones are hundreds of metres off.
const MODERN_RADIUS: &str = "6378137";

/// `name` is such as `EPSG:2263` or `urn:ogc:def:crs:OGC:1.3:CRS84`.
pub(super) fn check_name(name: &str, crs: Crs) -> Result<(), String> {
    if Projection::named(name) == Some(Projection::Degrees) {
        check_degrees(crs)
    } else if crs == Crs::Planar {
        Ok(())
    } else {
        let name = excerpt(name);
        Err(format!("its coordinates are in {name}, not WGS 84 degrees; {REPROJECT}"))
    }
}

/// For a file that is known to be in longitude and latitude.
pub(super) fn check_degrees(crs: Crs) -> Result<(), String> {
    match crs {
        Crs::Wgs84 => Ok(()),
        Crs::Planar => Err("it is in longitude and latitude, but input.crs is \"planar\"".into()),
    }
}

/// `prj` is a shapefile's coordinate system, in well-known text.
pub(super) fn check_prj(prj: &str, crs: Crs) -> Result<(), String> {
    let name = excerpt(prj.split('"').nth(1).unwrap_or_default());
    let prj = prj.to_ascii_uppercase();
    if prj.contains("PROJCS") || prj.contains("PROJCRS") {
        if crs == Crs::Wgs84 {
            return Err(format!("it is projected, in {name}; {REPROJECT}"));
        }
        if prj.contains("FOOT") || prj.contains("FEET") {
            return Err(format!("it is in feet, in {name}, and planar positions are in metres"));
        }
    } else if prj.contains("GEOGCS") || prj.contains("GEOGCRS") {
        check_degrees(crs)?;
        if !prj.contains(MODERN_RADIUS) {
            tracing::warn!("zones in {name} are read as WGS 84, and may be hundreds of metres off");
        }
    }
    Ok(())
}
