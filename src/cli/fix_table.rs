//! A feed's usable fixes as CSV, with a column for each field.

use std::{
    fs::File,
    io::{self, Seek},
};

use anyhow::Context;
use foldhash::HashMap;
use tokio::task::spawn_blocking;
use tokio_stream::StreamExt;

use super::field_profile::order_of;
use crate::{
    config::Config,
    driver::{EngineStage, Outbox},
    engine::Engine,
    model::{Fields, Fix, Span, same_name},
    runtime::join,
    sink::guard_text,
    source::Source,
};

/// The columns that come before the fields.
const OWN_COLUMNS: usize = 6;
/// A bound for a feed whose keys are data.
const MOST_FIELD_COLUMNS: usize = 4 * Fields::MOST;
const SPOOL_FAILED: &str = "cannot use a temporary file";

/// The header is known only at the feed's end, so the rows wait in a temporary file.
pub struct FixTable {
    own_columns: [&'static str; OWN_COLUMNS],
    /// A row has the fields that had been met by then, in the order of `fields`.
    spool: csv::Writer<File>,
    fields: Vec<String>,
    /// The index in `fields` of each spelling that has been met.
    indexes: HashMap<String, usize>,
    has_more_fields: bool,
}

impl FixTable {
    /// Reads a feed to its end, screening it as a replay does.
    pub async fn read(config: &Config, mut source: Source) -> anyhow::Result<Self> {
        let mut input = config.input.clone();
        input.objects = None;
        let [east, north] = input.crs.axes();
        let engine = Engine::new(&Config { input, ..Config::default() })?;
        let file = tempfile::tempfile().context(SPOOL_FAILED)?;
        let mut table = Self {
            own_columns: ["id", "time", east, north, "weight", "trip"],
            spool: csv::WriterBuilder::new().flexible(true).from_writer(file),
            fields: Vec::new(),
            indexes: HashMap::default(),
            has_more_fields: false,
        };
        let is_strict = config.input.strict;
        let progress = source.progress();
        let runtime = tokio::runtime::Handle::current();
        join(spawn_blocking(move || {
            let mut stage = EngineStage::new(engine, source.places, Span::ZERO);
            stage.tally.is_strict = is_strict;
            while let Some(batch) = runtime.block_on(source.batches.next()).transpose()? {
                progress.add(batch.fixes.len());
                let mut spooled = Ok(());
                stage.apply_and_observe(batch, &mut Outbox::<()>::muted(), |fix| {
                    if spooled.is_ok() {
                        spooled = table.add(fix);
                    }
                })?;
                spooled.context(SPOOL_FAILED)?;
            }
            stage.tally.require_a_fix()?;
            if !stage.tally.summary.rejected.is_empty() {
                tracing::warn!("rejects: {}", stage.tally.summary.reasons());
            }
            for advice in stage.tally.summary.advice() {
                tracing::warn!("{advice}");
            }
            Ok(table)
        }))
        .await
    }

    fn add(&mut self, fix: &Fix) -> csv::Result<()> {
        let [east, north] = fix.position.map(|coordinate| coordinate.to_string());
        let (time, weight) = (fix.time.to_string(), fix.weight.to_string());
        let trip = fix.trip.as_deref().unwrap_or_default();
        let mut row = vec![fix.id.as_str(), &time, &east, &north, &weight, trip];
        for (name, value) in fix.fields.iter() {
            // It has its column already.
            if same_name(name, "trip") && value == trip {
                continue;
            }
            if let Some(index) = self.index_of(name) {
                row.resize(row.len().max(OWN_COLUMNS + index + 1), "");
                row[OWN_COLUMNS + index] = value;
            }
        }
        self.spool.write_record(row)
    }

    fn index_of(&mut self, name: &str) -> Option<usize> {
        if let Some(index) = self.indexes.get(name) {
            return Some(*index);
        }
        if self.indexes.len() == MOST_FIELD_COLUMNS {
            self.has_more_fields = true;
            return None;
        }
        let known = self.fields.iter().position(|known| same_name(known, name));
        let index = known.unwrap_or(self.fields.len());
        if known.is_none() {
            self.fields.push(name.into());
        }
        self.indexes.insert(name.into(), index);
        Some(index)
    }

    pub fn print(self) -> anyhow::Result<()> {
        if self.has_more_fields {
            tracing::warn!("the feed has over {MOST_FIELD_COLUMNS} fields; the rest are left out");
        }
        let mut order = Vec::from_iter(0..self.fields.len());
        order.sort_by_cached_key(|index| order_of(&self.fields[*index]));
        let mut header = Vec::from_iter(self.own_columns.map(String::from));
        for name in order.iter().map(|index| &self.fields[*index]) {
            let is_taken = self.own_columns.iter().any(|own| same_name(own, name));
            header.push(if is_taken { format!("fields.{name}") } else { name.clone() });
        }
        let columns = (0..OWN_COLUMNS).chain(order.iter().map(|index| OWN_COLUMNS + index));
        let mut out = csv::Writer::from_writer(io::stdout().lock());
        let mut print_row = |cells: &mut dyn Iterator<Item = &str>| {
            for cell in cells {
                out.write_field(as_text(cell).as_bytes())?;
            }
            out.write_record(None::<&[u8]>)
        };
        print_row(&mut header.iter().map(String::as_str))?;
        let mut file = self.spool.into_inner().context(SPOOL_FAILED)?;
        file.rewind().context(SPOOL_FAILED)?;
        let rows = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(file);
        for row in rows.into_records() {
            let row = row.context(SPOOL_FAILED)?;
            print_row(&mut columns.clone().map(|column| row.get(column).unwrap_or_default()))?;
        }
        Ok(out.flush()?)
    }
}

/// Control characters are escaped, since the table may well end up on a terminal.
fn as_text(cell: &str) -> String {
    if cell.parse().is_ok_and(f64::is_finite) {
        return cell.into();
    }
    let mut text = String::new();
    for character in guard_text(cell).chars() {
        if character.is_control() {
            text.extend(character.escape_debug());
        } else {
            text.push(character);
        }
    }
    text
}
