//! The files that some paths stand for, once folders and zips are opened.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use foldhash::HashSet;

use super::{FeedError, FileLabel};
use crate::table::{Archive, Stream, ZIP_MAGIC};

pub(crate) const STDIN: &str = "standard input";
/// Excel and OpenDocument workbooks are zips, each with one of these members.
const WORKBOOK_MEMBERS: [&str; 2] = ["[Content_Types].xml", "content.xml"];

/// One file to read: a plain file, a member of a zip, or a pipe.
#[derive(Debug, Clone)]
pub(crate) struct FeedFile {
    pub label: FileLabel,
    path: PathBuf,
    /// Its name in the zip at `path`.
    member: Option<String>,
    /// Whether it was found in a folder or a zip, which may also hold files that are not feeds.
    pub is_in_folder_or_zip: bool,
    /// Whether it can be read only once.
    pub is_pipe: bool,
    /// In bytes, or 0 if that is not known.
    pub size: u64,
}

impl FeedFile {
    fn new(path: &Path, name: String, is_in_folder_or_zip: bool) -> Self {
        let label = FileLabel { object: object_id(Path::new(&name)), name, part: 0 };
        Self {
            label,
            path: path.to_owned(),
            member: None,
            is_in_folder_or_zip,
            is_pipe: false,
            size: 0,
        }
    }
}

/// Lists the files in the order of `paths`, and by name within a folder or a zip.
pub(crate) fn list(paths: &[PathBuf]) -> Result<Vec<FeedFile>, FeedError> {
    let mut lister = EntryLister::default();
    for path in paths {
        lister.add_path(path, false)?;
    }
    let mut entries = lister.entries;
    separate_objects_of_one_name(&mut entries);
    for (part, entry) in (0..).zip(&mut entries) {
        entry.label.part = part;
    }
    Ok(entries)
}

/// Files in different folders that would give one id are different objects, so each of them takes
/// its whole path as its id.
fn separate_objects_of_one_name(entries: &mut [FeedFile]) {
    let mut folders_by_id = BTreeMap::<String, HashSet<PathBuf>>::new();
    for FeedFile { label, .. } in entries.iter() {
        let folders = folders_by_id.entry(label.object.clone()).or_default();
        if let Some(folder) = Path::new(&label.name).parent() {
            folders.insert(folder.to_owned());
        }
    }
    for FeedFile { label, .. } in entries {
        if folders_by_id[&label.object].len() > 1 {
            label.object = label.name.clone();
        }
    }
}

#[derive(Default)]
struct EntryLister {
    entries: Vec<FeedFile>,
    /// By canonical path, since a link may lead back to a folder that has been listed.
    listed_folders: HashSet<PathBuf>,
}

impl EntryLister {
    fn add_path(&mut self, path: &Path, is_in_folder_or_zip: bool) -> Result<(), FeedError> {
        if is_stdin(path) {
            self.entries.push(FeedFile {
                is_pipe: true,
                ..FeedFile::new(path, STDIN.into(), is_in_folder_or_zip)
            });
            return Ok(());
        }
        let fail = |error| FeedError::io(path.display(), error);
        let metadata = path.metadata().map_err(fail)?;
        if metadata.is_dir() {
            if self.listed_folders.insert(path.canonicalize().map_err(fail)?) {
                for child in visible_children(path).map_err(fail)? {
                    self.add_path(&child, true)?;
                }
            }
        } else if metadata.is_file() && is_zip(path).map_err(fail)? {
            self.add_zip_members(path).map_err(fail)?;
        } else {
            self.entries.push(FeedFile {
                size: metadata.len(),
                is_pipe: !metadata.is_file(),
                ..FeedFile::new(path, path.display().to_string(), is_in_folder_or_zip)
            });
        }
        Ok(())
    }

    fn add_zip_members(&mut self, path: &Path) -> io::Result<()> {
        let members = Archive::open(path)?.names();
        if members.iter().any(|member| WORKBOOK_MEMBERS.contains(&member.as_str())) {
            return Err(io::Error::other("it is a workbook; save it as CSV"));
        }
        for member in members {
            if !is_hidden(Path::new(&member)) {
                let name = format!("{}/{member}", path.display());
                self.entries
                    .push(FeedFile { member: Some(member), ..FeedFile::new(path, name, true) });
            }
        }
        Ok(())
    }
}

/// What a folder holds, in order of name.
fn visible_children(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut children = Vec::new();
    for child in folder.read_dir()? {
        let child = child?.path();
        if !is_hidden(&child) {
            children.push(child);
        }
    }
    children.sort_unstable();
    Ok(children)
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn is_zip(path: &Path) -> io::Result<bool> {
    let mut head = Vec::new();
    File::open(path)?.take(ZIP_MAGIC.len() as u64).read_to_end(&mut head)?;
    Ok(head == ZIP_MAGIC)
}

/// The id that a file's name gives: the user in GeoLife's `000/Trajectory/….plt`, the cab in
/// cabspotting's `new_abc.txt`, or else the name without its ending.
fn object_id(path: &Path) -> String {
    let geolife_user = path
        .parent()
        .filter(|folder| folder.ends_with("Trajectory"))
        .and_then(|folder| folder.parent()?.file_name());
    let name = geolife_user.or(path.file_name()).unwrap_or_default().to_string_lossy();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    if let Some(stem) = name.strip_suffix(".txt")
        && let Some((_, cab)) = stem.rsplit_once("new_")
    {
        return cab.into();
    }
    name.rsplit_once('.').map_or(name, |(stem, _)| stem).into()
}

/// Opens entries for reading.
#[derive(Default)]
pub(crate) struct FeedFileOpener {
    /// It is kept open, since reading a zip's index for each member would take quadratic time.
    last_zip: Option<(PathBuf, Archive)>,
}

impl FeedFileOpener {
    pub fn open(&mut self, entry: &FeedFile) -> Result<Stream, FeedError> {
        self.open_stream(entry).map_err(|error| FeedError::io(&entry.label.name, error))
    }

    fn open_stream(&mut self, entry: &FeedFile) -> io::Result<Stream> {
        Ok(match &entry.member {
            Some(member) => Box::new(self.zip_at(&entry.path)?.extract(member)?),
            None if is_stdin(&entry.path) => Box::new(io::stdin()),
            None => Box::new(File::open(&entry.path)?),
        })
    }

    fn zip_at(&mut self, path: &Path) -> io::Result<&mut Archive> {
        let zip = match self.last_zip.take() {
            Some((last_path, zip)) if last_path == path => zip,
            _ => Archive::open(path)?,
        };
        let (_, zip) = self.last_zip.insert((path.to_owned(), zip));
        Ok(zip)
    }
}
