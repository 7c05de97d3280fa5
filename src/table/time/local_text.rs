//! The parts of a date and time as people and spreadsheets write them: `6/30/20 1:04:11 PM`.

use std::borrow::Cow;

use jiff::civil::{Date, Time};

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
/// What may stand between a date and its clock.
const BEFORE_CLOCK: [char; 6] = [' ', ',', 'T', '_', ':', '-'];

/// One of the three parts of a date.
pub(super) struct DatePart {
    pub value: i16,
    /// How many bytes it was written with.
    pub length: usize,
    pub is_month_name: bool,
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
        let text = self.rest.trim_start_matches([' ', '/', '-', '.', ',', ':']);
        let end = if text.chars().next()?.is_ascii_digit() {
            text.find(|c: char| !c.is_ascii_digit())
        } else {
            text.find(|c: char| !c.is_alphabetic())
        };
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.rest = rest;
        Some(word)
    }

    /// Takes a date such as `20200630`.
    pub fn date_of_eight_digits(&mut self) -> Option<Date> {
        let (digits, rest) = self.rest.split_at_checked(8)?;
        if !is_digits(digits) || !rest.starts_with(BEFORE_CLOCK) {
            return None;
        }
        let date = Date::strptime("%Y%m%d", digits).ok()?;
        self.rest = rest;
        Some(date)
    }

    /// Takes the time of day, on a clock of 12 or 24 hours. If there is none, it is midnight.
    pub fn time_of_day(&mut self) -> Option<Time> {
        let text = self.rest.strip_prefix(" at ").unwrap_or(self.rest);
        let text = text.trim_start_matches(BEFORE_CLOCK);
        let end = text.find(|c| !matches!(c, '0'..='9' | ':' | '.' | ',')).unwrap_or(text.len());
        let (clock, rest) = text.split_at(end);
        self.rest = rest.trim_start();
        if clock.is_empty() {
            return Some(Time::midnight());
        }
        let clock = with_colons(clock);
        let (hour, minutes_and_seconds) = clock.split_once(':')?;
        let mut hour: u8 = hour.parse().ok()?;
        for (suffix, first_hour) in [("am", 0), ("pm", 12)] {
            if self.rest.get(..2).is_some_and(|word| word.eq_ignore_ascii_case(suffix))
                && !self.rest[2..].starts_with(char::is_alphabetic)
            {
                if !(1..=12).contains(&hour) {
                    return None;
                }
                hour = hour % 12 + first_hour;
                self.rest = self.rest[2..].trim_start();
            }
        }
        format!("{hour:02}:{minutes_and_seconds}").parse().ok()
    }

    /// What has not been taken.
    pub fn rest(&self) -> &'a str {
        self.rest.trim()
    }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Loggers write `130411`, Oracle and Db2 `13.04.11.000`, and SQL Server `13:04:11:000`.
fn with_colons(clock: &str) -> Cow<'_, str> {
    let digits = clock.split('.').next().unwrap_or_default();
    if digits.len() == "hhmmss".len() && is_digits(digits) {
        format!("{}:{}:{}", &clock[..2], &clock[2..4], &clock[4..]).into()
    } else if !clock.contains(':') && clock.matches('.').count() >= 2 {
        clock.replacen('.', ":", 2).into()
    } else if clock.matches(':').count() == 3
        && let Some((seconds, millis)) = clock.rsplit_once(':')
    {
        format!("{seconds}.{millis}").into()
    } else {
        clock.into()
    }
}

/// Drops the day of the week, and puts the whole date before the clock. The C library writes
/// `Tue Jun 30 13:04:11 UTC 2020`, and some loggers `13:04:11 30.06.2020`.
pub(super) fn with_date_first(text: &str) -> Cow<'_, str> {
    let is_clock = |word: &str| word.find(':').is_some_and(|colon| colon <= 2);
    if text.starts_with(|c: char| c.is_ascii_digit()) && !is_clock(text) {
        return text.into();
    }
    let is_weekday = |word: &str| {
        word.get(..3)
            .is_some_and(|start| WEEKDAYS.iter().any(|day| day.eq_ignore_ascii_case(start)))
    };
    let mut words = Vec::from_iter(text.split_whitespace().skip_while(|word| is_weekday(word)));
    let is_year = |word: &&str| word.len() == 4 && is_digits(word);
    match words.iter().position(|word| is_clock(word)) {
        Some(0) => words.rotate_right(1),
        Some(2) if let Some(after) = words[2..].iter().position(is_year) => {
            words[2..=2 + after].rotate_right(1);
        }
        _ => {}
    }
    words.join(" ").into()
}
