//! The current answers, saved whenever the history starts a new segment. A start then reads only that
//! segment, and an answer outlives the records that it was made of.

use std::{fs, io, sync::Arc};

use super::{RecordHistory, segmented_file::replace_file};
use crate::model::Record;

/// Its first line is a cursor, and the rest are records.
const FILE_NAME: &str = "answers";

/// What shows the current answers.
pub(crate) trait AnswerView: Send {
    /// Takes the next records, which end at this cursor.
    fn follow(&mut self, records: &[Record], cursor: u64);

    /// Records that would bring an empty view to this one's state.
    fn current(&self) -> Vec<Arc<Record>>;
}

/// The view must have followed the whole history.
pub(super) fn save(view: &dyn AnswerView, history: &RecordHistory) -> io::Result<()> {
    let mut bytes = format!("{}\n", history.extent().end).into_bytes();
    for record in view.current() {
        record.write_json(&mut bytes);
        bytes.push(b'\n');
    }
    replace_file(history.file.folder(), FILE_NAME, &bytes)
}

/// Brings an empty view up to the end of the history.
pub(super) fn restore(view: &mut dyn AnswerView, history: &RecordHistory) -> io::Result<()> {
    let kept = history.extent();
    let mut cursor = kept.start;
    if let Ok(text) = fs::read_to_string(history.file.folder().join(FILE_NAME))
        && let Some((first_line, lines)) = text.split_once('\n')
        && let Ok(saved_at) = first_line.parse()
        && (kept.start..=kept.end).contains(&saved_at)
    {
        cursor = saved_at;
        view.follow(&parse(lines.as_bytes())?, cursor);
    }
    while cursor < kept.end {
        let lines = history.lines_after(cursor).map_err(io::Error::other)?;
        if lines.is_empty() {
            return Err(io::Error::other("its last record is cut short"));
        }
        cursor += lines.len() as u64;
        view.follow(&parse(&lines)?, cursor);
    }
    Ok(())
}

fn parse(lines: &[u8]) -> serde_json::Result<Vec<Record>> {
    serde_json::Deserializer::from_slice(lines).into_iter().collect()
}
