//! Outages of the feed: the one alert about the feed itself, and holding the fleet's.

use super::Engine;
use crate::{
    config::{Clock, Config, OutageAfter},
    fleet::OutageRule,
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

/// The outages of a live feed that hold its alerts, if any do.
pub(crate) fn outage_rule(config: &Config) -> Option<OutageRule> {
    let longest_silence = match config.input.outage_after {
        OutageAfter::Auto => Span::LONGEST,
        OutageAfter::Silence(span) => span,
        OutageAfter::Off => return None,
    };
    let smallest_fleet = match config.input.clock {
        Clock::Feed => 1,
        Clock::Wall => SMALLEST_FLEET_BY_WALL_CLOCK,
    };
    Some(OutageRule { smallest_fleet, longest_silence })
}

impl Engine {
    /// Holds alerts during the outages that this rule finds. With `None`, it holds none.
    pub(crate) fn watch_for_outages(&mut self, rule: Option<OutageRule>) {
        self.world.outages.rule = rule;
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
        let alert = Alert::new("input".into(), condition);
        let record = Record {
            seq: last.map_or(0, |last| last.seq) + 1,
            alert: Some(Box::new(alert)),
            ..Record::empty(FEED_ALERT.into(), Kind::Alert, time, reason)
        };
        self.feed_alert = Some(record.clone());
        out.extend([record]);
    }
}
