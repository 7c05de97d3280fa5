//! Lists of routes or places, in a file or written into the query.

use std::{
    fmt,
    marker::PhantomData,
    path::{Path, PathBuf},
};

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{self, SeqAccess, Visitor, value::SeqAccessDeserializer},
};

use crate::{model::Id, table::excerpt};

/// Where a list of things is: a path, or the things themselves.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(untagged)]
#[non_exhaustive]
pub enum Listing<T> {
    /// A file, relative to the config's.
    File(PathBuf),
    /// The list itself.
    Inline(Vec<T>),
}

impl<T: Clone> Listing<T> {
    pub(crate) fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    /// The things themselves, which `read` gets from a file.
    pub(crate) fn load(
        &self,
        read: impl FnOnce(&Path) -> Result<Vec<T>, String>,
    ) -> Result<Vec<T>, String> {
        match self {
            Self::File(path) => read(path),
            Self::Inline(list) => Ok(list.clone()),
        }
    }
}

/// Takes out what `remove` names, lets `add` join or replace the rest, and sorts by id.
pub(crate) fn amend<T: Clone>(
    mut list: Vec<T>,
    add: &[T],
    remove: &[Id],
    id: fn(&T) -> &Id,
) -> Result<Vec<T>, String> {
    let dropped: foldhash::HashSet<&Id> = add.iter().map(id).chain(remove).collect();
    list.retain(|entry| !dropped.contains(id(entry)));
    list.extend_from_slice(add);
    list.sort_by(|a, b| id(a).cmp(id(b)));
    if let Some(pair) = list.windows(2).find(|pair| id(&pair[0]) == id(&pair[1])) {
        return Err(format!("the id {} is used twice", excerpt(id(&pair[0]))));
    }
    let Some(first) = list.first() else { return Err("the list is empty".into()) };
    // An empty id sorts first.
    if id(first).is_empty() {
        return Err("an id is empty".into());
    }
    Ok(list)
}

impl<T> From<Vec<T>> for Listing<T> {
    fn from(list: Vec<T>) -> Self {
        Self::Inline(list)
    }
}

impl<T> From<&str> for Listing<T> {
    fn from(path: &str) -> Self {
        Self::File(path.into())
    }
}

impl<T> From<PathBuf> for Listing<T> {
    fn from(path: PathBuf) -> Self {
        Self::File(path)
    }
}

/// Written out because serde's `untagged` would hide what is wrong inside the list.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for Listing<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct PathOrList<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for PathOrList<T> {
            type Value = Listing<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a path or a list")
            }

            fn visit_str<E: de::Error>(self, path: &str) -> Result<Self::Value, E> {
                Ok(path.into())
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(list)).map(Listing::Inline)
            }
        }

        deserializer.deserialize_any(PathOrList(PhantomData))
    }
}
