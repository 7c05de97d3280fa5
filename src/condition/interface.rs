use std::{cmp::Ordering, fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    Facts, ParseConditionError,
    parser::parse,
    test_tree::Test,
    value::{Operand, Value},
};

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
    reads_the_fix: bool,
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

    /// Whether its value can change from one fix to the next while the fields stay the same.
    #[inline]
    pub(crate) fn reads_the_fix(&self) -> bool {
        self.0.reads_the_fix
    }

    /// A field that it compares with a number and that is none, with its value.
    pub(crate) fn find_non_number<'a>(&'a self, facts: &Facts<'a>) -> Option<(&'a str, &'a str)> {
        let mut found = None;
        self.0.root.visit_operands(&mut |operand, is_a_number| {
            if let Operand::Field(name) = operand
                && let Some(text) = facts.field(name).filter(|_| is_a_number)
                && Value::Untyped(text).number().is_none()
            {
                found = Some((name.as_str(), text));
            }
        });
        found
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
        let mut reads_the_fix = false;
        root.visit_operands(&mut |operand, _| {
            reads_the_fix |= matches!(operand, Operand::Weight | Operand::Speed);
        });
        Ok(Self(Arc::new(Parsed { text: text.into(), root, fields, reads_the_fix })))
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
