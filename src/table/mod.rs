//! Tables and their values, as spreadsheets and databases save them.
//!
//! One reader serves every file of rows. It works out what a file marks (encoding, delimiter,
//! header), and where a value can be read two ways it names the setting that settles it.

mod archive;
mod header;
mod lines;
mod listing;
mod locale;
mod number;
mod rows;
mod time;
mod unpack;

pub(crate) use archive::Archive;
pub(crate) use header::{Header, normalise};
pub(crate) use lines::{Line, Lines};
pub(crate) use listing::{Cells, Column, Files};
pub use locale::{DateOrder, DecimalMark, TimeUnit};
pub(crate) use locale::{Locale, ValueError, excerpt};
pub(crate) use number::{WKT_COLUMNS, wkt_point};
pub(crate) use rows::{Recognised, Row, Table};
pub(crate) use time::TimeReader;
pub(crate) use unpack::{Stream, unpack};
