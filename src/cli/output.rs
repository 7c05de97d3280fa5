//! Where and how records are printed.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use crate::{
    Crs, Record,
    pipeline::{Error, GeoJson, JsonLines, Sink},
};
use anyhow::{Context, ensure};
use clap::ValueEnum;

use super::{sheet::CsvRows, terminal::AboveBar};

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum Format {
    /// One JSON object a line
    Json,
    /// One line for people to read
    Text,
    /// A row for each item, for spreadsheets
    Csv,
    /// One feature collection
    Geojson,
}

#[derive(Debug, clap::Args)]
pub struct OutputArgs {
    /// Write the records here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How to write the records [default: by the output's ending, or else json]
    #[arg(long)]
    format: Option<Format>,
}

impl OutputArgs {
    pub fn is_stdout(&self) -> bool {
        self.output.is_none()
    }

    pub fn spare<'a>(&self, inputs: impl Iterator<Item = &'a PathBuf>) -> anyhow::Result<()> {
        spare(self.output.as_deref(), inputs)
    }

    /// A file keeps its first `earlier` records, which a replay that resumes has written before.
    pub fn open(
        &self,
        default: Format,
        crs: Crs,
        earlier: Option<u64>,
    ) -> anyhow::Result<Box<dyn Sink>> {
        let by_ending =
            || Format::from_str(self.output.as_ref()?.extension()?.to_str()?, true).ok();
        let format = self.format.or_else(by_ending).unwrap_or(default);
        let is_by_line = matches!(format, Format::Json | Format::Text);
        ensure!(earlier.is_none() || is_by_line, "--checkpoint needs --format json or text");
        let writer = match self.output.as_deref().filter(|path| path.is_file()).zip(earlier) {
            Some((path, lines)) => Box::new(
                reopen(path, lines)
                    .with_context(|| format!("cannot go on with {}", path.display()))?,
            ),
            None => create(self.output.as_deref())?,
        };
        Ok(match format {
            Format::Json => Box::new(JsonLines::new(writer)),
            Format::Text => Box::new(Text(BufWriter::new(writer))),
            Format::Csv => Box::new(CsvRows::new(writer, crs)?),
            Format::Geojson => Box::new(GeoJson::new(writer)),
        })
    }
}

/// Opens a file for appending, after cutting it to its first `lines`.
fn reopen(path: &Path, lines: u64) -> anyhow::Result<File> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let (mut reader, mut length) = (BufReader::new(&file), 0);
    for found in 0..lines {
        let more = reader.skip_until(b'\n')?;
        ensure!(more > 0, "it has {found} records, and the checkpoint comes after {lines}");
        length += more as u64;
    }
    file.set_len(length)?;
    file.seek(SeekFrom::End(0))?;
    Ok(file)
}

/// Refuses an output that would overwrite one of the inputs.
pub fn spare<'a>(
    output: Option<&Path>,
    mut inputs: impl Iterator<Item = &'a PathBuf>,
) -> anyhow::Result<()> {
    if let Some(Ok(output)) = output.map(Path::canonicalize) {
        let clash =
            inputs.any(|input| input.canonicalize().is_ok_and(|input| output.starts_with(input)));
        ensure!(!clash, "the output {} is also an input", output.display());
    }
    Ok(())
}

/// A new file, or standard output for `None` and `-`.
pub fn create(path: Option<&Path>) -> anyhow::Result<Box<dyn Write + Send>> {
    Ok(match path.filter(|path| *path != Path::new("-")) {
        Some(path) => Box::new(
            File::create(path).with_context(|| format!("cannot create {}", path.display()))?,
        ),
        None => Box::new(AboveBar(io::stdout())),
    })
}

struct Text(BufWriter<Box<dyn Write + Send>>);

impl Text {
    const ITEMS_SHOWN: usize = 5;

    /// Ids are escaped, so that none can steer the terminal.
    fn line(&mut self, record: &Record) -> io::Result<()> {
        let Record { time, query, reason, items, .. } = record;
        write!(self.0, "{time} {reason:<9} {}", query.escape_debug())?;
        if let Some(target) = &record.target {
            write!(self.0, " of {}", target.escape_debug())?;
        }
        if let Some(alert) = &record.alert {
            return writeln!(
                self.0,
                ": {} {}",
                alert.query.escape_debug(),
                alert.condition.escape_debug()
            );
        }
        if let Some([east, north]) = record.centre {
            write!(self.0, " at {east:.5},{north:.5}")?;
        }
        match record.total {
            Some(total) => write!(self.0, ", total {}:", (total * 10.0).round() / 10.0)?,
            None => write!(self.0, ":")?,
        }
        for item in items.iter().take(Self::ITEMS_SHOWN) {
            let mark = if record.entered.contains(&item.id) { "+" } else { "" };
            write!(
                self.0,
                "  {mark}{} {}",
                item.id.escape_debug(),
                (item.value * 10.0).round() / 10.0
            )?;
        }
        match items.len() {
            0 => writeln!(self.0, "  nothing"),
            1..=Self::ITEMS_SHOWN => writeln!(self.0),
            count => writeln!(self.0, "  and {} more", count - Self::ITEMS_SHOWN),
        }
    }
}

impl Sink for Text {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        records.iter().try_for_each(|record| self.line(record)).map_err(Error::Output)
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.0.flush().map_err(Error::Output)
    }
}
