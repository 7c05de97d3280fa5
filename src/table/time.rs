//! Times as feeds write them: RFC 3339, SQL text, local dates, and numbers.

mod local_text;

use std::ops::Range;

use jiff::{
    civil::{Date, DateTime},
    tz::{Offset, TimeZone},
};

use self::local_text::{LocalTimeText, ZoneSuffix};
use super::{DateOrder, Locale, TimeUnit, ValueError, excerpt};
use crate::model::{Span, Timestamp};

/// The day on which 1970 begins, as spreadsheets count.
const SPREADSHEET_EPOCH: f64 = 25_569.0;
const MILLIS_PER_DAY: f64 = 86_400_000.0;
/// Numbers that are read as a date and time from 1970 to 2099, such as 20200630000411. As
/// milliseconds they would be around the year 2600.
const DIGITS_OF_A_DATE_AND_TIME: Range<i64> = 19_700_101_000_000..21_000_000_000_000;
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
}

impl TimeReader {
    pub fn new(locale: Locale) -> Self {
        Self { locale, previous_text: String::new(), previous_time: Timestamp::MIN }
    }

    pub fn read(&mut self, text: &str) -> Result<Timestamp, ValueError> {
        if text.is_empty() {
            return Err(ValueError::Unreadable("the time is empty".into()));
        }
        if text == self.previous_text {
            return Ok(self.previous_time);
        }
        let time = match self.read_in_previous_minute(text).or_else(|| self.read_number(text)) {
            Some(time) => Some(time),
            None => self.read_date_and_time(text)?,
        };
        let Some(time) = time.filter(|time| Timestamp::VALID.contains(time)) else {
            return Err(ValueError::Unreadable(format!("{} is not a time", excerpt(text))));
        };
        text.clone_into(&mut self.previous_text);
        self.previous_time = time;
        Ok(time)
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
        if current.minute != previous.minute || current.zone != previous.zone {
            return None;
        }
        Some(self.previous_time + Span::from_millis(current.millis - previous.millis))
    }

    fn read_number(&self, text: &str) -> Option<Timestamp> {
        // A date such as 2024-06-03 is common, and is slow to fail as a number.
        if text.as_bytes().get(4) == Some(&b'-') {
            return None;
        }
        let integer = text.parse::<i64>().ok();
        if self.locale.time_unit.is_none()
            && integer.is_some_and(|digits| DIGITS_OF_A_DATE_AND_TIME.contains(&digits))
        {
            return self.in_local_zone(DateTime::strptime("%Y%m%d%H%M%S", text).ok()?);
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
    fn spreadsheet_time(&self, days: f64) -> Option<Timestamp> {
        let millis = ((days - SPREADSHEET_EPOCH) * MILLIS_PER_DAY).round() as i64;
        let as_if_utc = jiff::Timestamp::from_millisecond(millis).ok()?;
        self.in_local_zone(Offset::UTC.to_datetime(as_if_utc))
    }

    /// `None` if the text has no reading, and an error if it has two.
    fn read_date_and_time(&mut self, text: &str) -> Result<Option<Timestamp>, ValueError> {
        if let Ok(pieces) = jiff::fmt::temporal::Pieces::parse(text) {
            let moment = pieces.date().to_datetime(pieces.time().unwrap_or_default());
            return Ok(match pieces.to_numeric_offset() {
                Some(offset) => at_offset(moment, offset),
                None => self.in_local_zone(moment),
            });
        }
        if let Ok(instant) = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text) {
            return Ok(Some(floor_to_millis(instant)));
        }
        let mut parts = LocalTimeText::new(text);
        let Some(date) = self.read_date(&mut parts, text)? else { return Ok(None) };
        let Some(time) = parts.time_of_day() else { return Ok(None) };
        let moment = date.to_datetime(time);
        Ok(match parts.zone_suffix() {
            ZoneSuffix::Absent => self.in_local_zone(moment),
            ZoneSuffix::Offset(offset) => at_offset(moment, offset),
            ZoneSuffix::Unreadable => None,
        })
    }

    /// Takes a date from `parts`, which start as the whole of `text`.
    fn read_date(
        &mut self,
        parts: &mut LocalTimeText<'_>,
        text: &str,
    ) -> Result<Option<Date>, ValueError> {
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

    fn in_local_zone(&self, moment: DateTime) -> Option<Timestamp> {
        let instant = self.locale.zone.as_ref().unwrap_or(&TimeZone::UTC).to_timestamp(moment);
        instant.ok().map(floor_to_millis)
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_means_the_same_whatever_came_before_it() {
        let locale = Locale::new(Some("Europe/Lisbon"), None).unwrap();
        let seconds = [
            "05", "59.999", "60", "07.5", "07.1234", "0x", "08.250Z", "09Z", "09+01:00",
            "10+01:00", "11 pm",
        ];
        let texts = Vec::from_iter(
            ["2024-06-03T08:00:", "2024-10-27 01:30:"]
                .iter()
                .flat_map(|minute| seconds.map(|seconds| format!("{minute}{seconds}"))),
        );
        for (before, text) in texts.iter().flat_map(|a| texts.iter().map(move |b| (a, b))) {
            let mut reader = TimeReader::new(locale.clone());
            let _ = reader.read(before);
            assert_eq!(reader.read(text), TimeReader::new(locale.clone()).read(text), "{before}");
        }
    }

    fn read(locale: Locale, text: &str) -> Result<String, ValueError> {
        TimeReader::new(locale).read(text).map(|time| time.to_string())
    }

    #[test]
    fn every_spelling_gives_the_same_instant() {
        for text in [
            "2020-06-30T13:04:11Z",
            "2020-06-30 13:04:11",
            "2020-06-30 15:04:11+02",
            "2020-06-30 09:04:11 -04:00",
            "2020-06-30 13:04:11.000 UTC",
            "2020/6/30 13:04:11",
            "30/06/2020 13:04:11",
            "30.06.2020, 13:04:11",
            "6/30/20 1:04:11 PM",
            "30-Jun-2020 13:04:11",
            "June 30, 2020 1:04:11 pm",
            "Tue, 30 Jun 2020 13:04:11 GMT",
            "20200630130411",
            "1593522251",
            "1593522251.0",
            "1593522251000",
            "1593522251000999",
            "1593522251000999999",
        ] {
            assert_eq!(
                read(Locale::default(), text).as_deref(),
                Ok("2020-06-30T13:04:11.000Z"),
                "{text}"
            );
        }
        assert_eq!(read(Locale::default(), "1593522251.123").unwrap(), "2020-06-30T13:04:11.123Z");
    }

    #[test]
    fn the_zone_applies_only_to_times_that_name_none() {
        let beijing = || Locale::new(Some("+08:00"), None).unwrap();
        assert_eq!(read(beijing(), "2008-02-04 12:00:00").unwrap(), "2008-02-04T04:00:00.000Z");
        assert_eq!(read(beijing(), "2008-02-04T12:00:00Z").unwrap(), "2008-02-04T12:00:00.000Z");
    }

    #[test]
    fn a_date_with_two_readings_needs_the_setting() {
        let text = "01/06/2018 00:00";
        assert!(read(Locale::default(), text).unwrap_err().to_string().contains("input.dates"));
        let with = |order| Locale { dates: Some(order), ..Locale::default() };
        assert_eq!(read(with(DateOrder::DayFirst), text).unwrap(), "2018-06-01T00:00:00.000Z");
        assert_eq!(read(with(DateOrder::MonthFirst), text).unwrap(), "2018-01-06T00:00:00.000Z");
    }

    #[test]
    fn nonsense_is_refused() {
        for text in
            ["", "soon", "2020-13-01 00:00", "2020-06-30 13:04 CST", "NaN", "1e300", "12:00"]
        {
            assert!(
                matches!(read(Locale::default(), text), Err(ValueError::Unreadable(_))),
                "{text}"
            );
        }
    }
}
