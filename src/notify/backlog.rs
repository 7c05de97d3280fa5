//! The alerts that receivers have yet to take, as a service stores them.
//!
//! Every alert has a number, in the order of publishing. A receiver takes its alerts in that order,
//! so one number says how far it has got.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::Instant,
};

use crate::{
    engine::{restore_alert, save_alert},
    model::{Id, Record},
    stored::{CheckpointError, current as stored},
};

pub(super) struct NumberedAlert {
    pub number: u64,
    pub record: Record,
    /// When this process came by it.
    pub queued_at: Instant,
}

impl NumberedAlert {
    pub fn new(number: u64, record: Record) -> Arc<Self> {
        Arc::new(Self { number, record, queued_at: Instant::now() })
    }
}

#[derive(Default)]
pub(crate) struct Backlog {
    pub(super) next_number: u64,
    /// By receiver, in order.
    pub(super) waiting: BTreeMap<Id, VecDeque<Arc<NumberedAlert>>>,
}

impl Backlog {
    /// Must be called for every alert that was published, even one that had no receiver.
    pub fn add(&mut self, record: &Record, receivers: &[Id]) {
        let alert = NumberedAlert::new(self.next_number, record.clone());
        self.next_number += 1;
        for receiver in receivers {
            self.waiting.entry(receiver.clone()).or_default().push_back(Arc::clone(&alert));
        }
    }

    pub fn settle_before(&mut self, receiver: &Id, number: u64) {
        if let Some(alerts) = self.waiting.get_mut(receiver) {
            alerts.drain(..alerts.partition_point(|alert| alert.number < number));
        }
    }

    pub fn save(&self) -> stored::Backlog {
        let mut alerts = BTreeMap::new();
        for (receiver, waiting) in &self.waiting {
            for alert in waiting {
                let saved = alerts.entry(alert.number).or_insert_with(|| stored::WaitingAlert {
                    number: alert.number,
                    record: save_alert(&alert.record),
                    receivers: Vec::new(),
                });
                saved.receivers.push(receiver.clone());
            }
        }
        stored::Backlog { next_number: self.next_number, alerts: alerts.into_values().collect() }
    }

    pub fn restore(saved: stored::Backlog) -> Result<Self, CheckpointError> {
        let mut backlog = Self::default();
        for stored::WaitingAlert { number, record, receivers } in saved.alerts {
            backlog.next_number = number;
            backlog.add(&restore_alert(&record)?, &receivers);
        }
        backlog.next_number = saved.next_number;
        Ok(backlog)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Kind, Reason, Timestamp};

    #[test]
    fn each_receiver_keeps_its_own_place_through_a_restore() {
        let record =
            Record::empty("r".into(), Kind::Alert, Timestamp::from_millis(0), Reason::Firing);
        let both = [Id::from("a"), Id::from("b")];
        let mut backlog = Backlog::default();
        for receivers in [&both[..], &[], &both[1..], &both[..], &[]] {
            backlog.add(&record, receivers);
        }
        backlog.settle_before(&both[1], 2);
        let restored = Backlog::restore(backlog.save()).unwrap();
        let numbers = both
            .map(|name| Vec::from_iter(restored.waiting[&name].iter().map(|alert| alert.number)));
        assert_eq!((numbers, restored.next_number), ([vec![0, 3], vec![2, 3]], 5));
    }
}
