//! The columns that give a fix's time.

use std::borrow::Cow;

use super::Sample;
use crate::{
    model::{Span, Timestamp},
    table::{TimeReader, ValueError, excerpt},
};

/// How a time of day is written, if it is a number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NumericClock {
    /// `80530`, with or without its first zero.
    HoursMinutesSeconds,
    /// `0805`
    HoursMinutes,
    SecondsOfDay,
}

impl NumericClock {
    pub fn with_colons(self, text: &str) -> Option<String> {
        let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
        let number: u32 = whole.parse().ok()?;
        let [hours, minutes, seconds] = match self {
            Self::HoursMinutesSeconds => [number / 10_000, number / 100 % 100, number % 100],
            Self::HoursMinutes => [number / 100, number % 100, 0],
            Self::SecondsOfDay => [number / 3_600, number / 60 % 60, number % 60],
        };
        let is_valid = hours < 24 && minutes < 60 && seconds < 60;
        is_valid.then(|| format!("{hours:02}:{minutes:02}:{seconds:02}.{fraction}"))
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(in crate::feed) struct TimeColumns {
    /// One column for the whole time, or for the time of day. Or else three for the date, and then
    /// one for the time of day or up to three for its parts. With none, the time is the message's.
    pub(super) parts: Vec<usize>,
    /// The date, for rows whose time is only a time of day.
    pub(super) date: Option<usize>,
    pub(super) numeric_clock: Option<NumericClock>,
    /// Whether the date and the time are put together as they are, for `input.time_format`.
    pub(super) is_always_joined: bool,
    /// The column of `AM` or `PM`.
    pub(super) half_of_day: Option<usize>,
    pub(super) zone: Option<usize>,
    /// A column that counts from the time, and the milliseconds in its unit. They are negative if
    /// it is an age.
    pub(super) shift: Option<(usize, f64)>,
}

impl TimeColumns {
    pub fn new(time: usize, date: Option<usize>) -> Self {
        Self { parts: vec![time], date, ..Self::default() }
    }

    /// The only column, if it has the whole time.
    #[inline]
    pub fn only_column(&self) -> Option<usize> {
        let [time] = self.parts[..] else { return None };
        (self.date.or(self.half_of_day).or(self.zone).is_none() && self.shift.is_none())
            .then_some(time)
    }

    /// Those of the date and the clock.
    pub fn columns(&self) -> Vec<usize> {
        self.date.iter().chain(&self.parts).copied().collect()
    }

    /// The same columns under another header, if it has those that matter.
    pub(super) fn moved(&self, to: impl Fn(usize) -> Option<usize>) -> Option<Self> {
        Some(Self {
            parts: self.parts.iter().map(|column| to(*column)).collect::<Option<_>>()?,
            date: self.date.and_then(&to),
            numeric_clock: self.numeric_clock,
            is_always_joined: self.is_always_joined,
            half_of_day: self.half_of_day.and_then(&to),
            zone: self.zone.and_then(&to),
            shift: self.shift.and_then(|(column, unit)| Some((to(column)?, unit))),
        })
    }

    #[inline]
    pub fn read<'a>(
        &self,
        cell: &impl Fn(usize) -> Result<&'a str, ValueError>,
        of_message: &'a str,
        times: &mut TimeReader,
    ) -> Result<Timestamp, ValueError> {
        match self.only_column() {
            Some(column) => times.read(cell(column)?),
            None => self.read_several(cell, of_message, times),
        }
    }

    /// It is kept out of the loop over plain rows, which is faster for being small.
    #[inline(never)]
    fn read_several<'a>(
        &self,
        cell: &impl Fn(usize) -> Result<&'a str, ValueError>,
        of_message: &'a str,
        times: &mut TimeReader,
    ) -> Result<Timestamp, ValueError> {
        let mut text = if self.parts.is_empty() { of_message.into() } else { self.text(cell)? };
        if let Some(column) = self.half_of_day {
            text = format!("{text} {}", cell(column)?).into();
        }
        let zone = Some(self.zone.map_or(Ok(""), cell)?).filter(|zone| !Sample::is_missing(zone));
        let time = times.read_in_zone(text.trim_end(), zone.unwrap_or_default())?;
        let Some((column, millis_per_unit)) = self.shift else { return Ok(time) };
        match (cell(column)?, cell(column)?.parse::<f32>()) {
            ("", _) => Ok(time),
            (_, Ok(count)) if count.abs() < 1e9 => {
                Ok(time + Span::from_millis((f64::from(count) * millis_per_unit).round() as i64))
            }
            (text, _) => Err(ValueError::Unreadable(format!("{} is not a number", excerpt(text)))),
        }
    }

    fn text<'a>(
        &self,
        cell: &impl Fn(usize) -> Result<&'a str, ValueError>,
    ) -> Result<Cow<'a, str>, ValueError> {
        let (date, clock): (Cow<'_, str>, Cow<'_, str>) = match (&self.parts[..], self.date) {
            ([year, month, day, clock @ ..], _) => {
                let mut parts = clock
                    .iter()
                    .map(|column| cell(*column).map(two_digits))
                    .collect::<Result<Vec<_>, _>>()?;
                if matches!(&parts[..], [hour] if !hour.contains(':')) {
                    parts.push("00".into());
                }
                (
                    format!("{}-{}-{}", cell(*year)?, cell(*month)?, cell(*day)?).into(),
                    parts.join(":").into(),
                )
            }
            ([time, ..], Some(date)) => {
                let time = cell(*time)?;
                let clock = match self.numeric_clock.and_then(|clock| clock.with_colons(time)) {
                    Some(clock) => clock.into(),
                    None if is_time_of_day(time) || self.is_always_joined => time.into(),
                    None if self.numeric_clock.is_some() => {
                        return Err(ValueError::Unreadable(format!(
                            "{} is not a time of day",
                            excerpt(time)
                        )));
                    }
                    None => return Ok(time.into()),
                };
                (without_midnight(cell(date)?).into(), clock)
            }
            (parts, _) => {
                return parts.first().map_or(Ok(""), |time| cell(*time)).map(Cow::Borrowed);
            }
        };
        Ok(format!("{date} {clock}").into())
    }
}

/// Whether the text starts with an hour, as `8:05` and `08:05:00` do.
pub(in crate::feed) fn is_time_of_day(text: &str) -> bool {
    text.find(':').is_some_and(|colon| (1..=2).contains(&colon))
}

fn two_digits(number: &str) -> String {
    let whole = number.split(['.', ':']).next().unwrap_or_default();
    if whole.len() == 1 { format!("0{number}") } else { number.into() }
}

/// Spreadsheets and databases give a date a clock.
fn without_midnight(date: &str) -> &str {
    let midnight = date.find("00:00:00").or(date.find(" 12:00:00 AM"));
    midnight.map_or(date, |start| date[..start].trim_end_matches([' ', 'T']))
}
