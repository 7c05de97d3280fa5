//! A publisher into and out of a checkpoint.

use std::borrow::Cow;

use super::{Publisher, PublisherFacts, Sequence};
use crate::{
    config::{AlertConfig, QueryConfig},
    engine::Mark,
    model::Timestamp,
};

impl Publisher {
    pub fn facts(&self) -> PublisherFacts<'_> {
        let mut sequences: Vec<_> = self
            .sequences
            .iter()
            .map(|(target, sequence)| (target.clone(), Cow::Borrowed(sequence)))
            .collect();
        sequences.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let alarms = self.alarms.iter().map(|alarm| (alarm.rule.name.clone(), alarm.facts.clone()));
        let alarms = alarms.chain(self.idle_alarms.iter().cloned()).collect();
        PublisherFacts {
            sequences,
            withheld: self.withheld.clone(),
            departures: self.departures.clone(),
            alarms,
        }
    }

    pub fn restore(
        config: &QueryConfig,
        alerts: &[AlertConfig],
        facts: PublisherFacts<'_>,
    ) -> Self {
        let PublisherFacts { sequences, withheld, departures, alarms } = facts;
        let sequences = sequences
            .into_iter()
            .map(|(target, sequence)| (target, sequence.into_owned()))
            .collect();
        let mut publisher =
            Self { sequences, withheld, departures, idle_alarms: alarms, ..Self::new(config) };
        publisher.set_alerts(alerts, Timestamp::MIN);
        publisher
    }

    pub fn marks(&self) -> impl Iterator<Item = Mark> {
        self.sequences.iter().filter(|(_, sequence)| sequence.seq > 0).map(|(target, sequence)| {
            Mark {
                query: self.config.name.clone(),
                target: target.clone(),
                seq: sequence.seq,
                time: sequence.last_record,
                ids: sequence.ids.clone(),
                level: sequence.level,
            }
        })
    }

    /// Makes these the last records of its sequences. One with no mark has published nothing.
    pub fn correct(&mut self, marks: Vec<Mark>) {
        let mut marks: foldhash::HashMap<_, _> =
            marks.into_iter().map(|mark| (mark.target.clone(), mark)).collect();
        for (target, sequence) in &mut self.sequences {
            sequence.is_current = false;
            match marks.remove(target) {
                Some(Mark { seq, time, ids, level, .. }) => {
                    (sequence.seq, sequence.last_record, sequence.ids, sequence.level) =
                        (seq, time, ids, level);
                }
                None => (sequence.seq, sequence.ids, sequence.level) = Default::default(),
            }
        }
        // What is left with no items was closed, and has been forgotten since.
        for Mark { target, seq, time, ids, level, .. } in
            marks.into_values().filter(|mark| !mark.ids.is_empty())
        {
            self.sequences.insert(
                target,
                Sequence {
                    seq,
                    ids,
                    level,
                    last_record: time,
                    last_change: time,
                    withdrawn: None,
                    is_current: false,
                },
            );
        }
    }
}
