//! Tables and their values, as spreadsheets and databases save them.
//!
//! One reader serves every file of rows. It works out the encoding, the delimiter and the header
//! from the file itself. Where a value can be read in two ways, its error names the setting that
//! decides.

mod archive;
mod columns;
mod decompress;
mod files;
mod header;
mod lines;
mod locale;
mod number;
mod reader;
mod row;
mod spellings;
mod splitter;
mod time;
mod value_error;
mod xml;

pub(crate) use archive::{Archive, ZIP_MAGIC};
pub(crate) use columns::{Cells, Column};
pub(crate) use decompress::{Stream, decompress};
pub(crate) use files::ReferenceFiles;
pub(crate) use header::{Header, normalise};
pub(crate) use lines::{LineReader, NumberedLine};
pub(crate) use locale::Locale;
pub use locale::{DateOrder, DecimalMark, TimeUnit};
pub(crate) use number::{WKT_COLUMNS, with_decimal_point, without_grouping, wkt_point};
pub(crate) use reader::{Delimiters, OpenTableError, Recognised, TableReader};
pub(crate) use row::Row;
pub(crate) use spellings::{ID_COLUMNS, NAME_COLUMNS};
pub(crate) use time::TimeReader;
pub(crate) use value_error::{ValueError, excerpt};
pub(crate) use xml::push_xml_reference;
