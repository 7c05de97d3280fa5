//! Holds a query's alerts while the feed is out, and publishes what is left of them afterwards.
//!
//! The rules go on seeing every answer. An alert that fires and is resolved within one outage, or
//! the other way round, cancels itself.

use super::Publisher;
use crate::{
    fleet::Outages,
    model::{Record, Span, Timestamp},
};

impl Publisher {
    /// A hold takes in the query's first evaluation after the outage, which is the first to show
    /// the whole fleet again.
    pub fn hold_alerts_during(&mut self, outages: &Outages, cadence: Span) {
        self.holds.clear();
        if self.alerts.is_empty() {
            return;
        }
        for stretch in outages.stretches() {
            let mut start = stretch.start + Span::MILLISECOND;
            if let Some(overlapping) = self.holds.pop_if(|last| *last.end() >= start) {
                start = *overlapping.start();
            }
            self.holds.push(start..=stretch.end.ceil(cadence));
        }
    }

    /// The end of the hold that its held alerts wait for. It is far off if there are none.
    pub fn next_alert_release(&self) -> Timestamp {
        let held_since = self.alerts.iter().filter_map(|tracker| tracker.state.held_since).min();
        let Some(since) = held_since else { return Timestamp::MAX };
        // There is no such hold if outages are no longer watched for.
        let hold = self.holds.iter().find(|hold| hold.contains(&since));
        hold.map_or(since, |hold| *hold.end())
    }

    /// Publishes the held alerts, if their hold ends at or before `time`.
    pub fn release_alerts_until(&mut self, time: Timestamp) {
        let end = self.next_alert_release();
        if end <= time {
            for tracker in &mut self.alerts {
                tracker.release(end, &mut self.records);
            }
        }
    }

    /// Whether an alert at `time` is to be held. Those of an earlier hold go out first.
    pub(super) fn is_held_after_releases(&mut self, time: Timestamp) -> bool {
        self.release_alerts_until(time - Span::MILLISECOND);
        self.holds.iter().any(|hold| hold.contains(&time))
    }

    pub fn held_alerts(&self) -> impl Iterator<Item = &Record> {
        self.alerts.iter().flat_map(|tracker| tracker.state.held())
    }
}
