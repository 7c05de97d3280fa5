//! The columns that a caller wants of a reference table, and their values in each row.

use super::{Header, Locale, Row, WKT_COLUMNS, wkt_point};
use crate::model::{Crs, Position};

/// A column that is wanted.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Column {
    /// Normalised, and best first.
    names: &'static [&'static str],
    pub(super) is_required: bool,
    /// Whether a column of whole points can stand in for it.
    is_coordinate: bool,
}

impl Column {
    pub const fn required(names: &'static [&'static str]) -> Self {
        Self { names, is_required: true, is_coordinate: false }
    }

    pub const fn optional(names: &'static [&'static str]) -> Self {
        Self { names, is_required: false, is_coordinate: false }
    }

    /// The two columns of a position.
    pub fn position(crs: Crs) -> [Self; 2] {
        match crs {
            Crs::Wgs84 => [
                Self::coordinate(&["lon", "longitude", "lng", "long", "stoplon"]),
                Self::coordinate(&["lat", "latitude", "stoplat"]),
            ],
            Crs::Planar => {
                [Self::coordinate(&["x", "easting"]), Self::coordinate(&["y", "northing"])]
            }
        }
    }

    fn coordinate(names: &'static [&'static str]) -> Self {
        Self { names, is_required: true, is_coordinate: true }
    }

    /// What a message to the user calls it.
    pub(super) fn name(&self) -> &'static str {
        self.names[0]
    }

    pub(super) fn find(&self, header: &Header) -> Option<usize> {
        match header.find(self.names) {
            None if self.is_coordinate => header.find(WKT_COLUMNS),
            found => found,
        }
    }
}

/// One row, with its cells in the order of the columns asked for.
pub(crate) struct Cells<'a> {
    pub(super) row: &'a Row,
    pub(super) columns: &'a [Column],
    /// Where each of `columns` is in the file.
    pub(super) indexes: &'a [Option<usize>],
    pub(super) locale: &'a Locale,
    pub(super) crs: Crs,
}

impl Cells<'_> {
    /// Empty if an optional column is empty or is not there.
    pub fn text(&self, column: usize) -> Result<&str, String> {
        let wanted = &self.columns[column];
        let cell = match self.indexes[column] {
            Some(index) => self.row.cell(index),
            None => Ok(""),
        };
        match cell {
            Ok("") if wanted.is_required => Err(format!("`{}` is empty", wanted.name())),
            Ok(text) => Ok(text),
            Err(error) => Err(format!("`{}`: {error}", wanted.name())),
        }
    }

    pub fn number(&self, column: usize) -> Result<Option<f64>, String> {
        let text = self.text(column)?;
        if text.is_empty() {
            return Ok(None);
        }
        match self.locale.number(text) {
            Ok(number) => Ok(Some(number)),
            Err(error) => Err(format!("`{}`: {error}", self.columns[column].name())),
        }
    }

    /// The position in this column and the next.
    pub fn position(&self, column: usize) -> Result<Position, String> {
        let east = self.text(column)?;
        let north = self.text(column + 1)?;
        let [east, north] = wkt_point(east).unwrap_or([east, north]);
        let coordinate =
            |text| self.locale.coordinate(self.crs, text).map_err(|error| error.to_string());
        let position = [coordinate(east)?, coordinate(north)?];
        self.crs.check(position)?;
        Ok(position)
    }

    pub fn line(&self) -> u64 {
        self.row.line.number
    }
}
