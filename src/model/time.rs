use std::{
    fmt,
    ops::{Add, Div, Mul, RangeInclusive, Sub},
    str::FromStr,
};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// An instant, in whole milliseconds since 1970 UTC. As text it is RFC 3339.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

/// A length of time in whole milliseconds. As text it is `"90s"`, `"5m"` or `"1h30m"`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(i64);

/// Text that is not a [`Timestamp`] or a [`Span`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParseTimeError(String);

impl Timestamp {
    /// Earlier than any fix, with room to subtract a span.
    pub(crate) const MIN: Self = Self(i64::MIN / 4);
    /// Later than any fix, with room to add a span.
    pub(crate) const MAX: Self = Self(i64::MAX / 4);
    /// The years 1 to 9000: fixes stay inside, so that their times plus any span can be printed.
    pub(crate) const VALID: RangeInclusive<Self> =
        Self(-62_135_596_800_000)..=Self(221_845_392_000_000);

    /// The instant this many milliseconds after 1970 began.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    /// Milliseconds since 1970 began.
    pub const fn millis(self) -> i64 {
        self.0
    }

    /// The latest multiple of `step` at or before this instant.
    pub(crate) fn floor(self, step: Span) -> Self {
        Self(self.0 - self.0.rem_euclid(step.0))
    }

    /// The earliest multiple of `step` at or after this instant.
    pub(crate) fn ceil(self, step: Span) -> Self {
        (self + step - Span::MILLISECOND).floor(step)
    }
}

impl Span {
    /// No time at all.
    pub const ZERO: Self = Self(0);
    pub(crate) const MILLISECOND: Self = Self(1);
    /// The longest span accepted: a century.
    pub(crate) const LONGEST: Self = Self::from_days(36_525);
    const UNITS: [(&'static str, i64); 5] =
        [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1_000), ("ms", 1)];

    /// A span of milliseconds, limited to a century either way.
    pub const fn from_millis(millis: i64) -> Self {
        const CENTURY: i64 = 36_525 * 86_400_000;
        match millis {
            CENTURY.. => Self(CENTURY),
            _ if millis < -CENTURY => Self(-CENTURY),
            _ => Self(millis),
        }
    }

    /// A span of seconds.
    pub const fn from_secs(seconds: i64) -> Self {
        Self::from_millis(seconds.saturating_mul(1_000))
    }

    /// A span of minutes.
    pub const fn from_mins(minutes: i64) -> Self {
        Self::from_millis(minutes.saturating_mul(60_000))
    }

    /// A span of hours.
    pub const fn from_hours(hours: i64) -> Self {
        Self::from_millis(hours.saturating_mul(3_600_000))
    }

    /// A span of days of 24 hours.
    pub const fn from_days(days: i64) -> Self {
        Self::from_millis(days.saturating_mul(86_400_000))
    }

    /// The span in milliseconds.
    pub const fn millis(self) -> i64 {
        self.0
    }

    /// The span in seconds.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1_000.0
    }

    /// The inverse of [`Span::seconds`].
    pub(crate) fn from_seconds(seconds: f64) -> Self {
        Self::from_millis((seconds * 1_000.0).round() as i64)
    }

    /// For a message: in whole seconds, or in the largest unit of which it has ten.
    pub(crate) fn rounded(self) -> Self {
        let fits_ten_times =
            Self::UNITS.iter().map(|(_, unit)| *unit).find(|unit| self.0 >= 10 * unit);
        let unit = fits_ten_times.unwrap_or_default().max(1_000);
        Self((self.0 + unit / 2) / unit * unit)
    }

    /// The same length of wall-clock time; nothing, if the span is negative.
    pub(crate) fn to_std(self) -> std::time::Duration {
        std::time::Duration::from_millis(self.0.max(0).unsigned_abs())
    }
}

macro_rules! arithmetic {
    ($($left:ident $trait:ident::$method:ident $right:ident = $output:ident;)*) => {$(
        impl $trait<$right> for $left {
            type Output = $output;

            fn $method(self, other: $right) -> $output {
                $output(self.0.$method(other.0))
            }
        }
    )*};
}

arithmetic! {
    Timestamp Add::add Span = Timestamp;
    Timestamp Sub::sub Span = Timestamp;
    Timestamp Sub::sub Timestamp = Span;
    Span Add::add Span = Span;
    Span Sub::sub Span = Span;
}

impl Mul<i64> for Span {
    type Output = Span;

    fn mul(self, times: i64) -> Span {
        Span(self.0 * times)
    }
}

/// How many whole steps fit.
impl Div for Span {
    type Output = i64;

    fn div(self, step: Span) -> i64 {
        self.0.div_euclid(step.0)
    }
}

impl FromStr for Timestamp {
    type Err = ParseTimeError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse::<jiff::Timestamp>() {
            Ok(instant) => Ok(Self(instant.as_millisecond())),
            Err(_) => Err(ParseTimeError(format!(
                "{text:?} is not a time such as \"2020-06-30T08:00:00Z\""
            ))),
        }
    }
}

impl FromStr for Span {
    type Err = ParseTimeError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let fail = |why: &str| ParseTimeError(format!("{text:?} {why}"));
        let malformed = || fail("is not a duration such as \"90s\" or \"5m\" (ms, s, m, h, d)");
        let numeric = |c: char| c.is_ascii_digit() || c == '.';
        let mut rest = text.trim();
        let mut total = 0.0;
        loop {
            let (count, after) = rest.split_at(rest.find(|c| !numeric(c)).ok_or_else(malformed)?);
            let (unit, after) = after.split_at(after.find(numeric).unwrap_or(after.len()));
            let count: f64 = count.parse().map_err(|_| malformed())?;
            let unit = Self::UNITS.iter().find(|(name, _)| *name == unit.trim());
            let (_, millis) = unit.ok_or_else(malformed)?;
            total += count * *millis as f64;
            rest = after;
            if rest.is_empty() {
                break;
            }
        }
        if total > Self::LONGEST.0 as f64 {
            Err(fail("is longer than a century"))
        } else if (total - total.round()).abs() > 1e-3 {
            Err(fail("is not a whole number of milliseconds"))
        } else {
            Ok(Self(total.round() as i64))
        }
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match jiff::Timestamp::from_millisecond(self.0) {
            Ok(instant) => write!(f, "{instant:.3}"),
            Err(_) => write!(f, "{} ms after 1970", self.0),
        }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::UNITS.iter().find(|(_, size)| self.0 % size == 0) {
            Some((unit, size)) if self.0 != 0 => write!(f, "{}{unit}", self.0 / size),
            _ => f.write_str("0s"),
        }
    }
}

/// Text for people and for JSON or TOML; plain milliseconds in binary formats.
macro_rules! as_text {
    ($($name:ident: $expected:literal),*) => {$(
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() {
                    serializer.collect_str(self)
                } else {
                    serializer.serialize_i64(self.0)
                }
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                struct Text;

                impl de::Visitor<'_> for Text {
                    type Value = $name;

                    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                        f.write_str($expected)
                    }

                    fn visit_str<E: de::Error>(self, text: &str) -> Result<$name, E> {
                        text.parse().map_err(E::custom)
                    }
                }

                if deserializer.is_human_readable() {
                    deserializer.deserialize_str(Text)
                } else {
                    i64::deserialize(deserializer).map(Self)
                }
            }
        }
    )*};
}

as_text!(
    Timestamp: "a time such as \"2020-06-30T08:00:00Z\"",
    Span: "a duration in quotes, such as \"90s\" or \"5m\""
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_read_every_unit_and_their_sums() {
        for (text, millis) in
            [("250ms", 250), ("90s", 90_000), ("1.5s", 1_500), ("1h 30m", 5_400_000), ("0s", 0)]
        {
            assert_eq!(text.parse(), Ok(Span(millis)), "{text}");
            assert_eq!(Span(millis).to_string().parse(), Ok(Span(millis)));
        }
    }

    #[test]
    fn spans_refuse_what_they_cannot_hold() {
        for text in ["", "5", "s", "-5s", "5 minutes", "0.1ms", "1..2s", "99999999d", "5m3"] {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }

    #[test]
    fn rounding_to_ticks_works_before_1970() {
        let second = Span::from_secs(1);
        assert_eq!(Timestamp(-1).floor(second), Timestamp(-1_000));
        assert_eq!(Timestamp(-1).ceil(second), Timestamp(0));
        assert_eq!(Timestamp(2_000).ceil(second), Timestamp(2_000));
    }

    #[test]
    fn timestamps_print_milliseconds() {
        assert_eq!(Timestamp(1_593_475_451_000).to_string(), "2020-06-30T00:04:11.000Z");
    }
}
