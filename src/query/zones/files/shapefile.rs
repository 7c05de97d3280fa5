//! Joins the files that make a shapefile, in a folder or in a zip.

use std::path::Path;

use super::{
    bytes::{extension, read_member, read_path},
    dbf,
    feature::{Feature, Place},
    projection, shp,
};
use crate::table::{Archive, ReferenceFiles};

/// `bytes` are those of the `.shp` at `path`, which is as the query gave it.
pub(super) fn read_loose(
    bytes: &[u8],
    path: &Path,
    files: &ReferenceFiles,
) -> Result<Vec<Feature>, String> {
    if matches!(extension(path).as_str(), "shx" | "dbf") {
        return Err("it is a part of a shapefile; name the .shp".into());
    }
    // A config that names a shapefile names all its parts.
    let is_trusted = files.trusted.iter().any(|trusted| trusted == path);
    let siblings =
        ReferenceFiles { is_confined: files.is_confined && !is_trusted, ..files.clone() };
    read(bytes, files, |extension| {
        let spellings = [extension.to_owned(), extension.to_uppercase()];
        let resolve = |extension: &String| siblings.resolve(&path.with_extension(extension)).ok();
        spellings.iter().find_map(resolve).map(|resolved| read_path(&resolved))
    })
}

/// `bytes` are those of `member`, the `.shp`.
pub(super) fn read_archived(
    bytes: &[u8],
    archive: &mut Archive,
    member: &str,
    files: &ReferenceFiles,
) -> Result<Vec<Feature>, String> {
    let names = archive.names();
    let stem = member.rsplit_once('.').map_or(member, |(stem, _)| stem);
    read(bytes, files, |extension| {
        let wanted = format!("{stem}.{extension}");
        let name = names.iter().find(|name| name.eq_ignore_ascii_case(&wanted))?;
        Some(read_member(archive, name))
    })
}

/// `read_sibling` gives the file with another extension, if there is one.
fn read(
    bytes: &[u8],
    files: &ReferenceFiles,
    mut read_sibling: impl FnMut(&str) -> Option<Result<Vec<u8>, String>>,
) -> Result<Vec<Feature>, String> {
    let mut sibling = |extension| {
        read_sibling(extension)
            .transpose()
            .map_err(|problem| format!("its .{extension}: {problem}"))
    };
    if let Some(prj) = sibling("prj")? {
        projection::check_prj(&String::from_utf8_lossy(&prj), files.crs)?;
    }
    let records = shp::records(bytes, sibling("shx")?.as_deref())?;
    let table = sibling("dbf")?.ok_or("its .dbf, which has the ids, is not beside it")?;
    let rows = dbf::read(&table, sibling("cpg")?.as_deref(), files.locale.encoding)
        .map_err(|problem| format!("its .dbf: {problem}"))?;
    if rows.len() != records.len() {
        return Err(format!(
            "it has {} shapes, but its .dbf has {} rows",
            records.len(),
            rows.len()
        ));
    }
    let mut features = Vec::new();
    for (number, (record, row)) in (1..).zip(records.into_iter().zip(rows)) {
        if let dbf::Row::Present(properties) = row {
            let place = Place { noun: "feature", number };
            features.push(Feature {
                place,
                own_id: None,
                properties,
                outlines: shp::outlines(record),
            });
        }
    }
    Ok(features)
}
