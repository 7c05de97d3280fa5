//! Values that cannot be read, and how messages quote them.

/// An excerpt has at most this many characters, so that a huge value does not flood a log.
const LONGEST_EXCERPT: usize = 80;

/// A value that cannot be used. Each message is a whole clause that quotes it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ValueError {
    #[error("{0}")]
    Unreadable(String),
    /// It can be read in two ways, and so can the rest of its column. The message names the
    /// setting that decides.
    #[error("{0}")]
    Ambiguous(String),
    /// It is sound, but lacks something that a setting would give. The message names that.
    #[error("{0}")]
    Unsettled(String),
}

/// The user's text, quoted and cut short, with control characters escaped, for a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(LONGEST_EXCERPT) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}
