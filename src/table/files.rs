//! Finds and reads the files that a config names, such as tables of routes, sites, nodes and edges.
//!
//! Unlike a feed, such a reference table is read whole or not at all, since a silently missing row
//! would change every answer.

use std::{
    fs::File,
    path::{Path, PathBuf},
};

use super::{
    Cells, Column, Header, LineReader, Locale, OpenTableError, Recognised, TableReader, decompress,
    excerpt,
};
use crate::model::Crs;

/// Where the files that a config names are, and how they are written.
#[derive(Debug, Clone, Default)]
pub(crate) struct ReferenceFiles {
    /// Relative paths start here.
    pub folder: PathBuf,
    pub crs: Crs,
    pub locale: Locale,
    /// Whether paths come from the network, and must stay inside `data_dir` or be `trusted`.
    pub is_confined: bool,
    pub data_dir: Option<PathBuf>,
    pub trusted: Vec<PathBuf>,
}

impl ReferenceFiles {
    /// Where the file is, if it exists and may be read.
    pub fn resolve(&self, path: &Path) -> Result<PathBuf, String> {
        if self.is_confined && !self.trusted.iter().any(|trusted| trusted == path) {
            return self.resolve_in_data_dir(path);
        }
        let path = self.folder.join(path);
        match path.metadata() {
            Ok(_) => Ok(path),
            Err(error) => Err(format!("{}: {error}", path.display())),
        }
    }

    /// A path that is outside and one that does not exist get the same message, so that a client
    /// cannot learn what else is on the machine.
    fn resolve_in_data_dir(&self, path: &Path) -> Result<PathBuf, String> {
        let data_dir = self
            .data_dir
            .as_ref()
            .ok_or("a query added at run time can name files only if there is an input.data_dir")?;
        if let Ok(data_dir) = data_dir.canonicalize()
            && let Ok(resolved) = data_dir.join(path).canonicalize()
            && resolved.starts_with(&data_dir)
        {
            return Ok(resolved);
        }
        Err(format!("{} is not in input.data_dir", excerpt(&path.to_string_lossy())))
    }

    /// A whole file of text, such as GeoJSON.
    pub fn read_text(&self, path: &Path) -> Result<String, String> {
        let path = self.resolve(path)?;
        let bytes = std::fs::read(&path).map_err(|error| format!("{}: {error}", path.display()))?;
        let encoding = self.locale.encoding.unwrap_or(encoding_rs::UTF_8);
        let (text, _, had_errors) = encoding.decode(&bytes);
        if had_errors {
            return Err(format!("{}: it is not UTF-8; set input.encoding", path.display()));
        }
        Ok(text.into_owned())
    }

    /// Calls `each` with every row of the table at `path`.
    ///
    /// A file whose first row is all numbers has no header. It is read as if it had the one of
    /// `implied_headers` with the same number of columns.
    pub fn read(
        &self,
        path: &Path,
        columns: &[Column],
        implied_headers: &[&[&str]],
        each: impl FnMut(&Cells<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let path = self.resolve(path)?;
        let file = File::open(&path).map_err(|error| format!("{}: {error}", path.display()))?;
        self.read_from(file, &path.display().to_string(), columns, implied_headers, each)
    }

    /// [`ReferenceFiles::read`] for a file that is open. Messages call it `name`.
    pub fn read_from(
        &self,
        file: File,
        name: &str,
        columns: &[Column],
        implied_headers: &[&[&str]],
        mut each: impl FnMut(&Cells<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let unreadable = |error| format!("{name}: {error}");
        let (_, text) = decompress(Box::new(file)).map_err(unreadable)?;
        let lines = LineReader::new(text, self.locale.encoding).map_err(unreadable)?;
        let opened = TableReader::open(lines, |row| self.recognise(row, columns, implied_headers));
        let (mut table, indexes) = opened.map_err(|error| match error {
            OpenTableError::Io(error) => unreadable(error),
            OpenTableError::Unrecognised(header) => {
                format!("{name}: {}", explain_missing(&header, columns))
            }
        })?;
        let locale = table.locale(&self.locale);
        while let Some(row) = table.next_row().map_err(unreadable)? {
            let in_row = |problem: &str| format!("{name}, line {}: {problem}", row.line.number);
            if let Some(damage) = &row.damage {
                return Err(in_row(damage));
            }
            let cells = Cells { row, columns, indexes: &indexes, locale: &locale, crs: self.crs };
            each(&cells).map_err(|problem| in_row(&problem))?;
        }
        Ok(())
    }

    fn recognise(
        &self,
        row: &Header,
        columns: &[Column],
        implied_headers: &[&[&str]],
    ) -> Option<Recognised<Vec<Option<usize>>>> {
        if let Some(names) = implied_headers.iter().find(|names| names.len() == row.cells.len())
            && row.cells.iter().all(|cell| self.locale.degrees(cell).is_ok())
        {
            let implied = Header::new(names.iter().map(|name| name.to_string()).collect());
            return find_columns(&implied, columns).map(Recognised::Data);
        }
        find_columns(row, columns).map(Recognised::Header)
    }
}

/// Where each column is in the header, or `None` if a required one is not there.
fn find_columns(header: &Header, columns: &[Column]) -> Option<Vec<Option<usize>>> {
    let mut indexes = Vec::new();
    for column in columns {
        let index = column.find(header);
        if index.is_none() && column.is_required {
            return None;
        }
        indexes.push(index);
    }
    Some(indexes)
}

fn explain_missing(header: &Header, columns: &[Column]) -> String {
    let missing = columns.iter().filter(|c| c.is_required && c.find(header).is_none());
    let names: Vec<_> = missing.map(Column::name).collect();
    format!("no column found for {} in {}", names.join(", "), excerpt(&header.cells.join(",")))
}
