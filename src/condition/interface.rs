use std::{cmp::Ordering, fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{Facts, ParseConditionError, parser::parse, test_tree::Test};

/// A condition in SQL on a fix: its fields, `id`, `weight` and `speed()`.
///
/// ```
/// use trailwatch::{Hotspot, QueryConfig};
///
/// let mut query = QueryConfig::new("crowd", Hotspot::new(500.0, 500.0));
/// query.filter = Some("sog >= 2 and name like 'ferry%'".parse()?);
/// # Ok::<(), trailwatch::ParseConditionError>(())
/// ```
///
/// Two are equal if their texts are.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Condition(Arc<Parsed>);

struct Parsed {
    text: String,
    root: Test,
    fields: Vec<String>,
}

impl Condition {
    /// The text that it was parsed from.
    pub fn as_str(&self) -> &str {
        &self.0.text
    }

    /// Whether it is true, rather than false or null.
    #[inline]
    pub(crate) fn matches(&self, facts: &Facts<'_>) -> bool {
        self.0.root.evaluate(facts) == Some(true)
    }

    /// The fields that it reads.
    pub(crate) fn fields(&self) -> &[String] {
        &self.0.fields
    }
}

impl FromStr for Condition {
    type Err = ParseConditionError;

    fn from_str(text: &str) -> Result<Self, ParseConditionError> {
        let (root, fields) = parse(text)?;
        Ok(Self(Arc::new(Parsed { text: text.into(), root, fields })))
    }
}

impl TryFrom<String> for Condition {
    type Error = ParseConditionError;

    fn try_from(text: String) -> Result<Self, ParseConditionError> {
        text.parse()
    }
}

impl From<Condition> for String {
    fn from(condition: Condition) -> Self {
        condition.as_str().into()
    }
}

impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Condition {}

impl PartialOrd for Condition {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Condition {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_str().cmp(other.as_str())
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}
