//! Outages of the feed: the one alert about the feed itself, and holding the fleet's.

use super::Engine;
use crate::{
    config::{Clock, Config, OutageAfter},
    model::{Alert, Kind, Reason, Record, Span, Timestamp},
};

/// The `query` of the alert's records.
pub(crate) const FEED_ALERT: &str = "trailwatch.feed";
/// Under the wall clock, the silence of a smaller fleet than this is news about its objects.
const SMALLEST_FLEET_BY_WALL_CLOCK: usize = 5;

/// What a live source has noticed. Its times are the wall clock's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FeedEvent {
    Silent { time: Timestamp, length: Span },
    Back { time: Timestamp },
}

/// The fewest live objects whose silence holds the alerts of a live feed.
pub(crate) fn outage_fleet(config: &Config) -> Option<usize> {
    match (config.input.outage_after, config.input.clock) {
        (OutageAfter::Off, _) => None,
        (_, Clock::Feed) => Some(1),
        (_, Clock::Wall) => Some(SMALLEST_FLEET_BY_WALL_CLOCK),
    }
}

impl Engine {
    /// Holds alerts during the outages of a fleet of at least this size. With `None`, it holds none.
    pub(crate) fn watch_for_outages(&mut self, smallest_fleet: Option<usize>) {
        self.world.outages.smallest_fleet = smallest_fleet;
    }

    pub(crate) fn is_feed_alert_firing(&self) -> bool {
        self.feed_alert.as_ref().is_some_and(|last| last.reason == Reason::Firing)
    }

    /// Fires or resolves the alert about the feed, unless it stands that way already.
    pub(crate) fn report_feed(&mut self, event: FeedEvent, out: &mut impl Extend<Record>) {
        let (time, reason, condition) = match (event, &self.feed_alert) {
            (FeedEvent::Silent { time, length }, _) if !self.is_feed_alert_firing() => {
                (time, Reason::Firing, format!("no usable fix for {}", length.rounded()))
            }
            (FeedEvent::Back { time }, Some(Record { alert: Some(alert), .. }))
                if self.is_feed_alert_firing() =>
            {
                (time, Reason::Resolved, alert.condition.clone())
            }
            _ => return,
        };
        let last = self.feed_alert.as_ref();
        let time = last.map_or(time, |last| last.time.max(time));
        let alert = Alert { query: "input".into(), condition, id: None, value: None };
        let record = Record {
            seq: last.map_or(0, |last| last.seq) + 1,
            alert: Some(Box::new(alert)),
            ..Record::empty(FEED_ALERT.into(), Kind::Alert, time, reason)
        };
        self.feed_alert = Some(record.clone());
        out.extend([record]);
    }
}
