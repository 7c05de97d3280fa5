//! Times as feeds write them: RFC 3339, SQL text, local dates, and numbers.

use jiff::{
    civil::{Date, DateTime, Time},
    tz::{Offset, TimeZone},
};

use super::{DateOrder, Locale, TimeUnit, ValueError, excerpt};
use crate::model::{Span, Timestamp};

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
/// The day on which 1970 begins, as spreadsheets count.
const SPREADSHEET_EPOCH: f64 = 25_569.0;

/// Reads the times of one column.
#[derive(Debug, Clone)]
pub(crate) struct TimeReader {
    locale: Locale,
    /// The previous text and its meaning. Neighbouring rows often share a time.
    previous: (String, Timestamp),
}

impl TimeReader {
    pub fn new(locale: Locale) -> Self {
        Self { locale, previous: (String::new(), Timestamp::MIN) }
    }

    pub fn read(&mut self, text: &str) -> Result<Timestamp, ValueError> {
        if text.is_empty() {
            return Err(ValueError::Unreadable("the time is empty".into()));
        }
        if text != self.previous.0 {
            let time = match self.in_the_same_minute(text).or_else(|| self.number(text)) {
                Some(time) => Some(time),
                None => self.calendar(text)?,
            };
            let unreadable = || ValueError::Unreadable(format!("{} is not a time", excerpt(text)));
            self.previous.1 =
                time.filter(|t| Timestamp::VALID.contains(t)).ok_or_else(unreadable)?;
            text.clone_into(&mut self.previous.0);
        }
        Ok(self.previous.1)
    }

    /// Whether it has at least one reading.
    pub fn is_time(&mut self, text: &str) -> bool {
        !matches!(self.read(text), Err(ValueError::Unreadable(_)))
    }

    pub fn dates(&self) -> Option<DateOrder> {
        self.locale.dates
    }

    /// A time such as `2024-06-03T08:00:05.250Z` that differs from the previous only in its seconds.
    fn in_the_same_minute(&self, text: &str) -> Option<Timestamp> {
        /// The text around the seconds, and their milliseconds.
        fn parts(text: &str) -> Option<([&[u8]; 2], i64)> {
            let (minute @ [_, _, _, _, b'-', .., b':', _, _, b':'], rest) =
                text.as_bytes().split_first_chunk::<17>()?
            else {
                return None;
            };
            let (digits, zone) = match *rest {
                [a, b, b'.', c, d, e, ref zone @ ..] => ([a, b, c, d, e], zone),
                [a, b, ref zone @ ..] => ([a, b, b'0', b'0', b'0'], zone),
                _ => return None,
            };
            let is_plain = digits.iter().all(u8::is_ascii_digit)
                && matches!(zone, [] | [b'Z' | b'+' | b'-', ..]);
            let millis = digits.iter().fold(0, |sum, digit| 10 * sum + i64::from(digit & 0xf));
            (is_plain && millis < 60_000).then_some(([minute, zone], millis))
        }
        let ((around, millis), (before, earlier)) = parts(text).zip(parts(&self.previous.0))?;
        (around == before).then(|| self.previous.1 + Span::from_millis(millis - earlier))
    }

    fn number(&self, text: &str) -> Option<Timestamp> {
        if text.as_bytes().get(4) == Some(&b'-') {
            return None;
        }
        let whole = text.parse::<i64>().ok();
        // Digits alone can also be a date and time: 20200630000411.
        if self.locale.time_unit.is_none()
            && whole
                .is_some_and(|digits| (19_700_101_000_000..21_000_000_000_000).contains(&digits))
        {
            return self.local(DateTime::strptime("%Y%m%d%H%M%S", text).ok()?);
        }
        let number = match whole {
            Some(whole) => whole as f64,
            None => self.locale.number(text).ok().filter(|number| number.is_finite())?,
        };
        // By size, each unit covers the years 1973 to 5138.
        let unit = self.locale.time_unit.unwrap_or(match number.abs() {
            ..1e11 => TimeUnit::Seconds,
            ..1e14 => TimeUnit::Milliseconds,
            ..1e17 => TimeUnit::Microseconds,
            _ => TimeUnit::Nanoseconds,
        });
        let fraction_of_millis = |parts: i64| {
            whole.map_or((number / parts as f64).floor() as i64, |n| n.div_euclid(parts))
        };
        Some(Timestamp::from_millis(match unit {
            // The nudge keeps x.123 from landing just under its millisecond.
            TimeUnit::Seconds => (number * 1e3 + 1e-3).floor() as i64,
            TimeUnit::Milliseconds => fraction_of_millis(1),
            TimeUnit::Microseconds => fraction_of_millis(1_000),
            TimeUnit::Nanoseconds => fraction_of_millis(1_000_000),
            TimeUnit::Spreadsheet => {
                let millis = ((number - SPREADSHEET_EPOCH) * 86_400_000.0).round() as i64;
                return self.local(
                    Offset::UTC.to_datetime(jiff::Timestamp::from_millisecond(millis).ok()?),
                );
            }
        }))
    }

    fn calendar(&mut self, text: &str) -> Result<Option<Timestamp>, ValueError> {
        if let Ok(pieces) = jiff::fmt::temporal::Pieces::parse(text) {
            let moment = pieces.date().to_datetime(pieces.time().unwrap_or_default());
            return Ok(self.resolve(moment, pieces.to_numeric_offset()));
        }
        if let Ok(instant) = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text) {
            return Ok(Some(millis(instant)));
        }
        let mut words = Words(text);
        let Some(date) = self.date(&mut words, text)? else { return Ok(None) };
        let rest = words.clock().and_then(|time| Some((time, words.offset()?)));
        Ok(rest.and_then(|(time, offset)| self.resolve(date.to_datetime(time), offset)))
    }

    fn date(&mut self, words: &mut Words<'_>, text: &str) -> Result<Option<Date>, ValueError> {
        let dotted = text.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with('.');
        let [Some(a), Some(b), Some(c)] = [(); 3].map(|()| words.next()) else { return Ok(None) };
        let named = |word: &str| {
            let month = MONTHS
                .iter()
                .position(|m| word.get(..3).is_some_and(|w| w.eq_ignore_ascii_case(m)));
            month.map(|index| index as i16 + 1)
        };
        let value = |word: &str| word.parse::<i16>().ok().or_else(|| named(word));
        let [Some(first), Some(second), Some(third)] = [a, b, c].map(value) else {
            return Ok(None);
        };
        let date = |year: i16, month: i16, day: i16| {
            Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
        };
        if a.len() == 4 && named(a).is_none() {
            return Ok(date(first, second, third));
        }
        let year = match (c.len(), third) {
            (2, 69..) => third + 1900,
            (2, _) => third + 2000,
            (4, _) => third,
            _ => return Ok(None),
        };
        let (day_first, month_first) = (date(year, second, first), date(year, first, second));
        let order = match self.locale.dates {
            _ if named(a).is_some() => DateOrder::MonthFirst,
            _ if named(b).is_some() => DateOrder::DayFirst,
            Some(order) => order,
            None if dotted || day_first == month_first => DateOrder::DayFirst,
            // A date with one reading settles the order for the rest of its column.
            None if month_first.is_none() => self.learn(DateOrder::DayFirst),
            None if day_first.is_none() => self.learn(DateOrder::MonthFirst),
            None => {
                return Err(ValueError::Ambiguous(format!(
                    "{} can be day first or month first; set input.dates to \"day-first\" or \
                     \"month-first\"",
                    excerpt(text)
                )));
            }
        };
        Ok(if order == DateOrder::DayFirst { day_first } else { month_first })
    }

    fn learn(&mut self, order: DateOrder) -> DateOrder {
        self.locale.dates = (!self.locale.learns_nothing).then_some(order);
        order
    }

    fn resolve(&self, moment: DateTime, offset: Option<Offset>) -> Option<Timestamp> {
        match offset {
            Some(offset) => offset.to_timestamp(moment).ok().map(millis),
            None => self.local(moment),
        }
    }

    fn local(&self, moment: DateTime) -> Option<Timestamp> {
        self.locale.zone.as_ref().unwrap_or(&TimeZone::UTC).to_timestamp(moment).ok().map(millis)
    }
}

fn millis(instant: jiff::Timestamp) -> Timestamp {
    let fraction = i64::from(instant.subsec_nanosecond().div_euclid(1_000_000));
    Timestamp::from_millis(instant.as_second() * 1_000 + fraction)
}

/// The rest of a time's text.
struct Words<'a>(&'a str);

impl<'a> Words<'a> {
    /// The next run of digits or of letters.
    fn next(&mut self) -> Option<&'a str> {
        let text = self.0.trim_start_matches([' ', '/', '-', '.', ',']);
        let numeric = text.chars().next()?.is_ascii_digit();
        let end =
            text.find(|c: char| if numeric { !c.is_ascii_digit() } else { !c.is_alphabetic() });
        let word;
        (word, self.0) = text.split_at(end.unwrap_or(text.len()));
        Some(word)
    }

    fn clock(&mut self) -> Option<Time> {
        let text = self.0.trim_start_matches([' ', ',', 'T']);
        let (clock, rest) = text.split_at(
            text.find(|c| !matches!(c, '0'..='9' | ':' | '.' | ',')).unwrap_or(text.len()),
        );
        self.0 = rest.trim_start();
        if clock.is_empty() {
            return Some(Time::midnight());
        }
        let (hour, minutes) = clock.split_once(':')?;
        let mut hour: u8 = hour.parse().ok()?;
        for (suffix, base) in [("am", 0), ("pm", 12)] {
            if self.0.get(..2).is_some_and(|word| word.eq_ignore_ascii_case(suffix)) {
                hour = (1..=12).contains(&hour).then_some(hour % 12 + base)?;
                self.0 = self.0[2..].trim_start();
            }
        }
        format!("{hour:02}:{minutes}").parse().ok()
    }

    /// `None` if text is left that is no offset. Zone abbreviations are refused: most name several.
    fn offset(&self) -> Option<Option<Offset>> {
        let text = self.0.trim();
        match ["UTC", "GMT", "Z"].iter().find_map(|utc| text.strip_prefix(utc)) {
            None if text.is_empty() => Some(None),
            Some("") => Some(Some(Offset::UTC)),
            rest => {
                let digits =
                    Some(rest.unwrap_or(text)).filter(|text| text.starts_with(['+', '-']))?;
                let zone =
                    jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(digits).ok()?;
                zone.to_fixed_offset().ok().map(Some)
            }
        }
    }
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
