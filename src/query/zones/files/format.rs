//! Unpacks a file, tells its format, and hands it to that format's reader.

use std::{borrow::Cow, path::Path};

use encoding_rs::{Encoding, UTF_8};

use super::{
    bytes::{extension, read_member, read_path},
    csv,
    feature::Feature,
    geojson, kml, shapefile, shp,
};
use crate::table::{Archive, ReferenceFiles, ZIP_MAGIC, declared_encoding, excerpt};

/// The extensions that are sought in a zip. A table comes last, as it may only explain the others.
const MEMBER_EXTENSIONS: &[&[&str]] =
    &[&["shp"], &["kml"], &["geojson"], &["json"], &["csv", "tsv"]];

pub(super) struct ZoneFile {
    /// What messages call it.
    pub name: String,
    /// Never empty.
    pub features: Vec<Feature>,
}

/// An error names the file.
pub(super) fn read(path: &Path, files: &ReferenceFiles) -> Result<ZoneFile, String> {
    let resolved = files.resolve(path)?;
    let mut name = resolved.display().to_string();
    let in_file = |problem: String| format!("{}: {problem}", resolved.display());
    if resolved.is_dir() {
        return Err(in_file("it is a folder; name a file in it".into()));
    }
    let bytes = read_path(&resolved).map_err(in_file)?;
    let features = if bytes.starts_with(ZIP_MAGIC) {
        let mut archive = Archive::open(&resolved)
            .map_err(|error| in_file(format!("it is not a sound zip: {error}")))?;
        let members = choose_members(&archive).map_err(in_file)?;
        if let [member] = &members[..] {
            name = format!("{name}, {}", excerpt(member));
            read_archived(&mut archive, member, files)
        } else {
            read_kml_layers(&mut archive, &members, files)
        }
    } else if bytes.starts_with(shp::MAGIC) || extension(path) == "dbf" {
        shapefile::read_loose(&bytes, path, files)
    } else {
        read_text(bytes, path, files)
    };
    match features {
        Ok(features) if features.is_empty() => Err(format!("{name}: it has no zones")),
        Ok(features) => Ok(ZoneFile { name, features }),
        Err(problem) => Err(format!("{name}: {problem}")),
    }
}

/// One file, or several of KML.
fn choose_members(archive: &Archive) -> Result<Vec<String>, String> {
    let mut names = archive.names();
    // macOS puts a `._name` beside each file that it copies to another system's disk.
    names.retain(|name| !name.starts_with("._") && !name.contains("/._"));
    for extensions in MEMBER_EXTENSIONS {
        let is_wanted = |name: &&String| extensions.contains(&extension(name).as_str());
        let wanted: Vec<_> = names.iter().filter(is_wanted).cloned().collect();
        if wanted.len() > 1 && *extensions != ["kml"] {
            let list = excerpt(&wanted.join(", "));
            return Err(format!(
                "it holds {} layers, {list}; unpack it and name one",
                wanted.len()
            ));
        }
        if !wanted.is_empty() {
            return Ok(wanted);
        }
    }
    Err(format!("it holds no shapefile, KML, GeoJSON or CSV, only {}", excerpt(&names.join(", "))))
}

fn read_archived(
    archive: &mut Archive,
    member: &str,
    files: &ReferenceFiles,
) -> Result<Vec<Feature>, String> {
    let bytes = read_member(archive, member)?;
    if extension(member) == "shp" {
        shapefile::read_archived(&bytes, archive, member, files)
    } else {
        read_text(bytes, Path::new(member), files)
    }
}

/// GDAL writes a KMZ as a file for each layer, and one that links to them.
fn read_kml_layers(
    archive: &mut Archive,
    members: &[String],
    files: &ReferenceFiles,
) -> Result<Vec<Feature>, String> {
    let mut features = Vec::new();
    for member in members {
        let layer = read_member(archive, member).and_then(|bytes| read_kml(&bytes, members, files));
        features.extend(layer.map_err(|problem| format!("{}: {problem}", excerpt(member)))?);
    }
    for (number, feature) in (1..).zip(&mut features) {
        feature.place.number = number;
    }
    Ok(features)
}

fn read_kml(
    bytes: &[u8],
    layers: &[String],
    files: &ReferenceFiles,
) -> Result<Vec<Feature>, String> {
    let encoding = declared_encoding(bytes).or(files.locale.encoding);
    kml::read(&decode(bytes, encoding)?, layers, files.crs)
}

fn read_text(bytes: Vec<u8>, path: &Path, files: &ReferenceFiles) -> Result<Vec<Feature>, String> {
    if bytes.starts_with(b"SQLite format") {
        return Err("a GeoPackage cannot be read; export its layer as GeoJSON".into());
    }
    // This passes over a byte-order mark, and the zeros of UTF-16.
    let Some(first) = bytes.iter().find(|byte| byte.is_ascii_graphic()) else {
        return Err("it is empty".into());
    };
    match (first, extension(path).as_str()) {
        (b'<', _) => read_kml(&bytes, &[], files),
        (b'{', _) | (_, "geojson" | "json") => {
            geojson::read(&decode(&bytes, files.locale.encoding)?, stem(path), files.crs)
        }
        (_, "kml") => Err("it is not KML".into()),
        (_, "shp") => Err("it is not a shapefile".into()),
        (_, "zip" | "kmz") => Err("it is not a zip with files in it".into()),
        _ => csv::read(bytes, files),
    }
}

/// `fallback` is only for what is not UTF-8, since input.encoding may be there for another file.
fn decode<'a>(
    bytes: &'a [u8],
    fallback: Option<&'static Encoding>,
) -> Result<Cow<'a, str>, String> {
    for encoding in [UTF_8].into_iter().chain(fallback) {
        // A byte-order mark overrides the encoding.
        let (text, _, had_errors) = encoding.decode(bytes);
        if !had_errors {
            return Ok(text);
        }
    }
    Err("it is not UTF-8; set input.encoding".into())
}

/// The file's name without its extensions.
fn stem(path: &Path) -> &str {
    path.file_prefix().and_then(|stem| stem.to_str()).unwrap_or("zone")
}
