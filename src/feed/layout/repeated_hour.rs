//! Tells the two passes apart, through the hour that repeats when clocks go back.
//!
//! Only the order of the rows can show it: an object's time steps back by most of an hour, and then
//! goes on.

use foldhash::HashMap;

use crate::model::{Id, Span, Timestamp};

/// A step against the order of the file counts this many times its length. So rows that are a few
/// minutes out of order are not taken for the clocks going back.
const BACKWARD_STEP_COST: i64 = 10;
/// A row that is further than this from the hour says nothing of which pass comes next.
const FARTHEST_CLUE: Span = Span::from_hours(3);
/// How many steps against the order of the file it takes to reverse what is believed of that order.
const MOST_CONFIDENCE: i64 = 8;
/// It bounds the memory, in a feed with many ids or many years.
const MOST_OBJECTS: usize = 1 << 20;

#[derive(Debug, Clone, Default)]
pub(super) struct RepeatedHour {
    previous_row: Option<Timestamp>,
    /// Negative if the file has the newest rows first.
    direction: i64,
    /// The shortest time between two rows that differ in it.
    shortest_step: Option<Span>,
    /// Each object's latest row within such an hour.
    previous_by_object: HashMap<Id, Timestamp>,
}

impl RepeatedHour {
    pub fn has_been_met(&self) -> bool {
        !self.previous_by_object.is_empty()
    }

    /// Call it for each row whose time has one reading.
    #[inline]
    pub fn note(&mut self, time: Timestamp) {
        if let Some(previous) = self.previous_row.replace(time)
            && previous != time
        {
            let step = (time - previous).millis();
            self.direction =
                (self.direction + step.signum()).clamp(-MOST_CONFIDENCE, MOST_CONFIDENCE);
            let step = Span::from_millis(step.abs());
            self.shortest_step =
                Some(self.shortest_step.map_or(step, |shortest| shortest.min(step)));
        }
    }

    /// Chooses between the time `first` and that which is `repeat` later.
    pub fn choose(&mut self, id: &str, first: Timestamp, repeat: Span) -> Timestamp {
        let is_clue = |time: &Timestamp| (*time - first).millis().abs() <= FARTHEST_CLUE.millis();
        let own = self.previous_by_object.get(id).copied().filter(is_clue);
        let is_newest_first = self.direction < 0;
        let readings =
            if is_newest_first { [first + repeat, first] } else { [first, first + repeat] };
        let cost = |time: &Timestamp, previous: Timestamp| {
            let step = (*time - previous).millis() * if is_newest_first { -1 } else { 1 };
            if step < 0 { -step * BACKWARD_STEP_COST } else { step }
        };
        // In an hourly feed, the clock shows the same time twice in a row.
        let is_sparse = self.shortest_step.is_none_or(|step| step * 2 >= repeat);
        let time = match own.or(self.previous_row.filter(is_clue)) {
            _ if is_sparse && own == Some(readings[0]) => readings[1],
            Some(previous) if cost(&readings[1], previous) < cost(&readings[0], previous) => {
                readings[1]
            }
            _ => readings[0],
        };
        if self.previous_by_object.len() == MOST_OBJECTS {
            self.previous_by_object.clear();
        }
        self.previous_by_object.insert(id.into(), time);
        self.note(time);
        time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes each row's true minute, where the clocks go back at minute 60.
    #[track_caller]
    fn assert_recovered(rows: impl Iterator<Item = (&'static str, i64)>) {
        let at = |minute| Timestamp::from_millis(0) + Span::from_mins(minute);
        let mut hour = RepeatedHour::default();
        for (id, minute) in rows {
            if (0..120).contains(&minute) {
                assert_eq!(hour.choose(id, at(minute % 60), Span::from_hours(1)), at(minute));
            } else {
                hour.note(at(minute));
            }
        }
    }

    #[test]
    fn both_passes_are_found_at_any_rate_and_in_any_usual_order() {
        for step in [1, 7, 20, 40, 60] {
            let minutes = || (-180..300).step_by(step);
            let by_time = || minutes().flat_map(|minute| [("a", minute), ("b", minute)]);
            assert_recovered(by_time());
            assert_recovered(Vec::from_iter(by_time()).into_iter().rev());
            assert_recovered(
                ["a", "b"].into_iter().flat_map(|id| minutes().map(move |minute| (id, minute))),
            );
        }
        assert_recovered(
            [-2, -1, 3, 1, 30, 58, 61, 63, 62, 90].map(|minute| ("a", minute)).into_iter(),
        );
    }
}
