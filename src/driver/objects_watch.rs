//! Reads `input.objects` again when the file changes under a live run.

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant, SystemTime},
};

use crate::{config::Config, engine::Engine};

/// A file is read only once it has been left alone for this long, since an editor may be in the
/// middle of writing it. It is looked at no more often either.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// When a file was modified, and its length. `None` if it is not there.
type Stamp = Option<(SystemTime, u64)>;

pub(crate) struct ObjectsWatch {
    config: Config,
    path: PathBuf,
    last_look: Instant,
    last_seen: Stamp,
    /// `None` at first, since the file may have changed after the engine read it.
    last_read: Option<Stamp>,
}

impl ObjectsWatch {
    /// `None` if the config names no such file.
    pub fn new(config: &Config) -> Option<Self> {
        let path = config.folder.join(config.input.objects.as_ref()?);
        let last_seen = stamp(&path);
        Some(Self {
            config: config.clone(),
            path,
            last_look: Instant::now(),
            last_seen,
            last_read: None,
        })
    }

    pub fn update(&mut self, engine: &mut Engine) {
        if self.last_look.elapsed() < LOOK_INTERVAL {
            return;
        }
        self.last_look = Instant::now();
        let now = stamp(&self.path);
        let age = now.and_then(|(modified, _)| modified.elapsed().ok());
        // The file's time may be by another machine's clock, so two looks that agree count too.
        let is_unchanged = std::mem::replace(&mut self.last_seen, now) == now;
        let is_settled = is_unchanged || age.is_some_and(|age| age >= LOOK_INTERVAL);
        if !is_settled || self.last_read.replace(now) == Some(now) {
            return;
        }
        match self.config.read_objects() {
            Ok(table) if table.checksum() == engine.objects_checksum() => {}
            Ok(table) => {
                tracing::info!("{} has changed, and has been read again", self.path.display());
                engine.set_objects(table);
            }
            Err(error) => tracing::warn!("{error}; so the table stays as it was"),
        }
    }
}

fn stamp(path: &Path) -> Stamp {
    let metadata = path.metadata().ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}
