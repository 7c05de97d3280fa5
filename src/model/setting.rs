//! What every module needs to declare and check its own settings.

/// A setting whose value cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{key}` {problem}")]
pub(crate) struct Invalid {
    pub key: &'static str,
    /// Completes a sentence that starts with the key.
    pub problem: String,
}

impl Invalid {
    pub fn new(key: &'static str, problem: impl ToString) -> Self {
        Self { key, problem: problem.to_string() }
    }
}

pub(crate) fn ensure(holds: bool, key: &'static str, problem: &str) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid::new(key, problem)) }
}

/// For `#[serde(with)]` on an `Option` that is written as its value or as `"off"`.
pub(crate) mod or_off {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    pub fn serialize<T: Serialize, S: Serializer>(
        value: &Option<T>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        match value {
            Some(value) => value.serialize(serializer),
            None => serializer.serialize_str("off"),
        }
    }

    pub fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<T>, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            value if value == "off" => Ok(None),
            value => T::deserialize(value)
                .map(Some)
                .map_err(|error| D::Error::custom(format_args!("{error}, or \"off\""))),
        }
    }
}
