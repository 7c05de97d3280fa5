//! Reference tables: routes, sites, nodes and edges. Unlike a feed, one is read whole or not at
//! all, since a silently missing row would change every answer.

use std::{
    fs::File,
    path::{Path, PathBuf},
};

use super::{
    Header, Lines, Locale, Recognised, Row, Table, WKT_COLUMNS, excerpt, unpack, wkt_point,
};
use crate::model::{Crs, Position};

/// A column by its normalised names, best first.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Column {
    names: &'static [&'static str],
    required: bool,
    is_coordinate: bool,
}

impl Column {
    pub const fn required(names: &'static [&'static str]) -> Self {
        Self { names, required: true, is_coordinate: false }
    }

    pub const fn optional(names: &'static [&'static str]) -> Self {
        Self { names, required: false, is_coordinate: false }
    }

    /// The two columns of a position.
    pub fn position(crs: Crs) -> [Self; 2] {
        match crs {
            Crs::Wgs84 => [
                &["lon", "longitude", "lng", "long", "stoplon"][..],
                &["lat", "latitude", "stoplat"],
            ],
            Crs::Planar => [&["x", "easting"][..], &["y", "northing"]],
        }
        .map(|names| Self { is_coordinate: true, ..Self::required(names) })
    }

    fn find(&self, header: &Header) -> Option<usize> {
        header.find(self.names).or_else(|| header.find(WKT_COLUMNS).filter(|_| self.is_coordinate))
    }
}

/// One row, with its cells in the order of the columns asked for.
pub(crate) struct Cells<'a> {
    row: &'a Row,
    columns: &'a [Column],
    places: &'a [Option<usize>],
    locale: &'a Locale,
    crs: Crs,
}

impl Cells<'_> {
    /// Empty if the cell is, or if an optional column is not there.
    pub fn text(&self, column: usize) -> Result<&str, String> {
        let Column { names, required, .. } = self.columns[column];
        match self.places[column].map_or(Ok(""), |place| self.row.cell(place)) {
            Ok("") if required => Err(format!("`{}` is empty", names[0])),
            cell => cell.map_err(|error| format!("`{}`: {error}", names[0])),
        }
    }

    pub fn number(&self, column: usize) -> Result<Option<f64>, String> {
        let text = Some(self.text(column)?).filter(|text| !text.is_empty());
        let number = text.map(|text| self.locale.number(text)).transpose();
        number.map_err(|error| format!("`{}`: {error}", self.columns[column].names[0]))
    }

    /// The position in this column and the next.
    pub fn position(&self, column: usize) -> Result<Position, String> {
        let texts =
            wkt_point(self.text(column)?).unwrap_or([self.text(column)?, self.text(column + 1)?]);
        let [east, north] =
            texts.map(|text| self.locale.coordinate(self.crs, text).map_err(|e| e.to_string()));
        let position = [east?, north?];
        self.crs.check(position).map(|()| position)
    }

    pub fn line(&self) -> u64 {
        self.row.line.number
    }
}

/// Where the files that a config names are, and how they are written.
#[derive(Debug, Clone, Default)]
pub(crate) struct Files {
    /// Relative paths start here.
    pub folder: PathBuf,
    pub crs: Crs,
    pub locale: Locale,
    /// Whether paths come from the network, and must stay inside `data_dir` or be `trusted`.
    pub is_confined: bool,
    pub data_dir: Option<PathBuf>,
    pub trusted: Vec<PathBuf>,
}

impl Files {
    pub fn resolve(&self, path: &Path) -> Result<PathBuf, String> {
        if self.is_confined && !self.trusted.iter().any(|trusted| trusted == path) {
            return self.resolve_inside(path);
        }
        let path = self.folder.join(path);
        path.metadata().map_err(|error| format!("{}: {error}", path.display())).map(|_| path)
    }

    /// One message for a path that is outside and for one that is not there, so that neither tells
    /// what else is on the machine.
    fn resolve_inside(&self, path: &Path) -> Result<PathBuf, String> {
        let folder = self
            .data_dir
            .as_ref()
            .ok_or("a query added at run time can name files only if there is an input.data_dir")?;
        let inside = folder
            .canonicalize()
            .and_then(|folder| Ok((folder.join(path).canonicalize()?, folder)));
        let found = inside.ok().filter(|(path, folder)| path.starts_with(folder));
        found
            .map(|(path, _)| path)
            .ok_or_else(|| format!("{} is not in input.data_dir", excerpt(&path.to_string_lossy())))
    }

    /// A whole file of text, such as GeoJSON.
    pub fn read_text(&self, path: &Path) -> Result<String, String> {
        let path = self.resolve(path)?;
        let bytes = std::fs::read(&path).map_err(|error| format!("{}: {error}", path.display()))?;
        match self.locale.encoding.unwrap_or(encoding_rs::UTF_8).decode(&bytes) {
            (text, _, false) => Ok(text.into_owned()),
            _ => Err(format!("{}: it is not UTF-8; set input.encoding", path.display())),
        }
    }

    /// Calls `each` with every row of the table at `path`. A file with no header, whose first row
    /// is all numbers, is taken to have the one of `bare` that is as wide.
    pub fn read(
        &self,
        path: &Path,
        columns: &[Column],
        bare: &[&[&str]],
        each: impl FnMut(&Cells<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let path = self.resolve(path)?;
        let file = File::open(&path).map_err(|error| format!("{}: {error}", path.display()))?;
        self.read_from(file, &path.display().to_string(), columns, bare, each)
    }

    pub fn read_from(
        &self,
        file: File,
        name: &str,
        columns: &[Column],
        bare: &[&[&str]],
        mut each: impl FnMut(&Cells<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        let find = |header: &Header| {
            let places: Vec<_> = columns.iter().map(|column| column.find(header)).collect();
            columns
                .iter()
                .zip(&places)
                .all(|(c, place)| place.is_some() || !c.required)
                .then_some(places)
        };
        let recognise = |row: &Header| {
            let numeric = || row.cells.iter().all(|cell| self.locale.degrees(cell).is_ok());
            match bare.iter().find(|names| names.len() == row.cells.len() && numeric()) {
                Some(names) => find(&Header::new(names.iter().map(|n| n.to_string()).collect()))
                    .map(Recognised::Data),
                None => find(row).map(Recognised::Header),
            }
        };
        let unreadable = |error| format!("{name}: {error}");
        let lines = unpack(Box::new(file))
            .and_then(|(_, text)| Lines::new(text, self.locale.encoding))
            .map_err(unreadable)?;
        let (mut table, places) =
            Table::open(lines, recognise).map_err(unreadable)?.map_err(|header| {
                let missing = columns.iter().filter(|c| c.required && c.find(&header).is_none());
                let missing: Vec<_> = missing.map(|column| column.names[0]).collect();
                format!(
                    "{name}: no column found for {} in {}",
                    missing.join(", "),
                    excerpt(&header.cells.join(","))
                )
            })?;
        let locale = table.locale(&self.locale);
        while let Some(row) = table.next_row().map_err(unreadable)? {
            let cells = Cells { row, columns, places: &places, locale: &locale, crs: self.crs };
            (row.damage.clone().map_or_else(|| each(&cells), Err))
                .map_err(|problem| format!("{name}, line {}: {problem}", row.line.number))?;
        }
        Ok(())
    }
}
