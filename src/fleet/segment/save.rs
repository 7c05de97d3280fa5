//! The trips that have not entered the window, into and out of a checkpoint.

use std::cmp::Reverse;

use super::{Open, Segmenter};
use crate::{
    fleet::{Trip, TripsConfig},
    model::Id,
    stored::{List, current as stored},
};

impl Segmenter {
    pub fn save(&self) -> stored::PendingTrips<'_> {
        let mut open = Vec::from_iter(self.open.iter().map(|(owner, (open, _))| (owner, open)));
        open.sort_unstable_by_key(|(owner, _)| *owner);
        stored::PendingTrips {
            open: List::converting(open, |(owner, open)| save_open(owner, open)),
            whole: List::converting(&self.whole, |((end, owner, label), fixes)| {
                stored::WholeTrip {
                    end: *end,
                    owner: owner.clone(),
                    label: label.clone(),
                    fixes: fixes.iter().map(Into::into).collect(),
                }
            }),
            closed: List::converting(&self.closed, |trip| stored::Trip::from(*trip)),
        }
    }

    pub fn restore(rules: &TripsConfig, saved: stored::PendingTrips<'_>) -> Self {
        let mut segmenter = Self::default();
        for stored::OpenTrip { owner, label, fixes, stay, is_parked } in saved.open {
            let fixes = fixes.iter().map(Into::into).collect();
            let open = Open { label, fixes, stay: (&stay).into(), parked: is_parked };
            let [_, last] = open.span();
            segmenter.deadlines.push(Reverse((last + rules.gap, owner.clone())));
            segmenter.open.insert(owner, open.with_span());
        }
        for stored::WholeTrip { end, owner, label, fixes } in saved.whole {
            segmenter.whole.insert((end, owner, label), fixes.iter().map(Into::into).collect());
        }
        segmenter.closed = saved.closed.into_iter().map(Trip::from).collect();
        segmenter
    }
}

fn save_open(owner: &Id, open: &Open) -> stored::OpenTrip {
    let Open { label, fixes, stay, parked } = open;
    stored::OpenTrip {
        owner: owner.clone(),
        label: label.clone(),
        fixes: fixes.iter().map(Into::into).collect(),
        stay: stay.into(),
        is_parked: *parked,
    }
}
