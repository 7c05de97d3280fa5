//! The sentences in which a receiver gives its own position and the time: RMC, GGA, GLL and ZDA.

use jiff::{civil::Date, tz::Offset};

use super::{ais::Details, sentence::Sentence};
use crate::{
    feed::layout::from_degrees_minutes,
    model::{Position, Span, Timestamp},
    table::Axis,
};

const DAY: Span = Span::from_days(1);
/// GPS began in 1980, so a smaller year of two digits is in this century.
const FIRST_SHORT_YEAR: i16 = 80;
/// While sentences with dates come this often, those without are only repeats of them.
const LONGEST_WAIT_FOR_RMC: Span = Span::from_secs(10);
/// The modes of a position that was estimated, typed in, or not found.
const VOID_MODES: [&str; 3] = ["E", "M", "N"];

pub(super) enum OwnReport {
    Fix {
        time: Timestamp,
        position: Position,
        details: Details,
        is_valid: bool,
    },
    /// No sentence so far has had a date.
    Undated,
    Unreadable,
}

#[derive(Default)]
pub(super) struct Receiver {
    /// The latest time that it has told.
    pub clock: Option<Timestamp>,
    last_dated_fix: Option<Timestamp>,
    last_fix: Option<Timestamp>,
    /// The time of day of the last sentence that came before any date.
    undated: Option<Span>,
}

impl Receiver {
    /// `None` for a sentence that has no position, or that repeats the last. `received` is the
    /// time on its line.
    pub fn read(
        &mut self,
        sentence: &Sentence<'_>,
        received: Option<Timestamp>,
    ) -> Option<OwnReport> {
        let fields: [&str; 12] = sentence.fields();
        let (clock, position, date, is_valid, details) = match sentence.kind() {
            "RMC" => {
                let is_valid = fields[1] == "A" && !VOID_MODES.contains(&fields[11]);
                (
                    fields[0],
                    &fields[2..6],
                    short_date(fields[8]),
                    is_valid,
                    vec![("sog", fields[6]), ("cog", fields[7])],
                )
            }
            "GGA" => {
                let details =
                    vec![("satellites", fields[6]), ("hdop", fields[7]), ("altitude", fields[8])];
                (fields[0], &fields[1..5], None, !["0", "6", "7", ""].contains(&fields[5]), details)
            }
            "GLL" if !fields[4].is_empty() => {
                (fields[4], &fields[..4], None, fields[5] == "A", Vec::new())
            }
            "ZDA" => {
                let date = Date::new(
                    fields[3].parse().ok()?,
                    fields[2].parse().ok()?,
                    fields[1].parse().ok()?,
                );
                self.clock = Some(midnight(date.ok()?)? + time_of_day(fields[0])?);
                return None;
            }
            // Gatehouse's receivers put this before each AIS message.
            "PGHP" if fields[0] == "1" => {
                let date = Date::new(
                    fields[1].parse().ok()?,
                    fields[2].parse().ok()?,
                    fields[3].parse().ok()?,
                );
                let clock = format!(
                    "{:0>2}{:0>2}{:0>2}.{:0>3}",
                    fields[4], fields[5], fields[6], fields[7]
                );
                self.clock = Some(midnight(date.ok()?)? + time_of_day(&clock)?);
                return None;
            }
            _ => return None,
        };
        let time_of_day = time_of_day(clock);
        let time = match (date, time_of_day, self.clock.or(received)) {
            (Some(date), Some(time_of_day), _) => date + time_of_day,
            (None, Some(time_of_day), Some(near)) => nearest_at(time_of_day, near),
            // A receiver that has just been switched on knows neither where it is nor when.
            _ if !is_valid => {
                let report = OwnReport::Fix {
                    time: Timestamp::MIN,
                    position: [f64::NAN; 2],
                    details: Vec::new(),
                    is_valid,
                };
                return (sentence.kind() == "RMC").then_some(report);
            }
            // The date may come in the next sentence, which then gives this fix.
            (_, Some(time_of_day), None) => {
                return self
                    .undated
                    .replace(time_of_day)
                    .filter(|earlier| *earlier != time_of_day)
                    .map(|_| OwnReport::Undated);
            }
            (_, None, _) => return Some(OwnReport::Unreadable),
        };
        if self.is_repeat(time, date.is_some()) {
            return None;
        }
        // The clock of a receiver with no fix may be years out.
        if is_valid || self.clock.is_some_and(|clock| (clock - DAY..clock + DAY).contains(&time)) {
            self.clock = Some(time);
        }
        let position = [coordinate(position[2], position[3]), coordinate(position[0], position[1])];
        let details = details.into_iter().map(|(name, text)| (name, text.into())).collect();
        Some(OwnReport::Fix { time, position, details, is_valid })
    }

    fn is_repeat(&mut self, time: Timestamp, is_dated: bool) -> bool {
        let is_near = |dated: Timestamp| {
            (dated - LONGEST_WAIT_FOR_RMC..dated + LONGEST_WAIT_FOR_RMC).contains(&time)
        };
        if is_dated {
            self.last_dated_fix = Some(time);
        } else if self.last_dated_fix.is_some_and(is_near) {
            return true;
        }
        self.last_fix.replace(time) == Some(time)
    }
}

/// The instant with this time of day that is nearest to another, which may be across midnight.
fn nearest_at(time_of_day: Span, near: Timestamp) -> Timestamp {
    (near - time_of_day + Span::from_hours(12)).floor(DAY) + time_of_day
}

/// `hhmmss.sss`
fn time_of_day(text: &str) -> Option<Span> {
    let hours = text.get(..2)?.parse::<u8>().ok().filter(|hours| *hours < 24)?;
    let minutes = text.get(2..4)?.parse::<u8>().ok().filter(|minutes| *minutes < 60)?;
    let seconds =
        text.get(4..)?.parse::<f64>().ok().filter(|seconds| (0.0..61.0).contains(seconds))?;
    let millis = Span::from_millis((seconds * 1e3).round() as i64);
    Some(Span::from_hours(hours.into()) + Span::from_mins(minutes.into()) + millis)
}

/// The start of a day that is written `ddmmyy`.
fn short_date(text: &str) -> Option<Timestamp> {
    let year = i16::from(text.get(4..6)?.parse::<u8>().ok()?);
    let year = year + if year < FIRST_SHORT_YEAR { 2000 } else { 1900 };
    midnight(Date::new(year, text.get(2..4)?.parse().ok()?, text.get(..2)?.parse().ok()?).ok()?)
}

fn midnight(date: Date) -> Option<Timestamp> {
    Some(Timestamp::from_millis(Offset::UTC.to_timestamp(date.into()).ok()?.as_millisecond()))
}

/// It is not a number if either part is missing.
fn coordinate(degrees_minutes: &str, hemisphere: &str) -> f64 {
    match (degrees_minutes.parse(), Axis::of_hemisphere(hemisphere)) {
        (Ok(number), Some((_, sign))) => sign * from_degrees_minutes(number),
        _ => f64::NAN,
    }
}
