//! What a column of numbers says of the time, where that is not a count since 1970.

use std::ops::Range;

use jiff::civil::DateTime;

use super::{Sample, time_columns::NumericClock};
use crate::table::{Locale, TimeUnit};

/// A spreadsheet's days from 1982 to 2064.
const SPREADSHEET_DAYS: Range<f64> = 30_000.0..60_000.0;
const LIKELY_YEARS: Range<i16> = 1980..2070;
/// The patterns that digits may follow, by their count, and most likely first.
const DIGIT_FORMATS: [(usize, &str); 8] = [
    (8, "%Y%m%d"),
    (10, "%Y%m%d%H"),
    (10, "%y%m%d%H%M"),
    (12, "%Y%m%d%H%M"),
    (12, "%y%m%d%H%M%S"),
    (12, "%d%m%y%H%M%S"),
    (14, "%Y%m%d%H%M%S"),
    (14, "%d%m%Y%H%M%S"),
];
/// As seconds since 1970, ten digits in this range are from 2001 to 2033, and so are no date.
const LIKELY_SECONDS: Range<&str> = "1000000000".."2000000000";
/// AIS gives only the second of the minute, and uses up to 63 to say why it has none.
const LAST_SECOND_OF_MINUTE: f64 = 63.0;

pub(super) struct NumberColumn<'a> {
    pub sample: &'a Sample,
    pub column: usize,
}

impl NumberColumn<'_> {
    fn values(&self) -> impl Iterator<Item = &str> + Clone {
        self.sample
            .values(self.column)
            .filter(|value| value.starts_with(|c: char| c.is_ascii_digit()))
    }

    /// Such a column climbs, and falls back again and again. AIS calls it `timestamp`.
    pub fn is_second_of_minute(&self, is_of_ais: bool) -> bool {
        let seconds = Vec::from_iter(self.values().filter_map(|value| value.parse::<f64>().ok()));
        let falls =
            seconds.windows(2).filter(|pair| pair[0] - pair[1] >= LAST_SECOND_OF_MINUTE / 3.0);
        seconds.iter().all(|second| *second <= LAST_SECOND_OF_MINUTE)
            && (is_of_ais || falls.count() >= 2)
    }

    /// For a column beside one of dates. Returns a doubt, to follow the column's title.
    pub fn find_clock(&self, found: &mut Option<NumericClock>) -> Option<String> {
        let digits =
            || self.values().map(|value| value.split(['.', ',']).next().unwrap_or(value).len());
        let (shortest, longest) = (digits().min()?, digits().max()?);
        let clocks = [
            (NumericClock::HoursMinutes, "hhmm"),
            (NumericClock::HoursMinutesSeconds, "hhmmss"),
            (NumericClock::SecondsOfDay, "seconds since midnight"),
        ];
        let has_no_seconds = shortest >= "hmm".len() && longest <= "hhmm".len();
        let (clock, words) = clocks
            .into_iter()
            .skip(usize::from(!has_no_seconds))
            .find(|(clock, _)| self.values().all(|value| clock.with_colons(value).is_some()))?;
        *found = Some(clock);
        (longest < "hhmmss".len()).then(|| {
            format!(
                "is read as a time of day, in {words}; input.time_format or input.time_unit decides"
            )
        })
    }

    /// Looks for a spreadsheet's days, or for digits that spell a date. Returns a doubt likewise.
    pub fn find_format(&self, locale: &mut Locale) -> Option<String> {
        let is_day =
            |value: &str| locale.degrees(value).is_ok_and(|days| SPREADSHEET_DAYS.contains(&days));
        // The seconds of a day are in that range too, but have at most three decimals.
        let is_fine = |value: &str| {
            value.split_once(['.', ',']).is_some_and(|(_, decimals)| decimals.len() > 3)
        };
        if self.values().any(is_fine) && self.sample.nearly_all(self.column, is_day) {
            locale.time_unit = Some(TimeUnit::Spreadsheet);
            return Some(
                "is read as a spreadsheet's count of days; input.time_unit decides".into(),
            );
        }
        let mut fitting = DIGIT_FORMATS.iter().filter(|(digits, format)| {
            self.sample.nearly_all(self.column, |value| {
                value.len() == *digits && spells_date(value, format)
            })
        });
        let (digits, format) = fitting.next()?;
        locale.time_format = Some(format.to_string());
        let is_sure = *digits != 10
            && format.starts_with("%Y")
            && fitting.all(|(_, other)| other.starts_with("%d"));
        (!is_sure).then(|| format!("is read as a date, in the pattern {format:?}; input.time_format or input.time_unit decides"))
    }
}

fn spells_date(digits: &str, format: &str) -> bool {
    let is_likely_count = digits.len() == 10 && LIKELY_SECONDS.contains(&digits);
    !is_likely_count
        && DateTime::strptime(format, digits)
            .is_ok_and(|moment| LIKELY_YEARS.contains(&moment.year()))
}
