use std::fmt;

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, SeqAccess, Visitor, value::SeqAccessDeserializer},
};

/// Some fields by name, or all that there are. In a config it is a list, or `"all"`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldChoice {
    /// These, in any letter case.
    Named(Vec<String>),
    /// Every one.
    All,
}

impl FieldChoice {
    /// Empty for [`FieldChoice::All`].
    pub(crate) fn names(&self) -> &[String] {
        if let Self::Named(names) = self { names } else { &[] }
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Named(names) if names.is_empty())
    }
}

/// None.
impl Default for FieldChoice {
    fn default() -> Self {
        Self::Named(Vec::new())
    }
}

impl Serialize for FieldChoice {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Named(names) => names.serialize(serializer),
            Self::All => serializer.serialize_str("all"),
        }
    }
}

impl<'de> Deserialize<'de> for FieldChoice {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ListOrAll;

        impl<'de> Visitor<'de> for ListOrAll {
            type Value = FieldChoice;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list of names, as in [\"speed\"], or \"all\"")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<FieldChoice, E> {
                if text == "all" {
                    Ok(FieldChoice::All)
                } else {
                    Err(E::invalid_value(de::Unexpected::Str(text), &self))
                }
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<FieldChoice, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(list)).map(FieldChoice::Named)
            }
        }

        deserializer.deserialize_any(ListOrAll)
    }
}
