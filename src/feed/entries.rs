//! The files that some paths stand for, once folders, archives and workbooks are opened.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use foldhash::HashSet;

use super::{
    FeedError, FileLabel,
    spool::{Spool, Spooled},
};
use crate::table::{Archive, CUT_MARK, Stream, ZIP_MAGIC, decompress, is_compressed};

pub(crate) const STDIN: &str = "standard input";
/// Excel and OpenDocument workbooks are zips, each with one of these members.
const WORKBOOK_MEMBERS: [&str; 2] = ["[Content_Types].xml", "content.xml"];
/// The first bytes of an xls workbook.
const XLS_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";
/// A tar archive has this at the end of its first [`HEAD_BYTES`].
const TAR_MAGIC: &[u8] = b"ustar";
const HEAD_BYTES: usize = 262;
const COMPRESSED_ENDINGS: [&str; 4] = [".gz", ".zst", ".bz2", ".xz"];

/// Where a file's bytes are.
#[derive(Debug, Clone)]
enum Location {
    Path(PathBuf),
    InZip { zip: PathBuf, member: String },
    Unpacked(Spooled),
}

/// One file to read: a plain file, a member of an archive, a sheet, or a pipe.
#[derive(Debug, Clone)]
pub(crate) struct FeedFile {
    pub label: FileLabel,
    location: Location,
    /// Whether it was found in a folder, an archive or a workbook, which may hold more than feeds.
    pub is_one_of_many: bool,
    /// Whether it can be read only once.
    pub is_pipe: bool,
    /// In bytes, or 0 if that is not known.
    pub size: u64,
}

impl FeedFile {
    fn new(location: Location, name: String, is_one_of_many: bool) -> Self {
        let label = FileLabel { object: object_id(Path::new(&name)), name, part: 0 };
        let size = if let Location::Unpacked(spooled) = &location { spooled.size() } else { 0 };
        Self { label, location, is_one_of_many, is_pipe: false, size }
    }
}

/// Lists the files in the order of `paths`, and by name within a folder or an archive.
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
    spool: Spool,
}

impl EntryLister {
    fn add_path(&mut self, path: &Path, is_one_of_many: bool) -> Result<(), FeedError> {
        let plain = |name| FeedFile::new(Location::Path(path.into()), name, is_one_of_many);
        if is_stdin(path) {
            self.entries.push(FeedFile { is_pipe: true, ..plain(STDIN.into()) });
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
        } else if !metadata.is_file() || !self.add_contents(path, is_one_of_many).map_err(fail)? {
            let is_pipe = !metadata.is_file();
            self.entries.push(FeedFile {
                size: metadata.len(),
                is_pipe,
                ..plain(path.display().to_string())
            });
        }
        Ok(())
    }

    /// Returns whether the file is an archive or a workbook.
    fn add_contents(&mut self, path: &Path, is_one_of_many: bool) -> io::Result<bool> {
        let mut head = read_head(File::open(path)?)?;
        if is_compressed(&head) {
            // Any damage is found again when the file is read.
            let unpacked =
                decompress(Box::new(File::open(path)?)).and_then(|(_, stream)| read_head(stream));
            head = unpacked.ok().filter(|head| is_tar(head)).unwrap_or_default();
        }
        if is_tar(&head) {
            self.add_tar_members(path)?;
        } else if head.starts_with(XLS_MAGIC) {
            self.add_sheets(path, None, is_one_of_many)?;
        } else if head.starts_with(ZIP_MAGIC) {
            self.add_zip_members(path, is_one_of_many)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn add_zip_members(&mut self, path: &Path, is_one_of_many: bool) -> io::Result<()> {
        let archive = Archive::open(path)?;
        let mut members = archive.names();
        if members.iter().any(|member| WORKBOOK_MEMBERS.contains(&member.as_str())) {
            return self.add_sheets(path, Some(archive), is_one_of_many);
        }
        // A KMZ is a zip of one KML file, called `doc.kml`, and its pictures.
        let is_kmz = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("kmz"));
        members.retain(|member| {
            !is_hidden(Path::new(member)) && (!is_kmz || member.to_lowercase().ends_with(".kml"))
        });
        let is_whole_file = is_kmz && members.len() == 1;
        for member in members {
            let name = if is_whole_file {
                path.display().to_string()
            } else {
                format!("{}/{member}", path.display())
            };
            self.entries.push(FeedFile::new(
                Location::InZip { zip: path.into(), member },
                name,
                true,
            ));
        }
        Ok(())
    }

    /// A tar archive has no index, and can only be read from its start, so it is unpacked at once.
    fn add_tar_members(&mut self, path: &Path) -> io::Result<()> {
        let first = self.entries.len();
        match self.unpack_tar(path) {
            Err(error) if self.entries.len() > first && !is_about_limit(&error) => {
                tracing::warn!(
                    "{}: it is cut short or damaged ({error}), so only the files before that are read",
                    path.display()
                );
            }
            outcome => outcome?,
        }
        self.entries[first..].sort_by(|a, b| a.label.name.cmp(&b.label.name));
        Ok(())
    }

    fn unpack_tar(&mut self, path: &Path) -> io::Result<()> {
        let (_, stream) = decompress(Box::new(File::open(path)?))?;
        for member in tar::Archive::new(stream).entries()? {
            let mut member = member?;
            let inner = member.path()?.into_owned();
            if member.header().entry_type().is_file() && !is_hidden(&inner) {
                let size = member.size();
                let (spooled, outcome) = self.spool.add(|spool| {
                    let copied = io::copy(&mut member, spool);
                    if copied.as_ref().is_ok_and(|copied| *copied == size) {
                        return Ok(());
                    }
                    spool.write_all(&[CUT_MARK])?;
                    copied.and(Err(io::ErrorKind::UnexpectedEof.into()))
                })?;
                let name = format!("{}/{}", path.display(), inner.display());
                self.entries.push(FeedFile::new(Location::Unpacked(spooled), name, true));
                outcome?;
            }
        }
        Ok(())
    }

    /// A workbook with one sheet goes by its own name.
    #[cfg(feature = "spreadsheets")]
    fn add_sheets(
        &mut self,
        path: &Path,
        archive: Option<Archive>,
        is_one_of_many: bool,
    ) -> io::Result<()> {
        let mut workbook = match super::formats::Workbook::open(path, archive) {
            // Other documents are zips with the same members.
            Err(error) if is_one_of_many => {
                tracing::warn!("passing over {}: {error}", path.display());
                return Ok(());
            }
            opened => opened?,
        };
        let mut sheets = Vec::new();
        for sheet in workbook.sheet_names() {
            let (spooled, outcome) = self.spool.add(|spool| workbook.write_csv(&sheet, spool))?;
            outcome?;
            if spooled.size() > 0 {
                sheets.push((sheet, spooled));
            }
        }
        let has_several = sheets.len() > 1;
        for (sheet, spooled) in sheets {
            let mut entry = FeedFile::new(
                Location::Unpacked(spooled),
                path.display().to_string(),
                is_one_of_many || has_several,
            );
            if has_several {
                entry.label.name = format!("{}/{sheet}", path.display());
                entry.label.object = sheet;
            }
            self.entries.push(entry);
        }
        Ok(())
    }

    #[cfg(not(feature = "spreadsheets"))]
    fn add_sheets(&mut self, _: &Path, _: Option<Archive>, _: bool) -> io::Result<()> {
        Err(io::Error::other("a workbook needs a build with `--features spreadsheets`"))
    }
}

/// A full disk or a decompression bomb is no damage to read past.
fn is_about_limit(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::FileTooLarge)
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

fn read_head(source: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(HEAD_BYTES as u64).read_to_end(&mut head)?;
    Ok(head)
}

fn is_tar(head: &[u8]) -> bool {
    head.len() == HEAD_BYTES && head.ends_with(TAR_MAGIC) && head.contains(&0)
}

/// The id that a file's name gives: the user in GeoLife's `000/Trajectory/….plt`, the cab in
/// cabspotting's `new_abc.txt`, or else the name without its ending.
fn object_id(path: &Path) -> String {
    let geolife_user = path
        .parent()
        .filter(|folder| folder.ends_with("Trajectory"))
        .and_then(|folder| folder.parent()?.file_name());
    let name = geolife_user.or(path.file_name()).unwrap_or_default().to_string_lossy();
    let name =
        COMPRESSED_ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name);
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
        Ok(match &entry.location {
            Location::Path(path) if is_stdin(path) => Box::new(io::stdin()),
            Location::Path(path) => Box::new(File::open(path)?),
            Location::InZip { zip, member } => Box::new(self.zip_at(zip)?.extract(member)?),
            Location::Unpacked(spooled) => Box::new(spooled.clone()),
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
