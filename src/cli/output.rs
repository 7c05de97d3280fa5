//! Where and how records are printed.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use crate::{
    config::Config,
    sink::{CsvRows, GeoJson, JsonLines, Sink, TextLines},
};
use anyhow::{Context, ensure};
use clap::ValueEnum;
use jiff::{fmt::temporal::DateTimeParser, tz::TimeZone};

use super::terminal::AboveProgressBar;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum Format {
    /// One JSON object a line
    Json,
    /// Lines for people to read, and a table of the final answers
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
    /// Show the times of `--format text` in this zone [default: the feed's time zone, or else UTC]
    #[arg(long, value_name = "ZONE", value_parser = zone, allow_hyphen_values = true)]
    output_timezone: Option<TimeZone>,
}

impl OutputArgs {
    pub fn is_stdout(&self) -> bool {
        self.output.is_none()
    }

    pub fn refuse_overwriting<'a>(
        &self,
        inputs: impl Iterator<Item = &'a PathBuf>,
    ) -> anyhow::Result<()> {
        refuse_overwriting(self.output.as_deref(), inputs)
    }

    /// Refuses two outputs in one file.
    pub fn refuse_sharing(&self, others: [&Option<PathBuf>; 3]) -> anyhow::Result<()> {
        let mut files = Vec::new();
        for path in others.into_iter().chain([&self.output]).flatten() {
            // Devices such as `/dev/null` can be shared.
            if path == Path::new("-") || (path.exists() && !path.is_file()) {
                continue;
            }
            let file = path.canonicalize().or_else(|_| std::path::absolute(path))?;
            ensure!(!files.contains(&file), "{} is given for two outputs", path.display());
            files.push(file);
        }
        Ok(())
    }

    pub fn format_or(&self, default: Format) -> Format {
        let by_ending =
            || Format::from_str(self.output.as_ref()?.extension()?.to_str()?, true).ok();
        self.format.or_else(by_ending).unwrap_or(default)
    }

    /// A file keeps its first `earlier` records, which a replay that resumes has written before.
    pub fn open(
        &self,
        format: Format,
        config: &Config,
        earlier: Option<u64>,
    ) -> anyhow::Result<Box<dyn Sink>> {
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
            Format::Text => {
                let zone = self.output_timezone.clone().or(config.locale()?.zone);
                let queries = config.queries.iter().map(|query| query.name.clone()).collect();
                Box::new(TextLines::new(writer, zone.unwrap_or(TimeZone::UTC), queries))
            }
            Format::Csv => {
                let mut kinds = config.queries.iter().map(|query| query.question.kind());
                let has_cause = kinds.any(|kind| kind.description().has_members);
                Box::new(CsvRows::new(writer, config.input.crs, &config.input.fields, has_cause)?)
            }
            Format::Geojson => Box::new(GeoJson::new(writer)),
        })
    }
}

fn zone(name: &str) -> Result<TimeZone, &'static str> {
    let expected = "expected a zone such as America/New_York or -04:00";
    DateTimeParser::new().parse_time_zone(name).map_err(|_| expected)
}

/// Opens a file for appending, after cutting it to its first `lines`.
fn reopen(path: &Path, lines: u64) -> anyhow::Result<File> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let mut reader = BufReader::new(&file);
    let mut length = 0;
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
pub fn refuse_overwriting<'a>(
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
        None => Box::new(AboveProgressBar(io::stdout())),
    })
}
