//! Sets an engine back to an earlier time, after a wrong clock has carried it into the future.

use super::{Engine, RestoreError, restore_alert, save_alert};
use crate::{
    config::Config,
    model::{Record, Span, Timestamp},
    stored::{List, current as stored},
};

impl Engine {
    /// Forgets the objects and trips that have a fix after `time`, and takes fixes from then on.
    /// Every sequence of records goes on, so its `time` stands still until the feed catches up.
    pub(crate) fn rewind(&mut self, config: &Config, time: Timestamp) -> Result<(), RestoreError> {
        if self.now() <= time {
            return Ok(());
        }
        let mut saved = self.save();
        saved.watermark = time;
        saved.trips_due = (time + Span::MILLISECOND).ceil(self.world.window.rules.every);
        saved.fleet = fleet_until(saved.fleet, time);
        saved.trips = trips_until(saved.trips, time);
        for query in saved.queries.iter_mut().chain(&mut saved.removed_queries) {
            query.due = Timestamp::MAX;
            query.state.times.clear();
            query.state.choice = None;
            query.state.stays.retain(|stay| stay.last_fix <= time);
            for visit in &mut query.state.visits {
                visit.phase = phase_until(visit.phase, time);
            }
            set_back(&mut query.publisher, time);
        }
        for json in &mut saved.held_alerts {
            let held = restore_alert(json)?;
            *json = save_alert(&Record { time: held.time.min(time), ..held });
        }
        let mut engine = Self::from_saved(config, saved)?;
        engine.watch_for_outages(self.world.outages.rule);
        engine.world.outages.rewind(time);
        for scheduled in &mut engine.queries {
            scheduled.wake(time + Span::MILLISECOND);
        }
        engine.fit_world_to_queries();
        *self = engine;
        Ok(())
    }
}

fn fleet_until(fleet: stored::Fleet<'_>, time: Timestamp) -> stored::Fleet<'_> {
    let mut objects = Vec::new();
    let mut latest_fix = Timestamp::MIN;
    for mut object in fleet.objects {
        if let Some(last) = object.samples.last().filter(|last| last.time <= time) {
            latest_fix = latest_fix.max(last.time);
            object.doubt = None;
            object.earlier_fields.clear();
            objects.push(object);
        }
    }
    let mut subsets = fleet.subsets;
    for subset in &mut subsets {
        subset.flips.retain(|(flipped, ..)| *flipped <= time);
    }
    stored::Fleet { now: time, latest_fix, objects: List::Read(objects), subsets }
}

fn trips_until(trips: stored::Trips<'_>, time: Timestamp) -> stored::Trips<'_> {
    let is_past = |fixes: &[stored::Waypoint]| fixes.iter().all(|fix| fix.time <= time);
    let stored::PendingTrips { open, whole, closed } = trips.pending;
    stored::Trips {
        pending: stored::PendingTrips {
            open: keep(open, |trip| is_past(&trip.fixes)),
            whole: keep(whole, |trip| is_past(&trip.fixes)),
            closed: keep(closed, |trip| is_past(&trip.fixes)),
        },
        window: keep(trips.window, |trip| is_past(&trip.fixes)),
    }
}

fn phase_until(phase: stored::VisitPhase, time: Timestamp) -> stored::VisitPhase {
    use stored::VisitPhase::{Entering, Leaving, Present};
    match phase {
        Entering { in_since } => Entering { in_since: in_since.min(time) },
        Present { since } => Present { since: since.min(time) },
        Leaving { since, away_since } => {
            Leaving { since: since.min(time), away_since: away_since.min(time) }
        }
    }
}

fn keep<T>(list: List<'_, T>, is_kept: impl Fn(&T) -> bool) -> List<'_, T> {
    List::Read(list.into_iter().filter(is_kept).collect())
}

/// Nothing may go on waiting for a time that is now far off.
fn set_back(publisher: &mut stored::Publisher<'_>, time: Timestamp) {
    let mut sequences =
        Vec::from_iter(std::mem::replace(&mut publisher.sequences, List::Read(Vec::new())));
    for (_, sequence) in &mut sequences {
        sequence.last_change = sequence.last_change.min(time);
        sequence.withdrawn = sequence.withdrawn.map(|withdrawn| withdrawn.min(time));
    }
    publisher.sequences = List::Read(sequences);
    for (departed, _) in &mut publisher.departures {
        *departed = time.min(*departed);
    }
    for (_, alerts) in publisher.alerts.iter_mut().flat_map(|(_, targets)| targets) {
        for (_, phase, _) in &mut alerts.phases {
            if let stored::AlertPhase::Pending { since } = phase {
                *since = time.min(*since);
            }
        }
    }
}
