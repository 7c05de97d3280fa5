//! The first rows of a feed, as evidence of what its columns hold.

use compact_str::CompactString;

/// How R, pandas and databases write that there is no value.
const MISSING: [&str; 8] = ["", "NA", "NaN", "nan", "NULL", "null", "None", "\\N"];

#[derive(Debug, Default)]
pub(in crate::feed) struct Sample {
    pub rows: Vec<Row>,
}

pub(in crate::feed) type Row = Vec<CompactString>;

impl Sample {
    /// Enough to see most objects of a fleet of hundreds several times.
    pub const ROWS: usize = 2_000;
    /// Enough to see how values are written, where the id is settled already.
    pub const FEW_ROWS: usize = 50;

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn is_missing(cell: &str) -> bool {
        MISSING.contains(&cell)
    }

    /// Empty where there is no value.
    pub fn cell(row: &Row, column: usize) -> &str {
        row.get(column)
            .map(CompactString::as_str)
            .filter(|cell| !Self::is_missing(cell))
            .unwrap_or("")
    }

    /// The values that a column has.
    pub fn values(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |row| Self::cell(row, column)).filter(|cell| !cell.is_empty())
    }

    /// Whether a column has values, and nearly all of them fit. A few rows may be damaged, or be a
    /// second line of the header.
    pub fn nearly_all(&self, column: usize, mut fits: impl FnMut(&str) -> bool) -> bool {
        let (mut count, mut fitting) = (0, 0);
        for value in self.values(column) {
            count += 1;
            fitting += usize::from(fits(value));
        }
        fitting > 0 && 5 * fitting >= 4 * count
    }
}
