//! Tells a broken device clock from a real pause in a feed.

use std::{collections::BTreeMap, ops::RangeInclusive};

use crate::model::{Rejection, Span, Timestamp};

/// A fix this far past all the others needs a second one to confirm it.
pub(super) const SUSPECT_LEAP: Span = Span::from_days(30);
/// No live feed pauses this long. A recorded one may have seasons that are further apart.
pub(super) const IMPOSSIBLE_LEAP: Span = Span::from_days(5 * 365);
/// A clock that was never set starts in 1970, so times this close to then are taken to be from one.
const UNSET_CLOCK_RANGE: Span = Span::from_days(365);
const DAY: Span = Span::from_days(1);
/// An old receiver counts weeks in ten bits, and so comes to be this far behind.
const WEEK_ROLLOVER: Span = Span::from_days(1_024 * 7);
/// Other clocks that were never set start on 6 January 1980, as GPS does, or on 1 January 2000.
const RESET_DAYS: [Timestamp; 2] =
    [Timestamp::from_millis(315_964_800_000), Timestamp::from_millis(946_684_800_000)];
/// With fewer fixes, a period that is years from the rest is a glitch, and no season.
const FEWEST_FIXES_OF_A_SEASON: u64 = 5;

/// How many fixes a recorded feed has on each day.
#[derive(Debug, Default)]
pub(super) struct FixesPerDay {
    /// By the start of the day.
    counts: BTreeMap<Timestamp, u64>,
}

/// A stretch of days in which no gap between fixes is longer than [`SUSPECT_LEAP`].
#[derive(Debug, Clone, Copy)]
struct ActivePeriod {
    first_day: Timestamp,
    last_day: Timestamp,
    fixes: u64,
}

impl ActivePeriod {
    fn is_from_a_set_clock(&self) -> bool {
        self.last_day.millis().abs() > UNSET_CLOCK_RANGE.millis()
    }

    /// Whether it would be at about the time of `later`, but for a rollover.
    fn is_rollover_of(&self, later: &Self) -> bool {
        self.first_day + WEEK_ROLLOVER <= later.last_day + SUSPECT_LEAP
            && self.last_day + WEEK_ROLLOVER >= later.first_day - SUSPECT_LEAP
    }

    /// Whether it can be believed although it is years from all the others.
    fn is_a_season(&self, all: &[Self], now: Timestamp) -> bool {
        let starts_at_reset =
            RESET_DAYS.iter().any(|day| (*day - DAY..=*day).contains(&self.first_day));
        self.fixes >= FEWEST_FIXES_OF_A_SEASON
            && self.is_from_a_set_clock()
            && !starts_at_reset
            && self.first_day <= now
            && !self.is_rolled_over(all, now)
    }

    fn is_rolled_over(&self, all: &[Self], now: Timestamp) -> bool {
        all.iter()
            .any(|later| later.first_day <= now && later.fixes > 1 && self.is_rollover_of(later))
    }
}

impl FixesPerDay {
    pub fn add(&mut self, time: Timestamp, fixes: u64) {
        *self.counts.entry(time.floor(DAY)).or_default() += fixes;
    }

    /// Adds a fix for each time. Neighbours mostly share a day, and then share one update of the map.
    pub fn add_all(&mut self, mut times: impl Iterator<Item = Timestamp>) {
        let Some(first) = times.next() else { return };
        let mut day = first.floor(DAY);
        let mut fixes = 1;
        for time in times {
            if !(day..day + DAY).contains(&time) {
                self.add(day, fixes);
                day = time.floor(DAY);
                fixes = 0;
            }
            fixes += 1;
        }
        self.add(day, fixes);
    }

    /// The times to believe: the period with the most fixes, and every period that can be reached
    /// from it by short leaps and by seasons. `now` is the time on the wall clock.
    pub fn credible_times(&self, now: Timestamp) -> RangeInclusive<Timestamp> {
        let periods = self.active_periods();
        // A wrong clock is wrong however many fixes it has. `max_by_key` gives the last of equals,
        // so the order is reversed to make the earliest win.
        let rank = |index: &usize| {
            let period = &periods[*index];
            (period.is_from_a_set_clock(), !period.is_rolled_over(&periods, now), period.fixes)
        };
        let Some(main) = (0..periods.len()).rev().max_by_key(rank) else { return Timestamp::VALID };
        let leap_before = |index: usize| periods[index].first_day - periods[index - 1].last_day;
        let is_reached = |index: usize, leap: Span| {
            leap <= IMPOSSIBLE_LEAP || periods[index].is_a_season(&periods, now)
        };
        let mut first = main;
        while first > 0 && is_reached(first - 1, leap_before(first)) {
            first -= 1;
        }
        let mut last = main;
        while last + 1 < periods.len() && is_reached(last + 1, leap_before(last + 1)) {
            last += 1;
        }
        // A single fix at the end is a leap that nothing confirms. It is believed only if the main
        // period is nearly as sparse, since such a feed always has long gaps.
        if last > main && periods[last].fixes == 1 && periods[main].fixes > 2 {
            last -= 1;
        }
        warn_of_doubts(&periods, first..=last, main, now);
        periods[first].first_day..=periods[last].last_day + DAY - Span::MILLISECOND
    }

    /// In order of time.
    fn active_periods(&self) -> Vec<ActivePeriod> {
        let mut periods: Vec<ActivePeriod> = Vec::new();
        for (&day, &fixes) in &self.counts {
            match periods.last_mut() {
                Some(period) if day - period.last_day <= SUSPECT_LEAP => {
                    period.last_day = day;
                    period.fixes += fixes;
                }
                _ => periods.push(ActivePeriod { first_day: day, last_day: day, fixes }),
            }
        }
        periods
    }
}

/// `believed` and `main` are indexes of `periods`.
fn warn_of_doubts(
    periods: &[ActivePeriod],
    believed: RangeInclusive<usize>,
    main: usize,
    now: Timestamp,
) {
    let date = |day: Timestamp| day.to_string().split('T').next().unwrap_or_default().to_owned();
    let (before, rest) = periods.split_at(*believed.start());
    if let Some(rolled) = before.iter().find(|period| period.is_rolled_over(periods, now)) {
        let (fixes, start) = (rolled.fixes, date(rolled.first_day));
        tracing::warn!(
            "{fixes} fixes from {start} on are 1,024 weeks behind the others, as after a GPS week rollover, and are rejected"
        );
    }
    let is_doubtful = |pair: &&[ActivePeriod]| {
        let is_lone_start =
            pair[0].first_day == rest[0].first_day && pair[0].fixes == 1 && periods[main].fixes > 2;
        is_lone_start || pair[1].first_day - pair[0].last_day > IMPOSSIBLE_LEAP
    };
    if let Some([earlier, later]) = periods[believed].windows(2).find(is_doubtful) {
        let (end, start) = (date(earlier.last_day), date(later.first_day));
        tracing::warn!(
            "the feed has no fix between {end} and {start}. Those on both sides are used, though a clock may be wrong"
        );
    }
}

pub(super) fn check_credible(
    time: Timestamp,
    credible: &RangeInclusive<Timestamp>,
) -> Result<(), Rejection> {
    if time < *credible.start() {
        Err(Rejection::ClockBehind)
    } else if time > *credible.end() {
        Err(Rejection::ClockAhead)
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What becomes of each day's fixes, for days counted from 1970.
    fn verdicts<const N: usize>(days: [(i64, u64); N]) -> [Result<(), Rejection>; N] {
        let noon = |day| Timestamp::from_millis(0) + DAY * day + Span::from_hours(12);
        let mut counts = FixesPerDay::default();
        for (day, fixes) in days {
            counts.add(noon(day), fixes);
        }
        days.map(|(day, _)| check_credible(noon(day), &counts.credible_times(noon(20_500))))
    }

    #[test]
    fn a_leap_needs_confirming() {
        assert_eq!(verdicts([(18_000, 50), (18_090, 1)]), [Ok(()), Err(Rejection::ClockAhead)]);
        assert_eq!(verdicts([(18_000, 50), (18_090, 2)]), [Ok(()); 2]);
        assert_eq!(verdicts([(18_000, 1), (18_090, 1), (18_180, 1)]), [Ok(()); 3]);
    }

    #[test]
    fn seasons_may_be_years_apart_unless_a_wrong_clock_explains_them() {
        let (behind, ahead) = (Err(Rejection::ClockBehind), Err(Rejection::ClockAhead));
        assert_eq!(verdicts([(15_000, 6), (18_000, 50), (20_400, 6)]), [Ok(()); 3]);
        assert_eq!(verdicts([(15_000, 2), (18_000, 50), (22_000, 40)]), [behind, Ok(()), ahead]);
        assert_eq!(
            verdicts([(10_957, 20), (18_000, 50)]),
            [behind, Ok(())],
            "a clock that starts in 2000"
        );
        assert_eq!(verdicts([(18_000 - 1024 * 7, 90), (18_000, 9)]), [behind, Ok(())]);
        assert_eq!(verdicts([(18_000, 90), (18_000 + 1024 * 7, 9)]), [Ok(()), ahead]);
    }

    #[test]
    fn rolled_over_and_unset_clocks_are_behind() {
        let behind = Err(Rejection::ClockBehind);
        assert_eq!(
            verdicts([(0, 99), (18_000 - 1024 * 7, 9), (18_000, 50)]),
            [behind, behind, Ok(())]
        );
        assert_eq!(verdicts([(0, 99)]), [Ok(())], "a feed may count from zero");
    }
}
