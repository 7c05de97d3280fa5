//! The journal and the snapshots. Once a snapshot is safe, the logs are trimmed.

use std::{
    fmt::Display,
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    Inbox,
    disk_watch::DiskWatch,
    folder::unusable,
    frames::{FrameReader, open_log, push_frame},
    segmented_file::{SegmentedFile, sync_folder},
};
use crate::{
    runtime::Error,
    service::{StateStore, StoredEntry, StoredState},
    stored::{CheckpointDir, binary, current::LocalCommit},
};

/// An idle service fills one in about an hour.
const SEGMENT_BYTES: u64 = 256 << 10;
const CHECKPOINTS: &str = "checkpoints";

pub(super) struct LocalStore {
    folder: PathBuf,
    journal: SegmentedFile,
    checkpoints: CheckpointDir,
    inbox: Arc<Inbox>,
    disk: DiskWatch,
}

impl LocalStore {
    pub fn open(folder: &Path, inbox: Arc<Inbox>, disk: DiskWatch) -> io::Result<Self> {
        let checkpoints =
            CheckpointDir::open(folder.join(CHECKPOINTS)).map_err(io::Error::other)?;
        // A process that is killed while it writes a snapshot leaves the unfinished file behind.
        for entry in fs::read_dir(folder.join(CHECKPOINTS))? {
            let entry = entry?;
            if entry.file_name().to_string_lossy().starts_with(".tmp") {
                fs::remove_file(entry.path())?;
            }
        }
        let journal = open_log(folder.join("journal"))?;
        Ok(Self { folder: folder.into(), journal, checkpoints, inbox, disk })
    }

    /// Returns its position, once it is safe on disk.
    pub fn append(&self, commit: &LocalCommit) -> io::Result<u64> {
        let segment = self.journal.last_segment();
        if segment.end - segment.start >= SEGMENT_BYTES {
            self.journal.roll()?;
        }
        let mut frame = Vec::new();
        push_frame(&mut frame, |out| binary::append(commit, out));
        self.journal.append(&frame)?;
        Ok(segment.end)
    }

    /// Each with its position.
    pub fn commits(&self) -> io::Result<Vec<(u64, LocalCommit)>> {
        let mut reader = FrameReader::starting_at(self.journal.extent().start);
        let mut commits = Vec::new();
        while let Some(commit) = self.next_commit(&mut reader)? {
            commits.push(commit);
        }
        Ok(commits)
    }

    fn next_commit(&self, reader: &mut FrameReader) -> io::Result<Option<(u64, LocalCommit)>> {
        let Some((position, payload)) = reader.next(&self.journal)? else { return Ok(None) };
        Ok(Some((position, binary::decode(payload).map_err(io::Error::other)?)))
    }

    fn trim(&self, position: u64) -> io::Result<()> {
        if self.journal.extent().contains(&position)
            && let Some((_, commit)) = self.next_commit(&mut FrameReader::starting_at(position))?
        {
            self.inbox.log.drop_before(commit.fixes_end)?;
            self.journal.drop_before(position)?;
        }
        Ok(())
    }
}

impl StateStore for LocalStore {
    fn load(&self) -> Result<StoredState, Error> {
        let mut state = StoredState {
            snapshots: self.checkpoints.read_all()?.collect(),
            has_been_trimmed: self.journal.extent().start > 0,
            ..StoredState::default()
        };
        for (position, commit) in self.commits().map_err(|error| self.refusal(error))? {
            for entry in commit.entries {
                let stored = StoredEntry { position: position as i64, bytes: entry.bytes };
                state.entries.insert(entry.number, stored);
            }
        }
        Ok(state)
    }

    fn write_snapshot(&self, number: u64, bytes: &[u8]) -> Result<(), Error> {
        self.disk.retry("a checkpoint", || {
            self.checkpoints.write(number, bytes).map_err(io::Error::other)?;
            sync_folder(&self.folder.join(CHECKPOINTS))
        })
    }

    fn discard_before(&self, position: i64) {
        if let Err(error) = self.trim(position as u64) {
            tracing::warn!("cannot trim the logs in {}: {error}", self.folder.display());
        }
    }

    fn refusal(&self, why: impl Display) -> Error {
        unusable(&self.folder, why)
    }
}
