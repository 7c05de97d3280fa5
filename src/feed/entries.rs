//! The files that some paths stand for, once folders and zips are opened.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use foldhash::HashSet;

use super::{FeedError, Label};
use crate::table::{Archive, Stream};

pub(crate) const STDIN: &str = "standard input";

#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub label: Label,
    path: PathBuf,
    /// Its name in the zip at `path`.
    member: Option<String>,
    /// Whether it was found in a folder or a zip, where other things lie beside feeds.
    pub is_found: bool,
    /// Whether it can be read only once.
    pub is_pipe: bool,
    pub size: u64,
}

/// In the order given, and by name within a folder.
pub(crate) fn list(paths: &[PathBuf]) -> Result<Vec<Entry>, FeedError> {
    let (mut entries, mut folders) = (Vec::new(), HashSet::default());
    paths.iter().try_for_each(|path| walk(path, false, &mut folders, &mut entries))?;
    // Files of one name in two folders are two objects, unless the folders name the object.
    let mut homes = BTreeMap::<String, HashSet<PathBuf>>::new();
    for Entry { label, .. } in &entries {
        homes
            .entry(label.object.clone())
            .or_default()
            .extend(Path::new(&label.name).parent().map(Path::to_owned));
    }
    for (entry, part) in entries.iter_mut().zip(0..) {
        let label = &mut entry.label;
        if homes[&label.object].len() > 1 {
            label.object = label.name.clone();
        }
        label.part = part;
    }
    Ok(entries)
}

fn walk(
    path: &Path,
    is_found: bool,
    folders: &mut HashSet<PathBuf>,
    entries: &mut Vec<Entry>,
) -> Result<(), FeedError> {
    let fail = |error| FeedError::io(path.display(), error);
    let entry = |name: String| {
        let label = Label { object: object(Path::new(&name)), name, part: 0 };
        Entry { label, path: path.to_owned(), member: None, is_found, is_pipe: false, size: 0 }
    };
    if path == Path::new("-") {
        entries.push(Entry { is_pipe: true, ..entry(STDIN.into()) });
        return Ok(());
    }
    let metadata = path.metadata().map_err(fail)?;
    if metadata.is_dir() {
        // A link may lead back to a folder that has been read.
        if folders.insert(path.canonicalize().map_err(fail)?) {
            let children = path.read_dir().map_err(fail)?.map(|child| Ok(child?.path()));
            let mut children = children.collect::<io::Result<Vec<_>>>().map_err(fail)?;
            children.sort_unstable();
            children
                .iter()
                .filter(|child| !is_hidden(child))
                .try_for_each(|child| walk(child, true, folders, entries))?;
        }
    } else if metadata.is_file() && is_zip(path).map_err(fail)? {
        let names = Archive::open(path).map_err(fail)?.names();
        if names.iter().any(|name| name == "[Content_Types].xml" || name == "content.xml") {
            return Err(fail(io::Error::other("it is a workbook; save it as CSV")));
        }
        for name in names.into_iter().filter(|name| !is_hidden(Path::new(name))) {
            let whole = format!("{}/{name}", path.display());
            entries.push(Entry { member: Some(name), is_found: true, ..entry(whole) });
        }
    } else {
        entries.push(Entry {
            size: metadata.len(),
            is_pipe: !metadata.is_file(),
            ..entry(path.display().to_string())
        });
    }
    Ok(())
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn is_zip(path: &Path) -> io::Result<bool> {
    let mut head = Vec::new();
    File::open(path)?.take(4).read_to_end(&mut head).map(|_| head == b"PK\x03\x04")
}

/// The id that a file's name gives: the user in GeoLife's `000/Trajectory/….plt`, the cab in
/// cabspotting's `new_abc.txt`, or else the name without its ending.
fn object(path: &Path) -> String {
    let user = path
        .parent()
        .filter(|folder| folder.ends_with("Trajectory"))
        .and_then(|folder| folder.parent()?.file_name());
    let name = user.or(path.file_name()).unwrap_or_default().to_string_lossy();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    let cab = name.strip_suffix(".txt").and_then(|stem| Some(stem.rsplit_once("new_")?.1));
    cab.unwrap_or(name.rsplit_once('.').map_or(name, |(stem, _)| stem)).into()
}

/// Keeps the last zip open, as reading its index for each member would take quadratic time.
#[derive(Default)]
pub(crate) struct Opener(Option<(PathBuf, Archive)>);

impl Opener {
    pub fn open(&mut self, entry: &Entry) -> Result<Stream, FeedError> {
        let mut open = || -> io::Result<Stream> {
            let Some(member) = &entry.member else {
                return Ok(if entry.path == Path::new("-") {
                    Box::new(io::stdin())
                } else {
                    Box::new(File::open(&entry.path)?)
                });
            };
            let kept = self.0.take().filter(|(path, _)| *path == entry.path);
            let zip = kept.map_or_else(
                || Archive::open(&entry.path).map(|zip| (entry.path.clone(), zip)),
                Ok,
            )?;
            Ok(Box::new(self.0.insert(zip).1.extract(member)?))
        };
        open().map_err(|error| FeedError::io(&entry.label.name, error))
    }
}
