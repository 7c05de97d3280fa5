use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A long list in a checkpoint. Its bytes are those of a `Vec`.
///
/// Tracks and trips are most of a process's memory. So that a checkpoint needs no second copy of
/// them, each item is converted to its stored shape only as it is written.
pub(crate) enum List<'a, T> {
    Read(Vec<T>),
    ToWrite { len: usize, item_at: Box<dyn Fn(usize) -> T + 'a> },
}

impl<'a, T> List<'a, T> {
    /// `sources` should be light: ids of the live values, or references to them.
    pub fn converting<S: 'a>(
        sources: impl IntoIterator<Item = S>,
        convert: impl Fn(&S) -> T + 'a,
    ) -> Self {
        let sources = Vec::from_iter(sources);
        Self::ToWrite { len: sources.len(), item_at: Box::new(move |i| convert(&sources[i])) }
    }
}

impl<T> IntoIterator for List<'_, T> {
    type Item = T;
    type IntoIter = std::vec::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        match self {
            Self::Read(items) => items.into_iter(),
            Self::ToWrite { len, item_at } => Vec::from_iter((0..len).map(item_at)).into_iter(),
        }
    }
}

impl<T: Serialize> Serialize for List<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Read(items) => items.serialize(serializer),
            Self::ToWrite { len, item_at } => serializer.collect_seq((0..*len).map(item_at)),
        }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<'_, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::Read)
    }
}
