//! Tables and their values, as spreadsheets and databases save them.
//!
//! One reader serves every file of rows. It works out the encoding, the delimiter and the header
//! from the file itself. Where a value can be read in two ways, its error names the setting that
//! decides.

mod angle;
mod archive;
mod columns;
mod decompress;
mod files;
mod header;
mod lines;
mod locale;
mod number;
mod point;
mod projection;
mod reader;
mod row;
mod spellings;
mod splitter;
mod time;
mod value_error;
mod xml;

pub(crate) use angle::{Angle, Axis};
pub(crate) use archive::{Archive, ZIP_MAGIC};
pub(crate) use columns::{Cells, Column};
pub(crate) use decompress::{Stream, decompress, is_compressed};
pub(crate) use files::ReferenceFiles;
pub(crate) use header::{Header, normalise};
pub(crate) use lines::{CUT_MARK, LineReader, NumberedLine};
pub(crate) use locale::Locale;
pub use locale::{Axes, DateOrder, DecimalMark, PositionUnit, TimeUnit};
pub(crate) use number::{with_decimal_point, without_grouping};
pub(crate) use point::{PointSyntax, PointText, WKT_COLUMNS, wkt_point};
pub(crate) use projection::Projection;
pub(crate) use reader::{Delimiters, OpenTableError, Recognised, RowRepair, TableReader};
pub(crate) use row::Row;
pub(crate) use spellings::{ID_COLUMNS, NAME_COLUMNS};
pub(crate) use time::{TimeReader, zone_named};
pub(crate) use value_error::{ValueError, excerpt};
pub(crate) use xml::{declared_encoding, push_xml_reference};
