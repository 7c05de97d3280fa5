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

    /// The file or list that the key gives is at fault.
    pub fn unusable(key: &'static str, cause: impl std::fmt::Display) -> Self {
        Self::new(key, format_args!("cannot be used: {cause}"))
    }
}

pub(crate) fn ensure(holds: bool, key: &'static str, problem: &str) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid::new(key, problem)) }
}

/// How many ways there are to choose `k` of `n`, or all of them if there are fewer.
pub(crate) fn combinations(n: usize, k: usize) -> f64 {
    (0..k.min(n.saturating_sub(k))).fold(1.0, |ways, i| ways * (n - i) as f64 / (i + 1) as f64)
}

/// For `#[serde(with)]` on an `Option` that is written as its value or as `"off"`.
pub(crate) mod or_off {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    #[cfg(test)]
    #[derive(schemars::JsonSchema)]
    #[schemars(untagged, inline)]
    #[expect(dead_code, reason = "it only describes the setting")]
    pub enum Schema<T> {
        Value(T),
        Off(#[schemars(extend("const" = "off"))] String),
    }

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
