//! Warnings about how a feed is read, each given once however many files or rows have its cause.

use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashSet;

/// A bound for a feed in which every file has doubts of its own.
const MOST_WARNINGS: usize = 100;

/// Clones share what has been said. The default says nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Notices {
    given: Option<Arc<Mutex<HashSet<String>>>>,
    /// The file's name and a colon, or nothing.
    prefix: Arc<str>,
}

impl Notices {
    pub fn logged() -> Self {
        Self { given: Some(Arc::default()), ..Self::default() }
    }

    pub fn about(&self, file: &str) -> Self {
        Self { given: self.given.clone(), prefix: format!("{file}: ").into() }
    }

    pub fn warn(&self, text: &str) {
        self.warn_about(text, || text.into());
    }

    /// For a warning that quotes a row. Only the first on each topic is given.
    #[cold]
    pub fn warn_about(&self, topic: &str, text: impl FnOnce() -> String) {
        let Some(given) = &self.given else { return };
        let mut given = given.lock().unwrap_or_else(PoisonError::into_inner);
        if given.len() < MOST_WARNINGS && !given.contains(topic) {
            given.insert(topic.into());
            tracing::warn!("{}{}", self.prefix, text());
        }
    }

    /// For damage, which is told of for each file that has it.
    pub fn warn_of_file(&self, text: &str) {
        if self.given.is_some() {
            tracing::warn!("{}{text}", self.prefix);
        }
    }
}
