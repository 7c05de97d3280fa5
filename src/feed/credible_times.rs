//! Tells a broken device clock from a real pause in a feed.

use std::{collections::BTreeMap, ops::RangeInclusive};

use crate::model::{Rejection, Span, Timestamp};

/// A fix this far past all the others needs a second one to confirm it.
pub(super) const SUSPECT_LEAP: Span = Span::from_days(30);
/// No feed pauses this long. A GPS week rollover is almost 20 years.
pub(super) const IMPOSSIBLE_LEAP: Span = Span::from_days(5 * 365);
/// A clock that was never set starts in 1970, so times this close to then are taken to be from one.
const UNSET_CLOCK_RANGE: Span = Span::from_days(365);
const DAY: Span = Span::from_days(1);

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

    fn can_be_followed_by(&self, later: &Self) -> bool {
        later.first_day - self.last_day <= IMPOSSIBLE_LEAP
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
    /// from it without an impossible leap.
    pub fn credible_times(&self) -> RangeInclusive<Timestamp> {
        let periods = self.active_periods();
        // An unset clock is wrong however many fixes it has. `max_by_key` gives the last of equals,
        // so the order is reversed to make the earliest win.
        let rank = |index: &usize| (periods[*index].is_from_a_set_clock(), periods[*index].fixes);
        let Some(main) = (0..periods.len()).rev().max_by_key(rank) else { return Timestamp::VALID };
        let mut first = main;
        while first > 0 && periods[first - 1].can_be_followed_by(&periods[first]) {
            first -= 1;
        }
        let mut last = main;
        while last + 1 < periods.len() && periods[last].can_be_followed_by(&periods[last + 1]) {
            last += 1;
        }
        // A single fix at the end is a leap that nothing confirms. It is believed only if the main
        // period is nearly as sparse, since such a feed always has long gaps.
        if last > main && periods[last].fixes == 1 && periods[main].fixes > 2 {
            last -= 1;
        }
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
        days.map(|(day, _)| check_credible(noon(day), &counts.credible_times()))
    }

    #[test]
    fn a_leap_needs_confirming() {
        assert_eq!(verdicts([(18_000, 50), (18_090, 1)]), [Ok(()), Err(Rejection::ClockAhead)]);
        assert_eq!(verdicts([(18_000, 50), (18_090, 2)]), [Ok(()); 2]);
        assert_eq!(verdicts([(18_000, 1), (18_090, 1), (18_180, 1)]), [Ok(()); 3]);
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
