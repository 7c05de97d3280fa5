//! The parts of a date and time as people and spreadsheets write them: `6/30/20 1:04:11 PM`.

use jiff::{civil::Time, fmt::temporal::DateTimeParser, tz::Offset};

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// One of the three parts of a date.
pub(super) struct DatePart {
    pub value: i16,
    /// How many bytes it was written with.
    pub length: usize,
    pub is_month_name: bool,
}

/// What follows the time of day.
pub(super) enum ZoneSuffix {
    Absent,
    Offset(Offset),
    /// Any other text. An abbreviation such as `CST` is refused, since most name several zones.
    Unreadable,
}

/// Takes the parts of a date and time from the front of its text.
pub(super) struct LocalTimeText<'a> {
    rest: &'a str,
}

impl<'a> LocalTimeText<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text }
    }

    /// Takes a number, or the name of a month.
    pub fn date_part(&mut self) -> Option<DatePart> {
        let word = self.word()?;
        if let Ok(value) = word.parse() {
            return Some(DatePart { value, length: word.len(), is_month_name: false });
        }
        let prefix = word.get(..3)?;
        let index = MONTHS.iter().position(|month| prefix.eq_ignore_ascii_case(month))?;
        Some(DatePart { value: index as i16 + 1, length: word.len(), is_month_name: true })
    }

    /// Takes the next run of digits or of letters.
    fn word(&mut self) -> Option<&'a str> {
        let text = self.rest.trim_start_matches([' ', '/', '-', '.', ',']);
        let end = if text.chars().next()?.is_ascii_digit() {
            text.find(|c: char| !c.is_ascii_digit())
        } else {
            text.find(|c: char| !c.is_alphabetic())
        };
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.rest = rest;
        Some(word)
    }

    /// Takes the time of day, on a clock of 12 or 24 hours. If there is none, it is midnight.
    pub fn time_of_day(&mut self) -> Option<Time> {
        let text = self.rest.trim_start_matches([' ', ',', 'T']);
        let end = text.find(|c| !matches!(c, '0'..='9' | ':' | '.' | ',')).unwrap_or(text.len());
        let (clock, rest) = text.split_at(end);
        self.rest = rest.trim_start();
        if clock.is_empty() {
            return Some(Time::midnight());
        }
        let (hour, minutes_and_seconds) = clock.split_once(':')?;
        let mut hour: u8 = hour.parse().ok()?;
        for (suffix, first_hour) in [("am", 0), ("pm", 12)] {
            if self.rest.get(..2).is_some_and(|word| word.eq_ignore_ascii_case(suffix)) {
                if !(1..=12).contains(&hour) {
                    return None;
                }
                hour = hour % 12 + first_hour;
                self.rest = self.rest[2..].trim_start();
            }
        }
        format!("{hour:02}:{minutes_and_seconds}").parse().ok()
    }

    /// Reads all that is left, such as `UTC`, `+02:00` or `GMT+02`.
    pub fn zone_suffix(self) -> ZoneSuffix {
        let text = self.rest.trim();
        if text.is_empty() {
            return ZoneSuffix::Absent;
        }
        let after_utc = ["UTC", "GMT", "Z"].iter().find_map(|utc| text.strip_prefix(utc));
        let offset = after_utc.unwrap_or(text);
        if offset.is_empty() {
            return ZoneSuffix::Offset(Offset::UTC);
        }
        if offset.starts_with(['+', '-'])
            && let Ok(zone) = DateTimeParser::new().parse_time_zone(offset)
            && let Ok(offset) = zone.to_fixed_offset()
        {
            return ZoneSuffix::Offset(offset);
        }
        ZoneSuffix::Unreadable
    }
}
