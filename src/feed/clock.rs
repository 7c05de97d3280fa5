//! Telling a broken device clock from a real pause in a feed.

use std::{collections::BTreeMap, ops::RangeInclusive};

use crate::model::{Rejection, Span, Timestamp};

/// A fix this far past all the others needs a second one to confirm it.
pub(super) const SUSPECT_LEAP: Span = Span::from_days(30);
/// No feed pauses this long. A GPS week rollover is almost 20 years.
pub(super) const IMPOSSIBLE_LEAP: Span = Span::from_days(5 * 365);
const DAY: Span = Span::from_days(1);

/// How many fixes a recorded feed has on each day.
#[derive(Debug, Default)]
pub(super) struct Calendar {
    days: BTreeMap<Timestamp, u64>,
}

/// Days with no suspect leap between them.
#[derive(Debug, Clone, Copy)]
struct Era {
    first: Timestamp,
    last: Timestamp,
    fixes: u64,
}

impl Calendar {
    pub fn add(&mut self, time: Timestamp, fixes: u64) {
        *self.days.entry(time.floor(DAY)).or_default() += fixes;
    }

    pub fn add_all(&mut self, times: impl Iterator<Item = Timestamp>) {
        // Neighbours mostly share a day, and are counted together.
        let (mut day, mut fixes) = (Timestamp::MIN, 0);
        for time in times.chain([Timestamp::MAX]) {
            if !(day..day + DAY).contains(&time) {
                if fixes > 0 {
                    self.add(day, fixes);
                }
                (day, fixes) = (time.floor(DAY), 0);
            }
            fixes += 1;
        }
    }

    /// The times to believe: the era with the most fixes, and all that follow on from it.
    pub fn credible(&self) -> RangeInclusive<Timestamp> {
        let mut eras: Vec<Era> = Vec::new();
        for (&day, &fixes) in &self.days {
            match eras.last_mut().filter(|era| day - era.last <= SUSPECT_LEAP) {
                Some(era) => (era.last, era.fixes) = (day, era.fixes + fixes),
                None => eras.push(Era { first: day, last: day, fixes }),
            }
        }
        // A clock that was never set starts in 1970, and is wrong however much it reports. Of
        // equals, the earlier wins.
        let was_set = |era: &Era| era.last.millis().abs() > Span::from_days(365).millis();
        let main = (0..eras.len()).rev().max_by_key(|i| (was_set(&eras[*i]), eras[*i].fixes));
        let Some(main) = main else { return Timestamp::VALID };
        let joined =
            |earlier: usize| eras[earlier + 1].first - eras[earlier].last <= IMPOSSIBLE_LEAP;
        let first = (0..main).rev().take_while(|i| joined(*i)).last().unwrap_or(main);
        let mut last = main + (main..eras.len() - 1).take_while(|i| joined(*i)).count();
        // In a feed that is all leaps, one more is nothing odd.
        if last > main && eras[last].fixes == 1 && eras[main].fixes > 2 {
            last -= 1;
        }
        eras[first].first..=eras[last].last + DAY - Span::MILLISECOND
    }
}

pub(super) fn screen(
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
        let mut calendar = Calendar::default();
        days.iter().for_each(|&(day, fixes)| calendar.add(noon(day), fixes));
        days.map(|(day, _)| screen(noon(day), &calendar.credible()))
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
