//! The records that have been published, as JSON Lines.
//!
//! A *cursor* is a position between two records: the number of bytes that have ever come before it.

use std::{io, ops::Range, path::PathBuf, time::SystemTime};

use tokio::sync::watch;

use super::segmented_file::SegmentedFile;
use crate::config::HistoryConfig;

/// Records are dropped by whole segments. Each has at most one part in this many of the time and the
/// bytes that are kept.
const SEGMENTS_KEPT: u32 = 8;
/// A start reads the whole of the last segment.
const LARGEST_SEGMENT: u64 = 16 << 20;
const PAGE_BYTES: u64 = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum BadCursor {
    #[error("the records after that cursor are no longer kept; the oldest cursor is {0}")]
    Expired(u64),
    #[error("that is no cursor of this service")]
    Unknown,
    #[error("cannot read the records: {0}")]
    Unreadable(#[from] io::Error),
}

#[derive(Debug)]
pub(crate) struct RecordHistory {
    pub(super) file: SegmentedFile,
    config: HistoryConfig,
    /// The file may have more, which no reader must see.
    committed: watch::Sender<u64>,
}

impl RecordHistory {
    /// Drops what lies past the last commit, if there has been one.
    pub(super) fn open(
        folder: PathBuf,
        config: &HistoryConfig,
        committed: Option<u64>,
    ) -> io::Result<Self> {
        let file = SegmentedFile::open(folder, ".jsonl")?;
        let Range { start, end } = file.last_segment();
        let committed = committed.unwrap_or(end);
        if committed > end {
            tracing::warn!("the newest records are missing from {}", file.folder().display());
            file.skip_to(committed)?;
        } else if committed < start {
            return Err(io::Error::other("its records go on past its journal"));
        } else {
            file.cut_at(committed)?;
        }
        Ok(Self { file, config: config.clone(), committed: watch::Sender::new(committed) })
    }

    /// The oldest cursor and the newest.
    pub fn extent(&self) -> Range<u64> {
        self.file.extent().start..*self.committed.borrow()
    }

    /// Completes once there is a record after the cursor.
    pub async fn wait_beyond(&self, cursor: u64) {
        // The sender is `self`'s, so it cannot have gone.
        let _ = self.committed.subscribe().wait_for(|committed| *committed > cursor).await;
    }

    /// Some whole lines from a cursor on. There are none only if it is the newest.
    pub fn lines_after(&self, cursor: u64) -> Result<Vec<u8>, BadCursor> {
        let Range { start, end } = self.extent();
        let mut lines = Vec::new();
        if cursor < start {
            return Err(BadCursor::Expired(start));
        } else if cursor > end {
            return Err(BadCursor::Unknown);
        } else if cursor > start {
            self.file.read(cursor - 1, 1, &mut lines)?;
            if lines.pop() != Some(b'\n') {
                return Err(BadCursor::Unknown);
            }
        }
        loop {
            let next = cursor + lines.len() as u64;
            let count = self.file.read(next, PAGE_BYTES.min(end - next), &mut lines)?;
            let last_break = memchr::memrchr(b'\n', &lines);
            if last_break.is_some() || count == 0 {
                lines.truncate(last_break.map_or(0, |index| index + 1));
                return Ok(lines);
            }
        }
    }

    /// Lets readers see everything that has been appended.
    pub(super) fn publish(&self) {
        self.committed.send_replace(self.file.extent().end);
    }

    pub(super) fn is_segment_full(&self) -> bool {
        let segment = self.file.last_segment();
        let most = LARGEST_SEGMENT.min(self.config.max_bytes / u64::from(SEGMENTS_KEPT));
        let length = (self.config.keep.to_std() / SEGMENTS_KEPT).as_secs().max(1);
        let period = |time: SystemTime| {
            time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs() / length
        };
        let is_old = |written| period(written) != period(SystemTime::now());
        !segment.is_empty()
            && (segment.end - segment.start >= most
                || self.file.last_written(&segment).is_ok_and(is_old))
    }

    /// The cursor before which the segments are too old, or too many. `None` if none is.
    pub(super) fn expired_until(&self) -> Option<u64> {
        let mut segments = self.file.segments();
        let end = segments.pop()?.end;
        let has_expired = |segment: &&Range<u64>| {
            let age = self.file.last_written(segment).ok().and_then(|time| time.elapsed().ok());
            end - segment.start > self.config.max_bytes || age > Some(self.config.keep.to_std())
        };
        segments.iter().take_while(has_expired).last().map(|segment| segment.end)
    }
}
