//! Tables and their values, as spreadsheets and databases save them.
//!
//! One reader serves every file of rows. It works out what a file marks (encoding, delimiter,
//! header), and where a value can be read two ways it names the setting that settles it.

mod header;
mod lines;
mod locale;
mod number;
mod rows;
mod time;

pub(crate) use header::{Header, normalise};
pub(crate) use lines::{Line, Lines};
pub use locale::{DateOrder, DecimalMark, TimeUnit};
pub(crate) use locale::{Locale, ValueError, excerpt};
pub(crate) use rows::{Recognised, Row, Table};
pub(crate) use time::TimeReader;
