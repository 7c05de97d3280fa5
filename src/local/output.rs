//! The service's output: commits records to the history, and only then shows them to anyone.

use std::{
    io,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    AnswerView, LocalLogs, disk_watch::DiskWatch, output_file::OutputFile, saved_answers,
    store::LocalStore,
};
use crate::{
    feed::Reject,
    model::Record,
    runtime::Error,
    service::{ControlMessage, OutputLog},
    stored::current::{LocalCommit, NumberedEntry},
};

/// How often a history that does not grow is looked over for records that have expired.
const TIDY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct LocalOutput {
    pub logs: LocalLogs,
    pub store: Arc<LocalStore>,
    pub disk: DiskWatch,
    pub view: Box<dyn AnswerView>,
    pub file: Option<OutputFile>,
    pub uncommitted: Uncommitted,
    pub last_tidied: Instant,
}

#[derive(Default)]
pub(super) struct Uncommitted {
    records: Vec<Record>,
    lines: Vec<u8>,
    entries: Vec<NumberedEntry>,
}

impl LocalOutput {
    pub fn copy_to_file(&mut self) -> Result<(), Error> {
        let Some(file) = &mut self.file else { return Ok(()) };
        let copied = self.disk.retry("the output", || match file.catch_up(&self.logs.history) {
            // A reader that has gone will not come back.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(Err(error)),
            outcome => outcome.map(Ok),
        })?;
        copied.map_err(Error::Output)
    }

    /// Every record in the history must be committed and shown.
    fn tidy_history(&mut self) -> Result<(), Error> {
        self.last_tidied = Instant::now();
        let history = &self.logs.history;
        self.disk.retry("the history", || -> io::Result<()> {
            if let Some(cursor) = history.expired_until() {
                if let Some(file) = &self.file {
                    file.make_safe()?;
                }
                history.file.drop_before(cursor)?;
            }
            if history.is_segment_full() {
                saved_answers::save(&*self.view, history)?;
                history.file.roll()?;
            }
            Ok(())
        })
    }
}

impl OutputLog for LocalOutput {
    fn send_records(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            record.write_json(&mut self.uncommitted.lines);
            self.uncommitted.lines.push(b'\n');
        }
        self.uncommitted.records.extend_from_slice(records);
        Ok(())
    }

    /// They are only counted, and told to their senders.
    fn send_reject(&mut self, _: &Reject) -> Result<(), Error> {
        Ok(())
    }

    fn send_control(&mut self, message: &ControlMessage) -> Result<(), Error> {
        self.disk.retry("a query", || self.logs.control.append(&message.key, &message.body))
    }

    fn send_entry(&mut self, number: u64, entry: &[u8]) -> Result<(), Error> {
        self.uncommitted.entries.push(NumberedEntry { number, bytes: entry.into() });
        Ok(())
    }

    fn commit(&mut self, offsets: &[(i32, i64)]) -> Result<i64, Error> {
        let Uncommitted { records, lines, entries } = std::mem::take(&mut self.uncommitted);
        let has_records = !records.is_empty();
        if has_records || self.last_tidied.elapsed() >= TIDY_INTERVAL {
            self.tidy_history()?;
        }
        let history = &self.logs.history;
        if has_records {
            self.disk.retry("the history", || history.file.append(&lines))?;
        }
        let commit = LocalCommit {
            entries,
            fixes_end: offsets.first().map_or(0, |(_, offset)| *offset as u64),
            records_end: history.file.extent().end,
        };
        let position = self.disk.retry("the journal", || self.store.append(&commit))?;
        if has_records {
            history.publish();
            self.view.follow(&records, commit.records_end);
            self.copy_to_file()?;
        }
        Ok(position as i64)
    }
}
