//! What a condition reads, and how two values compare.

use std::cmp::Ordering;

use crate::model::Fields;

/// What is known at one fix.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub id: &'a str,
    pub weight: f64,
    /// Metres a second from the previous fix.
    pub speed: Option<f64>,
    /// The last value of each field that the object's fixes have given.
    pub fields: &'a Fields,
    /// The object's row of `input.objects`.
    pub listed: Option<&'a Fields>,
}

impl<'a> Facts<'a> {
    #[inline]
    pub fn field(&self, name: &str) -> Option<&'a str> {
        self.fields.get(name).or_else(|| self.listed?.get(name))
    }
}

/// One side of a comparison.
#[derive(Debug, Clone)]
pub(super) enum Operand {
    Field(String),
    Id,
    Weight,
    Speed,
    Number(f64),
    Text(String),
    Boolean(bool),
    Null,
}

impl Operand {
    pub fn is_a_number(&self) -> bool {
        matches!(self, Self::Weight | Self::Speed | Self::Number(_))
    }

    /// `None` is null.
    #[inline]
    pub fn value<'a>(&'a self, facts: &Facts<'a>) -> Option<Value<'a>> {
        match self {
            Self::Field(name) => facts.field(name).map(Value::Untyped),
            Self::Id => Some(Value::Untyped(facts.id)),
            Self::Weight => Some(Value::Number(facts.weight)),
            Self::Speed => facts.speed.map(Value::Number),
            Self::Number(number) => Some(Value::Number(*number)),
            Self::Text(text) => Some(Value::Text(text)),
            Self::Boolean(boolean) => Some(Value::Boolean(*boolean)),
            Self::Null => None,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Value<'a> {
    Number(f64),
    Text(&'a str),
    Boolean(bool),
    /// Text from the feed, which takes the type of what it is compared with.
    Untyped(&'a str),
}

impl<'a> Value<'a> {
    /// `None` if one cannot be read as the type of the other.
    #[inline]
    pub fn compare(self, other: Self) -> Option<Ordering> {
        let as_numbers = || self.number()?.partial_cmp(&other.number()?);
        match (self, other) {
            (Self::Boolean(_), _) | (_, Self::Boolean(_)) => {
                Some(self.boolean()?.cmp(&other.boolean()?))
            }
            (Self::Number(_), _) | (_, Self::Number(_)) => as_numbers(),
            (Self::Untyped(one), Self::Untyped(other)) => as_numbers().or(Some(one.cmp(other))),
            _ => Some(self.text()?.cmp(other.text()?)),
        }
    }

    #[inline]
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(number),
            _ => self.text()?.parse().ok().filter(|number: &f64| number.is_finite()),
        }
    }

    #[inline]
    pub fn text(self) -> Option<&'a str> {
        match self {
            Self::Text(text) | Self::Untyped(text) => Some(text),
            Self::Number(_) | Self::Boolean(_) => None,
        }
    }

    fn boolean(self) -> Option<bool> {
        let is_one_of = |words: [&str; 3]| {
            self.text().is_some_and(|text| words.iter().any(|word| word.eq_ignore_ascii_case(text)))
        };
        match self {
            Self::Boolean(boolean) => Some(boolean),
            _ if is_one_of(["true", "yes", "on"]) => Some(true),
            _ if is_one_of(["false", "no", "off"]) => Some(false),
            _ => self.number().map(|number| number != 0.0),
        }
    }
}
