//! Turns one query's answers into records: change detection, `min_interval`, heartbeats and `seq`.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use crate::{
    config::QueryConfig,
    model::{Id, Kind, Reason, Record, Span, Timestamp},
    query::{Answer, Outlet},
};

/// A target of `"*"` that has been gone this long is forgotten, and counts from 1 again.
const MEMORY: Span = Span::from_days(1);

/// What has been published for one target.
#[derive(Debug)]
struct Sequence {
    seq: u64,
    ids: Vec<Id>,
    level: f64,
    last_record: Timestamp,
    last_change: Timestamp,
    withdrawn: Option<Timestamp>,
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
    query: Id,
    kind: Kind,
    heartbeat: Option<Span>,
    min_interval: Span,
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
            query: config.name.clone(),
            kind: config.question.kind(),
            heartbeat: config.heartbeat,
            min_interval: config.min_interval,
            sequences: HashMap::default(),
            withheld: Vec::new(),
            departures: VecDeque::new(),
            wanted: Wanted::NEVER,
            records: Vec::new(),
            published: metrics::Counter::noop(),
        }
    }

    /// Takes on the settings of a query that replaces its own.
    pub fn configure(&mut self, config: &QueryConfig) {
        (self.kind, self.heartbeat, self.min_interval) =
            (config.question.kind(), config.heartbeat, config.min_interval);
    }

    /// Closes every sequence that is open.
    pub fn remove(&mut self, now: Timestamp) {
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

    /// Ends an evaluation, and moves its records to `out`.
    pub fn settle(&mut self, now: Timestamp, out: &mut impl Extend<Record>) -> Wanted {
        for target in std::mem::take(&mut self.withheld) {
            self.publish_departure(now, target);
        }
        while let Some((time, target)) = self.departures.pop_front_if(|d| now - d.0 > MEMORY) {
            let gone = |sequence: &Sequence| sequence.withdrawn == Some(time);
            if self.sequences.get(&target).is_some_and(gone) && !self.withheld.contains(&target) {
                self.sequences.remove(&target);
            }
        }
        self.flush(out);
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
        self.min_interval = Span::ZERO;
        self.settle(end, out);
    }

    fn publish_departure(&mut self, now: Timestamp, target: Id) {
        let pending =
            |sequence: &&Sequence| sequence.withdrawn.is_some() && !sequence.ids.is_empty();
        let Some(sequence) = self.sequences.get(&target).filter(pending) else { return };
        let allowed = sequence.last_change + self.min_interval;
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
        })
    }

    fn publish(&mut self, time: Timestamp, reason: Reason, answer: &dyn Answer) {
        let mut record = Record::empty(self.query.clone(), self.kind, time, reason);
        record.target = answer.target().cloned();
        answer.describe(&mut record);
        let sequence = self.sequence(time, answer);
        let before = std::mem::replace(&mut sequence.ids, record.ids().cloned().collect());
        record.entered = difference(&sequence.ids, &before);
        record.left = difference(&before, &sequence.ids);
        sequence.level = answer.level();
        sequence.seq += 1;
        record.seq = sequence.seq;
        // A query that replaces another may start from a little before that one's last record.
        record.time = time.max(sequence.last_record);
        sequence.last_record = record.time;
        if reason == Reason::Change {
            sequence.last_change = time;
        }
        self.records.push(record);
    }
}

impl Outlet for Publisher {
    fn offer(&mut self, time: Timestamp, answer: &dyn Answer) -> Timestamp {
        let (heartbeat, min_interval) = (self.heartbeat, self.min_interval);
        let beat_after = |time: Timestamp| heartbeat.map_or(Timestamp::MAX, |h| time.floor(h) + h);
        let sequence = self.sequence(time, answer);
        sequence.withdrawn = None;
        let changed = (0..=sequence.ids.len()).any(|i| answer.id(i) != sequence.ids.get(i))
            || answer.level() != sequence.level;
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

    fn withdraw(&mut self, time: Timestamp, target: &Id) {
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
