mod csv;
mod geojson;
mod inline;
mod kml;
mod shapefile;

use std::{
    fmt::Debug,
    io::{Cursor, Write},
};

use super::{load, suggest_id_property};
use crate::{
    model::{Crs, Position},
    query::zones::{
        Zones,
        shape::{LoadedZone, Outline},
    },
    table::ReferenceFiles,
};

const TRIANGLE: [Position; 4] = [[0.0, 0.0], [0.0, 9.0], [9.0, 0.0], [0.0, 0.0]];
const HOLE: [Position; 4] = [[1.0, 1.0], [2.0, 1.0], [1.0, 2.0], [1.0, 1.0]];

/// A folder of files to load.
struct Folder {
    _guard: tempfile::TempDir,
    files: ReferenceFiles,
}

impl Folder {
    fn with(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let guard = tempfile::tempdir().unwrap();
        let files = ReferenceFiles { folder: guard.path().into(), ..ReferenceFiles::default() };
        let folder = Self { _guard: guard, files };
        folder.write(name, bytes);
        folder
    }

    fn planar(mut self) -> Self {
        self.files.crs = Crs::Planar;
        self
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.files.folder.join(name), bytes).unwrap();
    }

    fn load(&self, name: &str) -> Result<Vec<LoadedZone>, String> {
        load(&Zones::new(name), &self.files)
    }
}

fn load_file(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<LoadedZone>, String> {
    Folder::with(name, bytes).load(name)
}

fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn ids(zones: &[LoadedZone]) -> Vec<&str> {
    zones.iter().map(|zone| zone.id.as_str()).collect()
}

fn outlines(zone: &LoadedZone) -> Vec<Outline> {
    zone.shapes.iter().map(|shape| shape.outline.clone()).collect()
}

fn polygon(rings: &[[Position; 4]]) -> Outline {
    Outline::Polygon(rings.iter().map(|ring| ring.to_vec()).collect())
}

#[track_caller]
fn assert_fails(result: Result<impl Debug, String>, expected: &str) {
    let message = result.unwrap_err();
    assert!(message.contains(expected), "{message}");
}

#[test]
fn a_file_that_is_not_of_zones_says_what_it_is() {
    for (name, bytes, expected) in [
        ("a.geojson", &b"\xef\xbb\xbf \n"[..], "a.geojson: it is empty"),
        ("a.json", b"oops", "it is not sound JSON"),
        ("a.json", br#"{"type":"Topology"}"#, "TopoJSON"),
        ("a.json", br#"{"type":"FeatureCollection","features":[]}"#, "it has no zones"),
        ("a.csv", b"id,wkt\n", "it has no zones"),
        ("a", b"<gpx/>", "not KML"),
        ("a.gpkg", b"SQLite format 3\0", "GeoPackage"),
        ("a.zip", b"PK\x03\x04", "not a sound zip"),
        ("a.zip", &zipped(&[("notes.pdf", b"")]), "only \"notes.pdf\""),
        ("a.zip", &zipped(&[("a.shp", b""), ("b.shp", b"")]), "2 layers"),
    ] {
        assert_fails(load_file(name, bytes), expected);
    }
}

#[test]
fn a_file_may_be_compressed_and_have_any_name() {
    let text = br#"{"type":"Point","coordinates":[1,2]}"#;
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text).unwrap();
    assert_eq!(ids(&load_file("depot.geojson.gz", gzip.finish().unwrap()).unwrap()), ["depot"]);
    assert_eq!(ids(&load_file("download", zipped(&[("x/yard.json", text)])).unwrap()), ["yard"]);
}
