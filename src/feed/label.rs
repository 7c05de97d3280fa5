//! How one file of a feed is named and numbered.

/// What a file is called.
#[derive(Debug, Clone)]
pub(crate) struct FileLabel {
    /// The name that messages give it.
    pub name: String,
    /// The id of its fixes, if its format has no ids.
    pub object: String,
    /// Its index in the list of files, which goes into the [`SourcePlace`](super::SourcePlace) of each row.
    pub part: u32,
}
