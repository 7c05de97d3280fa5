//! The trips that have not entered the window, into and out of a checkpoint.

use std::cmp::Reverse;

use super::{OpenTrip, Segmenter, WholeTripKey};
use crate::{
    fleet::{Trip, TripsConfig, Waypoint},
    model::Id,
    stored::{List, current as stored},
};

impl Segmenter {
    pub fn save(&self) -> stored::PendingTrips<'_> {
        let mut open = Vec::from_iter(&self.open);
        open.sort_unstable_by_key(|(owner, _)| *owner);
        stored::PendingTrips {
            open: List::converting(open, |(owner, open)| save_open(owner, open)),
            whole: List::converting(
                &self.whole,
                |(WholeTripKey { end, owner, label }, (fixes, start))| stored::WholeTrip {
                    end: *end,
                    owner: owner.clone(),
                    label: label.clone(),
                    fixes: fixes.iter().map(Into::into).collect(),
                    start: start.into(),
                },
            ),
            closed: List::converting(&self.closed, |trip| stored::Trip::from(*trip)),
        }
    }

    pub fn restore(rules: &TripsConfig, saved: stored::PendingTrips<'_>) -> Self {
        let mut segmenter = Self::default();
        for stored::OpenTrip { owner, label, fixes, start, stay, is_parked } in saved.open {
            let fixes: Vec<Waypoint> = fixes.iter().map(Into::into).collect();
            let first_time = fixes[0].time;
            let last_time = fixes[fixes.len() - 1].time;
            let stay = Waypoint::from(&stay);
            let start = start.into();
            let open = OpenTrip { label, fixes, start, first_time, last_time, stay, is_parked };
            segmenter.deadlines.push(Reverse((last_time + rules.gap, owner.clone())));
            segmenter.open.insert(owner, open);
        }
        for stored::WholeTrip { end, owner, label, fixes, start } in saved.whole {
            let key = WholeTripKey { end, owner, label };
            segmenter.whole.insert(key, (fixes.iter().map(Into::into).collect(), start.into()));
        }
        segmenter.closed = saved.closed.into_iter().map(Trip::from).collect();
        segmenter
    }
}

fn save_open(owner: &Id, open: &OpenTrip) -> stored::OpenTrip {
    let OpenTrip { label, fixes, start, stay, is_parked, .. } = open;
    stored::OpenTrip {
        owner: owner.clone(),
        label: label.clone(),
        fixes: fixes.iter().map(Into::into).collect(),
        start: start.into(),
        stay: stay.into(),
        is_parked: *is_parked,
    }
}
