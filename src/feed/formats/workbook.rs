//! The sheets of an xlsx, xls or ods workbook, written out as CSV so that they share every layout
//! and rule of a table.

use std::{
    fs::File,
    io::{self, BufReader, Write},
    path::Path,
};

use calamine::{Data, Ods, Reader, Sheets, Xls, Xlsb, Xlsx, XlsxError};

use super::as_csv::csv_line;
use crate::{feed::caught_panics::catching_panics, table::Archive};

const FORMAT: &str = "workbook";
/// Unpacked, and also as CSV. Its texts are held in memory, and so are the cells of xls and ods.
const LARGEST_WORKBOOK: u64 = 1 << 30;
const TOO_LARGE: &str = "it is a workbook of over 1 GiB; save it as CSV";
/// Those of Excel itself.
const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;

pub(in crate::feed) struct Workbook(Sheets<BufReader<File>>);

impl Workbook {
    /// `archive` is the file, if it is a zip.
    pub fn open(path: &Path, archive: Option<Archive>) -> io::Result<Self> {
        let file = BufReader::new(File::open(path)?);
        let (members, size) = match archive {
            Some(mut archive) => (archive.names(), archive.unpacked_size()?),
            None => (Vec::new(), file.get_ref().metadata()?.len()),
        };
        if size > LARGEST_WORKBOOK {
            return Err(io::Error::other(TOO_LARGE));
        }
        let has = |name: &str| members.iter().any(|member| member == name);
        let sheets = catching_panics(FORMAT, || -> Result<_, calamine::Error> {
            Ok(if members.is_empty() {
                Sheets::Xls(Xls::new(file)?)
            } else if has("content.xml") {
                Sheets::Ods(Ods::new(file)?)
            } else if has("xl/workbook.bin") {
                Sheets::Xlsb(Xlsb::new(file)?)
            } else {
                Sheets::Xlsx(Xlsx::new(file)?)
            })
        })?;
        Ok(Self(sheets))
    }

    pub fn sheet_names(&self) -> Vec<String> {
        self.0.sheet_names()
    }

    /// An empty sheet gives nothing, and neither does a chart.
    pub fn write_csv(&mut self, sheet: &str, out: &mut impl Write) -> io::Result<()> {
        let mut writer = SheetWriter { out, line: 0, cells: Vec::new(), written: 0 };
        // Only this format can be read without a cell in memory for each empty one.
        if let Sheets::Xlsx(workbook) = &mut self.0 {
            let opened = catching_panics(FORMAT, || match workbook.worksheet_cells_reader(sheet) {
                Err(XlsxError::NotAWorksheet(_)) => Ok(None),
                opened => opened.map(Some),
            });
            let Some(mut cells) = opened? else { return Ok(()) };
            while let Some(cell) = catching_panics(FORMAT, || cells.next_cell())? {
                let (row, column) = cell.get_position();
                writer.put(row as usize, column as usize, &cell.get_value().clone().into())?;
            }
        } else {
            let cells = catching_panics(FORMAT, || self.0.worksheet_range(sheet))?;
            let (top, left) = cells.start().unwrap_or_default();
            for (row, column, cell) in cells.used_cells() {
                writer.put(top as usize + row, left as usize + column, cell)?;
            }
        }
        if writer.cells.is_empty() { Ok(()) } else { writer.end_line() }
    }
}

/// Puts row N on line N, and column A first.
struct SheetWriter<W> {
    out: W,
    /// From 0.
    line: usize,
    cells: Vec<String>,
    written: u64,
}

impl<W: Write> SheetWriter<W> {
    fn put(&mut self, row: usize, column: usize, cell: &Data) -> io::Result<()> {
        if *cell == Data::Empty {
            return Ok(());
        }
        if !(self.line..MOST_ROWS).contains(&row) || column >= MOST_COLUMNS {
            return Err(io::Error::other("this workbook has a cell that is out of place"));
        }
        while self.line < row {
            self.end_line()?;
        }
        self.cells.resize(self.cells.len().max(column + 1), String::new());
        self.cells[column] = cell_text(cell);
        Ok(())
    }

    fn end_line(&mut self) -> io::Result<()> {
        let line = csv_line(self.cells.drain(..));
        self.line += 1;
        self.written += line.len() as u64;
        if self.written > LARGEST_WORKBOOK {
            return Err(io::Error::other(TOO_LARGE));
        }
        self.out.write_all(&line)
    }
}

/// A date is on the local clock, as the sheet shows it.
fn cell_text(cell: &Data) -> String {
    /// Days up to the end of 9999.
    const DATES: std::ops::Range<f64> = 0.0..2_958_466.0;
    match cell {
        Data::DateTime(moment) if DATES.contains(&moment.as_f64()) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
            let clock = format!("{hour:02}:{minute:02}:{second:02}{fraction}");
            if moment.as_f64() < 1.0 {
                clock
            } else {
                format!("{year:04}-{month:02}-{day:02} {clock}")
            }
        }
        // OpenDocument writes a time of day as `PT08H05M00S`.
        Data::DurationIso(duration) => {
            duration.trim_start_matches("PT").trim_end_matches('S').replace(['H', 'M'], ":")
        }
        Data::Error(_) => String::new(),
        other => other.to_string(),
    }
}
