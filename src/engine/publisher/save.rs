//! A publisher into and out of a checkpoint and the journal.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{Publisher, Sequence};
use crate::{
    config::{AlertConfig, QueryConfig},
    engine::{LastPublished, alerts::AlertState, member_list::MemberList},
    model::{Id, Record, Timestamp},
    stored::{List, current as stored},
};

impl Publisher {
    pub fn save(&self) -> stored::Publisher<'_> {
        let mut sequences = Vec::from_iter(&self.sequences);
        sequences.sort_unstable_by_key(|(target, _)| *target);
        let mut alerts = Vec::new();
        for tracker in &self.alerts {
            alerts.push((tracker.rule.name.clone(), tracker.state.save()));
        }
        for (name, state) in &self.removed_alerts {
            alerts.push((name.clone(), state.save()));
        }
        let mut lists = Vec::from_iter(&self.member_lists);
        lists.sort_unstable_by_key(|(target, _)| *target);
        stored::Publisher {
            sequences: List::converting(sequences, |&(target, sequence)| {
                (target.clone(), sequence.into())
            }),
            withheld: self.withheld.clone(),
            departures: self.departures.iter().cloned().collect(),
            alerts,
            member_lists: List::converting(lists, |&(target, list)| (target.clone(), list.save())),
        }
    }

    pub fn restore(
        config: &QueryConfig,
        rules: &[AlertConfig],
        saved: stored::Publisher<'_>,
    ) -> Self {
        let mut publisher = Self::new(config);
        for (target, sequence) in saved.sequences {
            publisher.sequences.insert(target, sequence.into());
        }
        for (target, list) in saved.member_lists {
            publisher.member_lists.insert(target, MemberList::restore(list));
        }
        publisher.withheld = saved.withheld;
        publisher.departures = saved.departures.into();
        // Each rule that still exists takes its state back from here.
        for (name, state) in saved.alerts {
            publisher.removed_alerts.push((name, AlertState::restore(state)));
        }
        publisher.set_alerts(rules, Timestamp::MIN);
        publisher
    }

    /// What the rule of this alert's record remembers, if it watches this query.
    pub fn alert_state(&mut self, alert: &Record) -> Option<&mut AlertState> {
        let tracker = self.alerts.iter_mut().find(|tracker| tracker.rule.name == alert.query)?;
        Some(&mut tracker.state)
    }

    pub fn last_published(&self) -> impl Iterator<Item = LastPublished> {
        let started = self.sequences.iter().filter(|(_, sequence)| sequence.seq > 0);
        started.map(|(target, sequence)| {
            let since =
                self.member_lists.get(target).map(MemberList::published).unwrap_or_default();
            LastPublished {
                query: self.config.name.clone(),
                target: target.clone(),
                seq: sequence.seq,
                time: sequence.last_record,
                ids: sequence.ids.iter().chain(since.keys()).cloned().collect(),
                left: None,
                since,
                level: sequence.level,
            }
        })
    }

    /// Makes these the last records of its sequences. Any other sequence has published nothing.
    pub fn continue_from(&mut self, records: Vec<LastPublished>) {
        let mut by_target: HashMap<_, _> =
            records.into_iter().map(|last| (last.target.clone(), last)).collect();
        let has_members = self.config.has_members();
        if has_members {
            self.continue_lists_from(&mut by_target);
        }
        for (target, sequence) in &mut self.sequences {
            sequence.is_current = false;
            if let Some(last) = by_target.remove(target) {
                sequence.seq = last.seq;
                sequence.last_record = last.time;
                sequence.ids = last.ids;
                sequence.level = last.level;
            } else {
                sequence.seq = 0;
                sequence.ids.clear();
                sequence.level = 0.0;
            }
        }
        self.needs_every_answer = true;
        for (target, last) in by_target {
            // One that lists nothing was closed, and has been forgotten since.
            if last.ids.is_empty() && !has_members {
                continue;
            }
            let sequence = Sequence {
                seq: last.seq,
                ids: last.ids,
                target_name: None,
                level: last.level,
                last_record: last.time,
                last_change: last.time,
                withdrawn: None,
                is_current: false,
            };
            self.sequences.insert(target, sequence);
        }
    }

    /// Takes the ids out of the records, since the lists hold those in place of the sequences.
    fn continue_lists_from(&mut self, records: &mut HashMap<Id, LastPublished>) {
        self.needs_review = true;
        for (target, list) in &mut self.member_lists {
            if !records.contains_key(target) {
                list.set_published(&BTreeMap::new(), Timestamp::MIN);
            }
        }
        for (target, last) in records {
            last.ids.clear();
            if !last.since.is_empty() || self.member_lists.contains_key(target) {
                let list = self.member_lists.entry(target.clone()).or_default();
                list.set_published(&last.since, last.time);
            }
        }
    }
}

impl From<&Sequence> for stored::Sequence {
    fn from(sequence: &Sequence) -> Self {
        let Sequence { seq, level, last_record, last_change, withdrawn, .. } = *sequence;
        let target_name = sequence.target_name.clone();
        Self {
            seq,
            ids: sequence.ids.clone(),
            target_name,
            level,
            last_record,
            last_change,
            withdrawn,
        }
    }
}

impl From<stored::Sequence> for Sequence {
    fn from(saved: stored::Sequence) -> Self {
        let stored::Sequence { seq, ids, target_name, level, last_record, last_change, withdrawn } =
            saved;
        Self {
            seq,
            ids,
            target_name,
            level,
            last_record,
            last_change,
            withdrawn,
            is_current: false,
        }
    }
}
