//! Which columns hold the time, and how it is written.

use super::{
    Role, Sample, TimeColumns, Titles, is_time_of_day,
    time_numbers::NumberColumn,
    time_titles::{Clock, clock_of, time_candidates, zone_in},
};
use crate::{
    config::InputConfig,
    feed::Notices,
    model::{Crs, Span, Timestamp},
    table::{Locale, TimeReader, ValueError, excerpt, zone_named},
};

const ZONE_NAMES: &[&str] = &[
    "timezone",
    "tz",
    "tzname",
    "timezoneid",
    "utcoffset",
    "gmtoffset",
    "tzoffset",
    "timezoneoffset",
    "zoneoffset",
];
/// These are a zone's only if their values say so.
const DOUBTFUL_ZONE_NAMES: &[&str] = &["offset", "zone"];
const PART_NAMES: [&[&str]; 6] = [
    &["year", "yyyy"],
    &["month"],
    &["day"],
    &["hour", "hours", "time"],
    &["minute", "minutes", "min"],
    &["second", "seconds", "sec"],
];
/// Keys that count from a time of the whole message, and the milliseconds in their units.
const SHIFTS: [(&str, f64); 3] =
    [("seenpos", -1e3), ("secssincereport", -1e3), ("durationminutesoffsetfromstarttime", 60e3)];
/// 1980, when GPS began. A number that gives an earlier time counts from something else than 1970.
const EARLIEST_DATE: Timestamp = Timestamp::from_millis(315_532_800_000);
/// Two columns this close have the same time, rounded differently.
const SAME_TIME: Span = Span::from_secs(1);
/// No fix takes this long to arrive. Such a column counts from GPS's own epoch, or has rolled over.
const OTHER_EPOCH: Span = Span::from_days(5 * 365);
/// It bounds the work for a very wide table.
const MOST_CANDIDATES: usize = 32;

/// The columns, and the settings with which their text is read.
pub(super) struct TimeChoice {
    pub columns: TimeColumns,
    pub locale: Locale,
}

/// A choice that is being weighed.
struct Candidate {
    choice: TimeChoice,
    /// The title of its main column, in quotes.
    title: String,
    /// What to warn of, if it is chosen.
    doubts: Vec<String>,
    /// How many rows of the sample it gives a time, and how many a time with a real date.
    readable: usize,
    dated: usize,
    by_row: Vec<Option<Timestamp>>,
}

impl Candidate {
    /// At the median, over the rows in which both have a time.
    fn distance_from(&self, other: &Self) -> Option<Span> {
        let both = self.by_row.iter().zip(&other.by_row).filter_map(|(own, other)| own.zip(*other));
        let mut millis = Vec::from_iter(both.map(|(own, other)| (own - other).millis().abs()));
        millis.sort_unstable();
        millis.get(millis.len() / 2).copied().map(Span::from_millis)
    }
}

pub(super) struct TimeChooser<'a> {
    pub titles: &'a Titles,
    pub sample: &'a Sample,
    pub input: &'a InputConfig,
    pub locale: &'a Locale,
    /// The columns that cannot be the time.
    pub taken: &'a [usize],
    pub notices: &'a Notices,
}

impl TimeChooser<'_> {
    /// `None` if no column can be the time. The error says why one with the title for it is not.
    pub fn choose(&self) -> Result<Option<TimeChoice>, String> {
        if Role::Time.is_from_context(&self.input.columns) {
            return Ok(Some(TimeChoice {
                columns: TimeColumns::default(),
                locale: self.locale.clone(),
            }));
        }
        let named = time_candidates(self.titles, self.input);
        let all = named
            .iter()
            .take(MOST_CANDIDATES)
            .map(|column| TimeColumns::new(*column, self.date_for(*column)));
        let all = self.shifted_start().into_iter().chain(all).chain(self.parts());
        let mut candidates = Vec::from_iter(all.map(|columns| self.weigh(columns)));
        if self.sample.is_empty() {
            return Ok(self.choose_by_title(candidates));
        }
        if self.input.columns.time.is_none()
            && candidates.iter().all(|candidate| candidate.dated == 0)
        {
            candidates.extend(self.by_values_alone());
        }
        // A column with a better title stands unless it is often empty.
        let is_own = |candidate: &&Candidate| {
            self.titles
                .all
                .get(candidate.choice.columns.parts[0])
                .is_none_or(|title| !title.is_outer)
        };
        let most_dated =
            candidates.iter().filter(is_own).map(|candidate| candidate.dated).max().unwrap_or(0);
        let is_good =
            |candidate: &Candidate| candidate.dated > 0 && 10 * candidate.dated >= 9 * most_dated;
        let usual = self.titles.find(Role::Time, self.input);
        let is_usual =
            |candidate: &Candidate| candidate.choice.columns.parts.first().copied() == usual;
        // A count from 0 stands if the user has given its unit, or if a bare date is all else there is.
        let is_counted = |candidate: &Candidate| {
            is_usual(candidate) && self.locale.time_unit.is_some() && candidate.readable > 0
        };
        let index = (candidates.iter().position(is_counted))
            .or_else(|| {
                candidates
                    .iter()
                    .position(|candidate| is_good(candidate) && !self.is_bare_date(candidate))
            })
            .or_else(|| {
                candidates
                    .iter()
                    .position(|candidate| is_usual(candidate) && candidate.readable > 0)
            })
            .or_else(|| candidates.iter().position(is_good))
            .or_else(|| candidates.iter().position(is_usual));
        let Some(mut index) = index else { return Ok(None) };
        if let Some(usual) = candidates.iter().position(|candidate| {
            is_usual(candidate) && is_good(candidate) && !self.is_bare_date(candidate)
        }) && let Some(distance) = candidates[index].distance_from(&candidates[usual])
        {
            let is_fuller =
                distance <= SAME_TIME && candidates[usual].dated > candidates[index].dated;
            if distance > OTHER_EPOCH {
                let (usual, other) = (&candidates[usual].title, &candidates[index].title);
                self.notices.warn(&format!("times are read from {usual}, since those of {other} are years from them; input.columns.time decides"));
            }
            if is_fuller || distance > OTHER_EPOCH {
                index = usual;
            }
        }
        let chosen = candidates.swap_remove(index);
        self.check(&chosen)?;
        Ok(Some(self.adopt(chosen)))
    }

    /// With no values to check, the usual name stands, since a better title may hold no time.
    fn choose_by_title(&self, mut candidates: Vec<Candidate>) -> Option<TimeChoice> {
        let usual = self.titles.find(Role::Time, self.input);
        let is_usual =
            |candidate: &Candidate| candidate.choice.columns.parts.first().copied() == usual;
        let index =
            candidates.iter().position(is_usual).or((!candidates.is_empty()).then_some(0))?;
        if index > 0 && candidates[index].choice.columns.date.is_none() {
            let (chosen, better) = (&candidates[index].title, &candidates[0].title);
            self.notices.warn(&format!("times are read from {chosen}; if {better} is the fix's own time, set input.columns.time"));
        }
        Some(self.adopt(candidates.swap_remove(index)))
    }

    fn adopt(&self, chosen: Candidate) -> TimeChoice {
        for doubt in &chosen.doubts {
            self.notices.warn(&format!("{} {doubt}", chosen.title));
        }
        chosen.choice
    }

    /// Refuses or warns of a choice that is the best there is, and yet may be no time.
    fn check(&self, chosen: &Candidate) -> Result<(), String> {
        let title = &chosen.title;
        let numbers = NumberColumn { sample: self.sample, column: chosen.choice.columns.parts[0] };
        let is_of_ais = self.titles.ending_in(&["mmsi"]).is_some()
            && self.titles.text(numbers.column).eq_ignore_ascii_case("timestamp");
        let is_count = chosen.dated == 0 && chosen.readable > 0 && self.locale.time_unit.is_none();
        if self.is_bare_date(chosen) && self.sample.rows.len() > 1 {
            self.notices.warn(&format!(
                "{title} has no time of day, so each fix is at midnight; see input.columns.time"
            ));
        } else if is_count && self.input.crs == Crs::Wgs84 && numbers.is_second_of_minute(is_of_ais)
        {
            return Err(format!(
                "{title} has only the second within the minute. Name the column of the whole time with --columns time=NAME, or if it does count from 1970, set input.time_unit"
            ));
        } else if is_count && self.input.crs == Crs::Wgs84 {
            self.notices.warn(&format!(
                "{title} is read as a count since 1970, which puts the feed before 1980; input.time_unit or input.time_format decides"
            ));
        }
        Ok(())
    }

    fn is_bare_date(&self, candidate: &Candidate) -> bool {
        let Some(column) = candidate.choice.columns.only_column() else { return false };
        let is_date = |value: &str| {
            !value.contains(':')
                && value.len() <= "2024-03-14".len()
                && (value.len() == 8 || value.parse::<f64>().is_err())
        };
        candidate.dated > 0 && self.sample.nearly_all(column, is_date)
    }

    /// The column of the date that goes with a time of day: `UTC DATE` for `UTC TIME`.
    fn date_for(&self, time: usize) -> Option<usize> {
        let own = self.titles.all.get(time)?;
        let is_date = |name: &str| {
            ["date", "datum", "fecha", "day", "日期"]
                .iter()
                .any(|word| name.ends_with(word) || name.starts_with(word))
        };
        let mut ranked = Vec::new();
        for (column, title) in self.titles.iter() {
            let has_dates = self.sample.is_empty()
                || self.sample.nearly_all(column, |value| value.len() >= "140324".len());
            if column != time
                && is_date(&title.name)
                && !title.name.contains("time")
                && has_dates
                && (clock_of(title).is_some() || title.name == "day")
            {
                ranked.push((clock_of(title) != clock_of(own), title.name != "date", column));
            }
        }
        let is_short = |value: &str| {
            is_time_of_day(value)
                || value.split(['.', ',']).next().is_some_and(|whole| whole.len() <= 6)
        };
        let has_clocks = self.sample.is_empty() || self.sample.values(time).any(is_short);
        ranked.into_iter().min().map(|(.., column)| column).filter(|_| has_clocks)
    }

    /// Columns for the year, the month and so on.
    fn parts(&self) -> Option<TimeColumns> {
        let parts =
            Vec::from_iter(PART_NAMES.iter().map_while(|names| self.titles.header.find(names)));
        (parts.len() > 3 && self.input.columns.time.is_none())
            .then(|| TimeColumns { parts, ..TimeColumns::default() })
    }

    fn shift(&self) -> Option<(usize, f64)> {
        SHIFTS.iter().find_map(|(name, unit)| Some((self.titles.ending_in(&[name])?, *unit)))
    }

    /// The start of a segment is no fix's time, unless each fix counts from it.
    fn shifted_start(&self) -> Option<TimeColumns> {
        let counts_forward =
            self.shift().is_some_and(|(_, unit)| unit > 0.0) && self.input.columns.time.is_none();
        let start = self
            .titles
            .exactly(&format!("{}startTime", Titles::OUTER))
            .filter(|_| counts_forward)?;
        Some(TimeColumns::new(start, None))
    }

    /// Columns whose titles say nothing, but whose text is dates with clocks.
    fn by_values_alone(&self) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for (column, title) in self.titles.iter() {
            let is_free = !self.taken.contains(&column) && !title.is_outer;
            if is_free
                && candidates.len() < MOST_CANDIDATES
                && self.sample.nearly_all(column, |value| value.contains(':'))
            {
                let mut candidate = self.weigh(TimeColumns::new(column, self.date_for(column)));
                candidate.doubts.push(
                    "is read as the time, for want of a usual name; input.columns.time decides"
                        .into(),
                );
                candidates.push(candidate);
            }
        }
        candidates
    }

    fn weigh(&self, mut columns: TimeColumns) -> Candidate {
        let main = columns.parts[0];
        let mut doubts = Vec::new();
        let mut locale = self.locale.clone();
        let title = self.titles.all.get(main);
        if title.is_some_and(|title| title.is_outer) {
            columns.shift = self.shift();
        }
        let numbers = NumberColumn { sample: self.sample, column: main };
        if locale.time_unit.is_none() && locale.time_format.is_none() && columns.parts.len() == 1 {
            doubts.extend(match columns.date {
                Some(_) => numbers.find_clock(&mut columns.numeric_clock),
                None => numbers.find_format(&mut locale),
            });
        }
        columns.is_always_joined = locale.time_format.is_some();
        // Movebank's `timestamp` is in UTC, whatever the study's zone.
        let is_movebank = self.titles.header.find(&["locationlong"]).is_some()
            && title.is_some_and(|title| title.name == "timestamp");
        match title.and_then(|title| zone_in(title, self.titles.text(main))) {
            _ if is_movebank => locale.zone = None,
            Some((zone, true)) => locale.zone = Some(zone),
            _ if locale.zone.is_some() => {}
            Some((zone, false)) => {
                locale.zone = Some(zone);
                doubts.push("is read in the zone that it ends with; input.timezone decides".into());
            }
            None => columns.zone = self.zone_column(main, &locale, &mut doubts),
        }
        columns.half_of_day = self.titles.header.find(&["ampm"]);
        let mut by_row = Vec::new();
        let mut times = TimeReader::new(locale.clone());
        let (mut readable, mut dated) = (0, 0);
        for row in &self.sample.rows {
            let time = columns.read(&|column| Ok(Sample::cell(row, column)), "", &mut times);
            let is_open = matches!(time, Err(ValueError::Ambiguous(_) | ValueError::Unsettled(_)));
            by_row.push(time.as_ref().ok().copied());
            readable += usize::from(is_open || time.is_ok());
            dated += usize::from(is_open || time.is_ok_and(|time| time >= EARLIEST_DATE));
        }
        let title = excerpt(self.titles.text(main));
        Candidate { choice: TimeChoice { columns, locale }, title, doubts, readable, dated, by_row }
    }

    fn zone_column(&self, time: usize, locale: &Locale, doubts: &mut Vec<String>) -> Option<usize> {
        let times = TimeReader::new(locale.clone());
        let is_local = |value| is_time_of_day(value) || value.len() <= 6 || times.is_local(value);
        if self.sample.values(time).next().is_some_and(|value| !is_local(value)) {
            return None;
        }
        let names_zone = |value: &str| value.contains([':', '/']) && zone_named(value).is_some();
        let doubtful = self
            .titles
            .header
            .find(DOUBTFUL_ZONE_NAMES)
            .filter(|column| self.sample.nearly_all(*column, names_zone));
        let is_local_column =
            |column: usize| self.titles.all.get(column).and_then(clock_of) == Some(Clock::Local);
        // Where there is a local time too, the zone is that one's.
        let is_of_another =
            self.titles.iter().any(|(column, _)| is_local_column(column)) && !is_local_column(time);
        let zone = self.titles.ending_in(ZONE_NAMES).or(doubtful).filter(|_| !is_of_another);
        if let Some(zone) = zone
            && !self.sample.nearly_all(zone, |value| zone_named(value).is_some())
        {
            let title = excerpt(self.titles.text(zone));
            doubts.push(format!("is read without the zone in {title}, and so in UTC unless it names its own; see input.timezone (--timezone)"));
            return None;
        }
        let is_minutes = |value: &str| {
            !value.contains('+')
                && !value.contains("-0")
                && value.parse::<f64>().is_ok_and(|number| (15.0..=840.0).contains(&number.abs()))
        };
        match zone {
            // JavaScript counts them the other way.
            Some(zone) if self.sample.values(zone).any(is_minutes) => doubts.push(format!(
                "is taken to be ahead of UTC by the minutes in {}; input.timezone decides",
                excerpt(self.titles.text(zone))
            )),
            None if is_local_column(time) => {
                doubts.push(
                    "is a local time, but is read as UTC; set input.timezone (--timezone)".into(),
                );
            }
            _ => {}
        }
        zone
    }
}
