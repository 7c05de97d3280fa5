//! Turns one query's answers into records: change detection, `min_interval`, heartbeats and `seq`.

mod facts;

use std::{borrow::Cow, collections::VecDeque};

use foldhash::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::alarm::{Alarm, AlarmFacts};
use crate::{
    config::{AlertConfig, QueryConfig},
    model::{Id, Reason, Record, Span, Timestamp},
    query::{Answer, Outlet},
};

/// A target of `"*"` that has been gone this long is forgotten, and counts from 1 again.
const MEMORY: Span = Span::from_days(1);

/// What has been published for one target.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Sequence {
    seq: u64,
    ids: Vec<Id>,
    level: f64,
    last_record: Timestamp,
    last_change: Timestamp,
    withdrawn: Option<Timestamp>,
    /// Whether `ids` and `level` are those of the answer last offered.
    #[serde(skip)]
    is_current: bool,
}

/// What a checkpoint holds of a publisher.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct PublisherFacts<'a> {
    sequences: Vec<(Id, Cow<'a, Sequence>)>,
    withheld: Vec<Id>,
    departures: VecDeque<(Timestamp, Id)>,
    /// By the alert's name.
    alarms: Vec<(Id, AlarmFacts)>,
}

/// When the publisher next needs to be shown the answer, even if it is the same.
#[derive(Debug, Clone, Copy)]
pub(super) struct Wanted {
    pub held_change: Timestamp,
    pub heartbeat: Timestamp,
}

impl Wanted {
    const NEVER: Self = Self { held_change: Timestamp::MAX, heartbeat: Timestamp::MAX };
}

#[derive(Debug)]
pub(super) struct Publisher {
    pub config: QueryConfig,
    alarms: Vec<Alarm>,
    /// Rules that are gone keep their `seq`, in case they come back.
    idle_alarms: Vec<(Id, AlarmFacts)>,
    /// By target. No id is empty, so the empty id stands for a query without a target.
    sequences: HashMap<Id, Sequence>,
    /// Withdrawn targets whose empty answer waits for `min_interval`.
    withheld: Vec<Id>,
    /// Withdrawn targets, oldest first.
    departures: VecDeque<(Timestamp, Id)>,
    wanted: Wanted,
    records: Vec<Record>,
    published: metrics::Counter,
}

impl Publisher {
    pub fn new(config: &QueryConfig) -> Self {
        let published =
            metrics::counter!("trailwatch_records_total", "query" => config.name.to_string());
        Self { published, ..Self::unmetered(config) }
    }

    pub fn unmetered(config: &QueryConfig) -> Self {
        Self {
            config: config.clone(),
            alarms: Vec::new(),
            idle_alarms: Vec::new(),
            sequences: HashMap::default(),
            withheld: Vec::new(),
            departures: VecDeque::new(),
            wanted: Wanted::NEVER,
            records: Vec::new(),
            published: metrics::Counter::noop(),
        }
    }

    /// Takes on those of these rules that watch its query. One that is gone or changed is resolved.
    pub fn set_alerts(&mut self, rules: &[AlertConfig], now: Timestamp) {
        for mut alarm in self.alarms.extract_if(.., |alarm| !rules.contains(&alarm.rule)) {
            alarm.resolve(None, now, &mut self.records);
            self.idle_alarms.push((alarm.rule.name, alarm.facts));
        }
        for rule in rules.iter().filter(|rule| rule.query == self.config.name) {
            if !self.alarms.iter().any(|alarm| alarm.rule == *rule) {
                let facts = self.idle_alarms.extract_if(.., |(name, _)| *name == rule.name).last();
                self.alarms.push(Alarm { rule: rule.clone(), facts: facts.unwrap_or_default().1 });
            }
        }
    }

    pub fn firing(&self) -> impl Iterator<Item = Record> {
        self.alarms.iter().flat_map(Alarm::firing)
    }

    /// Closes every sequence that is open.
    pub fn remove(&mut self, now: Timestamp) {
        self.alarms.iter_mut().for_each(|alarm| alarm.resolve(None, now, &mut self.records));
        let open =
            self.sequences.iter().filter(|(_, s)| s.withdrawn.is_none() || !s.ids.is_empty());
        let mut targets: Vec<Id> = open.map(|(target, _)| target.clone()).collect();
        targets.sort_unstable();
        for target in targets {
            self.publish(now, Reason::Removed, &Nothing(&target));
            self.sequence(now, &Nothing(&target)).withdrawn = Some(now);
            self.departures.push_back((now, target));
        }
    }

    /// Whether a removed query has been gone so long that its `seq` may count from 1 again.
    pub fn is_forgotten(&self, now: Timestamp) -> bool {
        self.departures.back().is_none_or(|(time, _)| now - *time > MEMORY)
    }

    /// Ends an evaluation.
    pub fn settle(&mut self, now: Timestamp) -> Wanted {
        for target in std::mem::take(&mut self.withheld) {
            self.publish_departure(now, target);
        }
        while let Some((time, target)) = self.departures.pop_front_if(|d| now - d.0 > MEMORY) {
            let gone = |sequence: &Sequence| sequence.withdrawn == Some(time);
            if self.sequences.get(&target).is_some_and(gone) && !self.withheld.contains(&target) {
                self.sequences.remove(&target);
                self.alarms.iter_mut().for_each(|alarm| alarm.forget(&target));
            }
        }
        std::mem::replace(&mut self.wanted, Wanted::NEVER)
    }

    pub fn flush(&mut self, out: &mut impl Extend<Record>) {
        if !self.records.is_empty() {
            self.published.increment(self.records.len() as u64);
            out.extend(self.records.drain(..));
        }
    }

    /// Ends the feed: there is no later moment for a withheld change to wait for.
    pub fn close(&mut self, end: Timestamp, out: &mut impl Extend<Record>) {
        let min_interval = std::mem::take(&mut self.config.min_interval);
        self.settle(end);
        self.flush(out);
        self.config.min_interval = min_interval;
    }

    fn publish_departure(&mut self, now: Timestamp, target: Id) {
        let pending =
            |sequence: &&Sequence| sequence.withdrawn.is_some() && !sequence.ids.is_empty();
        let Some(sequence) = self.sequences.get(&target).filter(pending) else { return };
        let allowed = sequence.last_change + self.config.min_interval;
        if now < allowed {
            self.wanted.held_change = self.wanted.held_change.min(allowed);
            self.withheld.push(target);
        } else {
            self.publish(now, Reason::Change, &Nothing(&target));
        }
    }

    fn sequence(&mut self, time: Timestamp, answer: &dyn Answer) -> &mut Sequence {
        let target = answer.target().cloned().unwrap_or_default();
        self.sequences.entry(target).or_insert_with(|| Sequence {
            seq: 0,
            ids: Vec::new(),
            level: 0.0,
            last_record: time - Span::MILLISECOND,
            last_change: Timestamp::MIN,
            withdrawn: None,
            is_current: false,
        })
    }

    fn describe(&self, time: Timestamp, reason: Reason, answer: &dyn Answer) -> Record {
        let mut record =
            Record::empty(self.config.name.clone(), self.config.question.kind(), time, reason);
        record.target = answer.target().cloned();
        answer.describe(&mut record);
        record
    }

    /// Shows the answer to the alerts. Returns when they next need to see it.
    fn sound_alarms(&mut self, time: Timestamp, answer: &dyn Answer) -> Timestamp {
        if self.alarms.is_empty() {
            return Timestamp::MAX;
        }
        let record = self.describe(time, Reason::Change, answer);
        let next = self
            .alarms
            .iter_mut()
            .map(|alarm| alarm.observe(&record, &mut self.records))
            .fold(Timestamp::MAX, Timestamp::min);
        self.wanted.held_change = self.wanted.held_change.min(next);
        next
    }

    fn publish(&mut self, time: Timestamp, reason: Reason, answer: &dyn Answer) {
        let mut record = self.describe(time, reason, answer);
        let sequence = self.sequence(time, answer);
        let before = std::mem::replace(&mut sequence.ids, record.ids().cloned().collect());
        record.entered = difference(&sequence.ids, &before);
        record.left = difference(&before, &sequence.ids);
        sequence.level = answer.level();
        sequence.seq += 1;
        sequence.is_current =
            matches!(reason, Reason::Change | Reason::Heartbeat) && !sequence.ids.is_empty();
        record.seq = sequence.seq;
        // A query that replaces another may start from a little before that one's last record.
        record.time = time.max(sequence.last_record);
        sequence.last_record = record.time;
        if reason == Reason::Change {
            sequence.last_change = time;
        }
        self.records.push(record);
    }

    /// Publishes the answer if it should be. Returns when it next needs to be seen.
    fn weigh(&mut self, time: Timestamp, answer: &dyn Answer) -> Timestamp {
        let (heartbeat, min_interval) = (self.config.heartbeat, self.config.min_interval);
        let beat_after = |time: Timestamp| heartbeat.map_or(Timestamp::MAX, |h| time.floor(h) + h);
        let sequence = self.sequence(time, answer);
        sequence.withdrawn = None;
        let changed = !(sequence.is_current && answer.is_as_before())
            && ((0..=sequence.ids.len()).any(|i| answer.id(i) != sequence.ids.get(i))
                || answer.level() != sequence.level);
        sequence.is_current = !changed;
        let (allowed, beat) =
            (sequence.last_change + min_interval, beat_after(sequence.last_record));
        if changed && time < allowed {
            // A heartbeat would give the change away under the wrong reason, so it waits too.
            self.wanted.held_change = self.wanted.held_change.min(allowed);
            return allowed;
        }
        if changed || time >= beat {
            self.publish(time, if changed { Reason::Change } else { Reason::Heartbeat }, answer);
        }
        self.wanted.heartbeat = beat_after(time);
        self.wanted.heartbeat
    }
}

impl Outlet for Publisher {
    fn offer(&mut self, time: Timestamp, answer: &dyn Answer) -> Timestamp {
        self.weigh(time, answer).min(self.sound_alarms(time, answer))
    }

    fn withdraw(&mut self, time: Timestamp, target: &Id) {
        self.alarms
            .iter_mut()
            .for_each(|alarm| alarm.resolve(Some(target), time, &mut self.records));
        match self.sequences.get_mut(target) {
            Some(sequence) if sequence.seq > 0 => {
                sequence.withdrawn = Some(time);
                self.departures.push_back((time, target.clone()));
                self.publish_departure(time, target.clone());
            }
            _ => drop(self.sequences.remove(target)),
        }
    }

    fn conclude(&mut self, time: Timestamp, answer: &dyn Answer) {
        self.sound_alarms(time, answer);
        self.publish(time, Reason::End, answer);
    }
}

/// The answer of a target that is gone.
struct Nothing<'a>(&'a Id);

impl Answer for Nothing<'_> {
    fn target(&self) -> Option<&Id> {
        Some(self.0).filter(|target| !target.is_empty())
    }

    fn id(&self, _: usize) -> Option<&Id> {
        None
    }

    fn describe(&self, _: &mut Record) {}
}

/// The ids in `these` that are not in `those`, in order.
fn difference(these: &[Id], those: &[Id]) -> Vec<Id> {
    const SHORT: usize = 16;
    if those.len() <= SHORT {
        return these.iter().filter(|id| !those.contains(id)).cloned().collect();
    }
    let those: HashSet<&Id> = those.iter().collect();
    these.iter().filter(|id| !those.contains(id)).cloned().collect()
}
