//! Times as feeds write them: RFC 3339, SQL text, local dates, and numbers.

mod local_text;
#[cfg(test)]
mod tests;
mod zone;

pub(crate) use self::zone::zone_named;

use jiff::{
    civil::{Date, DateTime},
    fmt::{strtime, temporal::Pieces},
    tz::{AmbiguousOffset, Offset, TimeZone},
};

use self::{local_text::LocalTimeText, zone::ZoneSuffix};
use super::{DateOrder, Locale, TimeUnit, ValueError, excerpt};
use crate::model::{Span, Timestamp};

/// The day on which 1970 begins, as spreadsheets count.
const SPREADSHEET_EPOCH: f64 = 25_569.0;
const MILLIS_PER_DAY: f64 = 86_400_000.0;
/// Numbers of 12, 14 and 17 digits that spell a date from 1970 to 2099, such as 20200630000411. As
/// counts since 1970 they would be in the 1970s or around the year 2600.
const SPELLED_YEARS: std::ops::Range<&str> = "1970".."2100";
/// Added to milliseconds before rounding down, since a float may hold x.123 s as just under that.
const ROUNDING_MARGIN_MILLIS: f64 = 1e-3;
/// A year of two digits is in the 1900s from this one on, as in POSIX `strptime`.
const FIRST_SHORT_YEAR_OF_1900S: i16 = 69;

/// Reads the times of one column.
#[derive(Debug, Clone)]
pub(crate) struct TimeReader {
    locale: Locale,
    /// The last text that was read, and its meaning. Neighbouring rows often share a time, or at
    /// least a minute.
    previous_text: String,
    previous_time: Timestamp,
    /// If the local clock shows that time twice, how much later the second is.
    repeated_after: Option<Span>,
    /// The zone that a row names in a column of its own, with its text.
    row_zone: Option<(String, TimeZone)>,
}

impl TimeReader {
    pub fn new(locale: Locale) -> Self {
        Self {
            locale,
            previous_text: String::new(),
            previous_time: Timestamp::MIN,
            repeated_after: None,
            row_zone: None,
        }
    }

    #[inline]
    pub fn read(&mut self, text: &str) -> Result<Timestamp, ValueError> {
        if text == self.previous_text && !text.is_empty() {
            return Ok(self.previous_time);
        }
        self.read_another(text)
    }

    fn read_another(&mut self, text: &str) -> Result<Timestamp, ValueError> {
        if text.is_empty() {
            return Err(ValueError::Unreadable("the time is empty".into()));
        }
        let time = match self.read_in_previous_minute(text) {
            Some(time) => time,
            None => self.read_afresh(text)?,
        };
        text.clone_into(&mut self.previous_text);
        self.previous_time = time;
        Ok(time)
    }

    /// [`TimeReader::read`] for a row that names its zone. An empty name is none.
    pub fn read_in_zone(&mut self, text: &str, zone: &str) -> Result<Timestamp, ValueError> {
        if self.row_zone.as_ref().map_or("", |(name, _)| name) != zone {
            self.previous_text.clear();
            self.row_zone = zone_named(zone).map(|found| (zone.to_owned(), found));
        }
        let time = self.read(text)?;
        // A time with a zone of its own has no need of the row's.
        if self.row_zone.is_none() && !zone.is_empty() && self.is_local(text) {
            return Err(unknown_zone(zone));
        }
        Ok(time)
    }

    /// Whether the text is a time whose meaning depends on the zone.
    pub fn is_local(&self, text: &str) -> bool {
        let read_in =
            |zone| Self::new(Locale { zone: Some(zone), ..self.locale.clone() }).read(text);
        read_in(TimeZone::UTC) != read_in(TimeZone::fixed(Offset::constant(1)))
    }

    /// If clocks went back, so that the time that was read last came twice: how much later the
    /// second was. [`TimeReader::read`] gave the first.
    #[inline]
    pub fn repeated_after(&self) -> Option<Span> {
        self.repeated_after
    }

    /// Whether times may be in a zone whose clocks go back.
    #[inline]
    pub fn has_local_zone(&self) -> bool {
        self.locale.zone.is_some() || self.row_zone.is_some()
    }

    fn read_afresh(&mut self, text: &str) -> Result<Timestamp, ValueError> {
        self.previous_text.clear();
        self.repeated_after = None;
        let time = if let Some(format) = &self.locale.time_format {
            let parts = strtime::parse(format, text).map_err(|_| {
                let (text, format) = (excerpt(text), excerpt(format));
                ValueError::Unreadable(format!("{text} does not fit input.time_format, {format}"))
            })?;
            self.time_of_parts(&parts)
        } else if let Some(time) = self.read_number(text) {
            Some(time)
        } else {
            self.read_date_and_time(text)?
        };
        time.filter(|time| Timestamp::VALID.contains(time)).ok_or_else(|| {
            ValueError::Unreadable(format!(
                "{} is not a time; see input.time_format",
                excerpt(text)
            ))
        })
    }

    fn time_of_parts(&mut self, parts: &strtime::BrokenDownTime) -> Option<Timestamp> {
        if let Ok(instant) = parts.to_timestamp() {
            return Some(floor_to_millis(instant));
        }
        match parts.iana_time_zone() {
            Some(name) => self.in_zone(parts.to_datetime().ok()?, &TimeZone::get(name).ok()?),
            None => self.in_local_zone(parts.to_datetime().ok()?),
        }
    }

    /// Whether it has at least one reading.
    pub fn is_time(&mut self, text: &str) -> bool {
        !matches!(self.read(text), Err(ValueError::Unreadable(_)))
    }

    /// The order of day and month, once it is known.
    pub fn dates(&self) -> Option<DateOrder> {
        self.locale.dates
    }

    /// A fast path for a time that differs from the previous one only in its seconds.
    fn read_in_previous_minute(&self, text: &str) -> Option<Timestamp> {
        let current = SplitAtSeconds::new(text)?;
        let previous = SplitAtSeconds::new(&self.previous_text)?;
        if current.minute != previous.minute
            || current.zone != previous.zone
            || self.locale.time_format.is_some()
        {
            return None;
        }
        Some(self.previous_time + Span::from_millis(current.millis - previous.millis))
    }

    fn read_number(&mut self, text: &str) -> Option<Timestamp> {
        // A date such as 2024-06-03 is common, and is slow to fail as a number.
        if text.as_bytes().get(4) == Some(&b'-') {
            return None;
        }
        let integer = text.parse::<i64>().ok();
        if self.locale.time_unit.is_none()
            && let Some(moment) = spelled_moment(text)
        {
            return self.in_local_zone(moment?);
        }
        let number = match integer {
            Some(integer) => integer as f64,
            None => self.locale.number(text).ok().filter(|number| number.is_finite())?,
        };
        // An integer is divided as one, since a float cannot hold all the digits of nanoseconds.
        let divided_by = |units_per_milli: i64| match integer {
            Some(integer) => integer.div_euclid(units_per_milli),
            None => (number / units_per_milli as f64).floor() as i64,
        };
        let millis = match self.locale.time_unit.unwrap_or(unit_by_size(number)) {
            TimeUnit::Seconds => (number * 1e3 + ROUNDING_MARGIN_MILLIS).floor() as i64,
            TimeUnit::Milliseconds => divided_by(1),
            TimeUnit::Microseconds => divided_by(1_000),
            TimeUnit::Nanoseconds => divided_by(1_000_000),
            TimeUnit::Spreadsheet => return self.spreadsheet_time(number),
        };
        Some(Timestamp::from_millis(millis))
    }

    /// A spreadsheet counts days on the local clock.
    fn spreadsheet_time(&mut self, days: f64) -> Option<Timestamp> {
        let millis = ((days - SPREADSHEET_EPOCH) * MILLIS_PER_DAY).round() as i64;
        let as_if_utc = jiff::Timestamp::from_millisecond(millis).ok()?;
        self.in_local_zone(Offset::UTC.to_datetime(as_if_utc))
    }

    /// `None` if the text has no reading, and an error if it has two.
    fn read_date_and_time(&mut self, text: &str) -> Result<Option<Timestamp>, ValueError> {
        if let Ok(pieces) = Pieces::parse(text) {
            let moment = pieces.date().to_datetime(pieces.time().unwrap_or_default());
            return Ok(match (pieces.to_numeric_offset(), pieces.to_time_zone()) {
                (Some(offset), _) => at_offset(moment, offset),
                (None, Ok(Some(zone))) => self.in_zone(moment, &zone),
                (None, Ok(None)) => self.in_local_zone(moment),
                (None, Err(_)) => None,
            });
        }
        if let Ok(instant) = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text) {
            return Ok(Some(floor_to_millis(instant)));
        }
        if let Some(millis) = dot_net_millis(text) {
            return Ok(Some(Timestamp::from_millis(millis)));
        }
        let reordered = local_text::with_date_first(text);
        let mut parts = LocalTimeText::new(&reordered);
        let Some(date) = self.read_date(&mut parts, &reordered)? else { return Ok(None) };
        let Some(time) = parts.time_of_day() else { return Ok(None) };
        let moment = date.to_datetime(time);
        Ok(match ZoneSuffix::read(parts.rest(), moment, self.locale.zone.as_ref()) {
            ZoneSuffix::Absent => self.in_local_zone(moment),
            ZoneSuffix::Zone(zone) => self.in_zone(moment, &zone),
            ZoneSuffix::UnknownAbbreviation => return Err(unknown_zone(parts.rest())),
            ZoneSuffix::Unreadable => None,
        })
    }

    /// Takes a date from `parts`, which start as the whole of `text`.
    fn read_date(
        &mut self,
        parts: &mut LocalTimeText<'_>,
        text: &str,
    ) -> Result<Option<Date>, ValueError> {
        if let Some(date) = parts.date_of_eight_digits() {
            return Ok(Some(date));
        }
        let Some(first) = parts.date_part() else { return Ok(None) };
        let Some(second) = parts.date_part() else { return Ok(None) };
        let Some(third) = parts.date_part() else { return Ok(None) };
        if first.length == 4 && !first.is_month_name {
            return Ok(valid_date(first.value, second.value, third.value));
        }
        let year = match third.length {
            2 if third.value >= FIRST_SHORT_YEAR_OF_1900S => third.value + 1900,
            2 => third.value + 2000,
            4 => third.value,
            _ => return Ok(None),
        };
        let day_first = valid_date(year, second.value, first.value);
        let month_first = valid_date(year, first.value, second.value);
        // A date with dots, such as 01.02.2024, has the day first by convention.
        let has_dots = text.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('.');
        let order = if first.is_month_name {
            DateOrder::MonthFirst
        } else if second.is_month_name {
            DateOrder::DayFirst
        } else if let Some(order) = self.locale.dates {
            order
        } else if has_dots || day_first == month_first {
            DateOrder::DayFirst
        } else if month_first.is_none() {
            self.learn(DateOrder::DayFirst)
        } else if day_first.is_none() {
            self.learn(DateOrder::MonthFirst)
        } else {
            return Err(ValueError::Ambiguous(format!(
                "{} can be day first or month first; set input.dates to \"day-first\" or \
                 \"month-first\"",
                excerpt(text)
            )));
        };
        Ok(if order == DateOrder::DayFirst { day_first } else { month_first })
    }

    /// A date that has only one reading settles the order for the rest of its column.
    fn learn(&mut self, order: DateOrder) -> DateOrder {
        debug_assert!(self.locale.dates.is_none(), "an order that is known never changes");
        if !self.locale.reads_each_date_alone {
            self.locale.dates = Some(order);
        }
        order
    }

    fn in_local_zone(&mut self, moment: DateTime) -> Option<Timestamp> {
        match self.row_zone.as_ref().map(|(_, zone)| zone).or(self.locale.zone.as_ref()) {
            Some(zone) => self.in_zone(moment, &zone.clone()),
            None => at_offset(moment, Offset::UTC),
        }
    }

    fn in_zone(&mut self, moment: DateTime, zone: &TimeZone) -> Option<Timestamp> {
        let readings = zone.to_ambiguous_timestamp(moment);
        if let AmbiguousOffset::Fold { before, after } = readings.offset() {
            let seconds = before.seconds() - after.seconds();
            self.repeated_after = Some(Span::from_secs(seconds.into()));
        }
        readings.compatible().ok().map(floor_to_millis)
    }
}

/// The outer `None` is for a number that spells no date. Fourteen digits are never a count, so
/// they may spell one that does not exist.
#[inline]
fn spelled_moment(text: &str) -> Option<Option<DateTime>> {
    let (digits, fraction) = match text.len() {
        12 | 14 => (text, ""),
        17 if !text.contains('.') => text.split_at_checked(14)?,
        16.. if text.as_bytes()[14] == b'.' => (&text[..14], &text[15..]),
        _ => return None,
    };
    if !SPELLED_YEARS.contains(&digits.get(..4)?) || !digits.bytes().all(|b| b.is_ascii_digit()) {
        return None;
    }
    let moment =
        DateTime::strptime("%Y%m%d%H%M%S.%f", format!("{digits:0<14}.{fraction:0<1}")).ok();
    (moment.is_some() || digits.len() == 14).then_some(moment)
}

/// .NET writes `/Date(1593522251000+0200)/`, whose number is in UTC whatever follows it.
fn dot_net_millis(text: &str) -> Option<i64> {
    let inside = text.trim_matches(['/', '\\']).strip_prefix("Date(")?.strip_suffix(')')?;
    inside.split(['+', '-']).next()?.parse().ok()
}

fn unknown_zone(name: &str) -> ValueError {
    ValueError::Unsettled(format!(
        "{} names no zone, or several; set input.timezone (--timezone) to the one that is meant",
        excerpt(name)
    ))
}

/// A time such as `2024-06-03T08:00:05.250Z`, split before and after its seconds.
struct SplitAtSeconds<'a> {
    /// `2024-06-03T08:00:`
    minute: &'a [u8; 17],
    /// The seconds, in milliseconds.
    millis: i64,
    zone: &'a [u8],
}

impl<'a> SplitAtSeconds<'a> {
    /// `None` unless the seconds are under 60, and have either three decimals or none.
    #[inline]
    fn new(text: &'a str) -> Option<Self> {
        let (minute, rest) = text.as_bytes().split_first_chunk::<17>()?;
        if !matches!(minute, [_, _, _, _, b'-', .., b':', _, _, b':']) {
            return None;
        }
        let (digits, zone) = match *rest {
            [a, b, b'.', c, d, e, ref zone @ ..] => ([a, b, c, d, e], zone),
            [a, b, ref zone @ ..] => ([a, b, b'0', b'0', b'0'], zone),
            _ => return None,
        };
        let is_zone = matches!(zone, [] | [b'Z' | b'+' | b'-', ..]);
        if !is_zone || !digits.iter().all(u8::is_ascii_digit) {
            return None;
        }
        let millis = digits.iter().fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0'));
        (millis < 60_000).then_some(Self { minute, millis, zone })
    }
}

/// Guesses what a number counts. With these bounds, each unit covers the years 1973 to 5138.
fn unit_by_size(number: f64) -> TimeUnit {
    match number.abs() {
        ..1e11 => TimeUnit::Seconds,
        ..1e14 => TimeUnit::Milliseconds,
        ..1e17 => TimeUnit::Microseconds,
        _ => TimeUnit::Nanoseconds,
    }
}

fn valid_date(year: i16, month: i16, day: i16) -> Option<Date> {
    Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
}

fn at_offset(moment: DateTime, offset: Offset) -> Option<Timestamp> {
    offset.to_timestamp(moment).ok().map(floor_to_millis)
}

fn floor_to_millis(instant: jiff::Timestamp) -> Timestamp {
    let fraction = i64::from(instant.subsec_nanosecond().div_euclid(1_000_000));
    Timestamp::from_millis(instant.as_second() * 1_000 + fraction)
}
