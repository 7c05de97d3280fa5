//! Turns one query's answers into records: change detection, `min_interval`, heartbeats and `seq`.

mod holds;
mod members;
mod save;

use std::{
    collections::{BTreeSet, VecDeque},
    ops::RangeInclusive,
};

use foldhash::{HashMap, HashSet};

use super::{
    alerts::{AlertState, AlertTracker},
    member_list::MemberList,
};
use crate::{
    config::{AlertConfig, QueryConfig},
    fleet::Fleet,
    model::{Id, Reason, Record, Span, Timestamp},
    query::{Answer, Interest, Outlet, Roster},
};

/// A target of `"*"` that has been gone this long is forgotten, and counts from 1 again.
const FORGET_AFTER: Span = Span::from_days(1);
/// Searching a list of up to this many ids costs less than building a set of them.
const LONGEST_LIST_TO_SCAN: usize = 16;

/// What has been published for one target. Its `seq` rises by one with each record, and
/// `last_record` never falls.
#[derive(Debug)]
struct Sequence {
    seq: u64,
    /// Empty for a kind that has members, whose [`MemberList`] knows them.
    ids: Vec<Id>,
    /// For the record that closes it, when the target has gone.
    target_name: Option<String>,
    level: f64,
    last_record: Timestamp,
    last_change: Timestamp,
    /// When the target went away, unless it has come back.
    withdrawn: Option<Timestamp>,
    /// Whether `ids` and `level` are those of the answer last offered.
    is_current: bool,
}

impl Sequence {
    /// Makes a record the next of this sequence.
    fn number(&mut self, record: &mut Record) {
        self.seq += 1;
        record.seq = self.seq;
        if record.reason == Reason::Change {
            self.last_change = record.time;
        }
        // A query that replaces another may start from a little before that one's last record.
        record.time = record.time.max(self.last_record);
        self.last_record = record.time;
    }

    fn differs_from(&self, answer: &dyn Answer) -> bool {
        if self.is_current && answer.is_as_before() {
            return false;
        }
        // One past the end, to notice an answer that has grown.
        let ids_differ = (0..=self.ids.len()).any(|i| answer.id(i) != self.ids.get(i));
        ids_differ || answer.level() != self.level
    }

    /// Takes on the answer's order, if that is all that differs. Returns whether it is.
    fn take_new_order(&mut self, answer: &dyn Answer) -> bool {
        let ids = Vec::from_iter((0..).map_while(|index| answer.id(index).cloned()));
        let is_only_reordered = answer.level() == self.level
            && ids.len() == self.ids.len()
            && difference(&ids, &self.ids).is_empty();
        if is_only_reordered {
            self.ids = ids;
        }
        is_only_reordered
    }
}

/// When the publisher next needs to be shown the answer, even if it is the same.
#[derive(Debug, Clone, Copy)]
pub(super) struct Deadlines {
    /// The end of a change's `min_interval`, or of an alert's `for`.
    pub pending: Timestamp,
    pub heartbeat: Timestamp,
}

impl Deadlines {
    const NONE: Self = Self { pending: Timestamp::MAX, heartbeat: Timestamp::MAX };

    fn add_pending(&mut self, time: Timestamp) {
        self.pending = self.pending.min(time);
    }
}

#[derive(Debug)]
pub(super) struct Publisher {
    pub config: QueryConfig,
    alerts: Vec<AlertTracker>,
    /// Rules that are gone keep their `seq`, by name, in case they come back.
    removed_alerts: Vec<(Id, AlertState)>,
    /// Whether the rules are shown no answers.
    pub are_alerts_paused: bool,
    /// The stretches of time in which alerts are held, in order.
    holds: Vec<RangeInclusive<Timestamp>>,
    /// By target. No id is empty, so the empty id stands for a query without a target.
    sequences: HashMap<Id, Sequence>,
    /// Withdrawn targets whose empty answer waits for `min_interval`.
    withheld: Vec<Id>,
    /// Withdrawn targets, oldest first.
    departures: VecDeque<(Timestamp, Id)>,
    /// By target, for a kind that has members.
    member_lists: HashMap<Id, MemberList>,
    /// Those whose changes wait for `min_interval`, by the time when it ends.
    withheld_lists: BTreeSet<(Timestamp, Id)>,
    /// Whether a list or a rule may be out of date, though no member has moved.
    needs_review: bool,
    /// The same for a sequence or a rule of any other kind, though no answer has changed.
    needs_every_answer: bool,
    deadlines: Deadlines,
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
            alerts: Vec::new(),
            removed_alerts: Vec::new(),
            are_alerts_paused: false,
            holds: Vec::new(),
            sequences: HashMap::default(),
            withheld: Vec::new(),
            departures: VecDeque::new(),
            member_lists: HashMap::default(),
            withheld_lists: BTreeSet::new(),
            needs_review: false,
            needs_every_answer: true,
            deadlines: Deadlines::NONE,
            records: Vec::new(),
            published: metrics::Counter::noop(),
        }
    }

    /// Takes on those of these rules that watch its query. One that is gone or changed is resolved.
    pub fn set_alerts(&mut self, rules: &[AlertConfig], now: Timestamp) {
        self.needs_review = true;
        self.needs_every_answer = true;
        for mut tracker in self.alerts.extract_if(.., |tracker| !rules.contains(&tracker.rule)) {
            tracker.resolve_all(now, &mut self.records);
            self.removed_alerts.push((tracker.rule.name, tracker.state));
        }
        for rule in rules.iter().filter(|rule| rule.query == self.config.name) {
            if let Some(tracker) = self.alerts.iter_mut().find(|tracker| tracker.rule == *rule) {
                tracker.set_query(&self.config);
                continue;
            }
            let earlier = self.removed_alerts.extract_if(.., |(name, _)| *name == rule.name).last();
            let state = earlier.map(|(_, state)| state).unwrap_or_default();
            self.alerts.push(AlertTracker::new(rule, &self.config, state));
        }
    }

    pub fn firing(&self) -> impl Iterator<Item = Record> {
        self.alerts.iter().flat_map(AlertTracker::firing)
    }

    /// Resolves every alert, and gives every open sequence a `removed` record.
    pub fn close_sequences(&mut self, now: Timestamp, fleet: &Fleet) {
        for tracker in &mut self.alerts {
            tracker.resolve_all(now, &mut self.records);
        }
        self.close_lists(now, fleet);
        let mut open = Vec::new();
        for (target, sequence) in &self.sequences {
            if sequence.withdrawn.is_none() || !sequence.ids.is_empty() {
                open.push(target.clone());
            }
        }
        open.sort_unstable();
        for target in open {
            self.publish(now, Reason::Removed, &EmptyAnswer { target: &target });
            self.mark_withdrawn(now, target);
        }
    }

    fn mark_withdrawn(&mut self, now: Timestamp, target: Id) {
        self.sequence(now, &target).withdrawn = Some(now);
        self.departures.push_back((now, target));
    }

    /// Whether a removed query has been gone so long that its `seq` may count from 1 again.
    pub fn is_forgotten(&self, now: Timestamp) -> bool {
        self.departures.back().is_none_or(|(time, _)| now - *time > FORGET_AFTER)
    }

    pub fn end_evaluation(&mut self, now: Timestamp) -> Deadlines {
        for target in std::mem::take(&mut self.withheld) {
            self.publish_departure(now, target);
        }
        self.forget_departed(now);
        std::mem::replace(&mut self.deadlines, Deadlines::NONE)
    }

    pub fn flush(&mut self, out: &mut impl Extend<Record>) {
        if !self.records.is_empty() {
            self.published.increment(self.records.len() as u64);
            out.extend(self.records.drain(..));
        }
    }

    /// Withheld changes go out now, since there is no later moment for them to wait for.
    pub fn end_feed(&mut self, end: Timestamp, out: &mut impl Extend<Record>) {
        let min_interval = std::mem::take(&mut self.config.min_interval);
        self.end_evaluation(end);
        for tracker in &mut self.alerts {
            tracker.release(end, &mut self.records);
        }
        self.flush(out);
        self.config.min_interval = min_interval;
    }

    fn forget_departed(&mut self, now: Timestamp) {
        let is_old = |(time, _): &mut (Timestamp, Id)| now - *time > FORGET_AFTER;
        while let Some((time, target)) = self.departures.pop_front_if(is_old) {
            let withdrawn = self.sequences.get(&target).and_then(|sequence| sequence.withdrawn);
            if withdrawn == Some(time) && !self.withheld.contains(&target) {
                self.sequences.remove(&target);
                for tracker in &mut self.alerts {
                    tracker.forget(&target);
                }
            }
        }
    }

    fn publish_departure(&mut self, now: Timestamp, target: Id) {
        let Some(sequence) = self.sequences.get(&target) else { return };
        if sequence.withdrawn.is_none() || sequence.ids.is_empty() {
            return;
        }
        let allowed = sequence.last_change + self.config.min_interval;
        if now < allowed {
            self.deadlines.add_pending(allowed);
            self.withheld.push(target);
        } else {
            self.publish(now, Reason::Change, &EmptyAnswer { target: &target });
        }
    }

    fn sequence(&mut self, time: Timestamp, target: &Id) -> &mut Sequence {
        self.sequences.entry(target.clone()).or_insert_with(|| Sequence {
            seq: 0,
            ids: Vec::new(),
            target_name: None,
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

    /// Returns when the alert rules next need to see the answer.
    fn check_alerts(&mut self, time: Timestamp, answer: &dyn Answer) -> Timestamp {
        let mut next_look = Timestamp::MAX;
        if !self.alerts.is_empty() && !self.are_alerts_paused {
            let record = self.describe(time, Reason::Change, answer);
            let is_held = self.is_held_after_releases(time);
            for tracker in &mut self.alerts {
                next_look = next_look.min(tracker.observe(&record, is_held, &mut self.records));
            }
            self.deadlines.add_pending(next_look);
        }
        next_look
    }

    fn publish(&mut self, time: Timestamp, reason: Reason, answer: &dyn Answer) {
        let mut record = self.describe(time, reason, answer);
        let lists_changes = self.config.lists_changes();
        let sequence = self.sequence(time, answer.target().unwrap_or(&Id::default()));
        let before = std::mem::replace(&mut sequence.ids, record.ids().cloned().collect());
        record.entered = difference(&sequence.ids, &before);
        record.left = difference(&before, &sequence.ids);
        // Changes of order are then not published, so a recovery could not know the last one.
        if lists_changes {
            record.left.sort_unstable();
        }
        if record.target_name.is_some() {
            sequence.target_name.clone_from(&record.target_name);
        } else if record.items.is_empty() {
            record.target_name.clone_from(&sequence.target_name);
        }
        sequence.level = answer.level();
        sequence.is_current =
            matches!(reason, Reason::Change | Reason::Heartbeat) && !sequence.ids.is_empty();
        sequence.number(&mut record);
        if reason == Reason::Change && lists_changes {
            keep_only_entered(&mut record);
        }
        self.records.push(record);
    }

    /// Publishes a change or a heartbeat, if one is due. Returns when the next one can be.
    fn publish_if_due(&mut self, time: Timestamp, answer: &dyn Answer) -> Timestamp {
        let QueryConfig { heartbeat, min_interval, .. } = self.config;
        let lists_changes = self.config.lists_changes();
        let heartbeat_after = |time: Timestamp| match heartbeat {
            Some(interval) => time.floor(interval) + interval,
            None => Timestamp::MAX,
        };
        let sequence = self.sequence(time, answer.target().unwrap_or(&Id::default()));
        sequence.withdrawn = None;
        let has_changed =
            sequence.differs_from(answer) && !(lists_changes && sequence.take_new_order(answer));
        sequence.is_current = !has_changed;
        if has_changed {
            let allowed = sequence.last_change + min_interval;
            if time < allowed {
                // A heartbeat would show the change under the wrong reason, so it waits too.
                self.deadlines.add_pending(allowed);
                return allowed;
            }
            self.publish(time, Reason::Change, answer);
        } else if time >= heartbeat_after(sequence.last_record) {
            self.publish(time, Reason::Heartbeat, answer);
        }
        self.deadlines.heartbeat = heartbeat_after(time);
        self.deadlines.heartbeat
    }
}

impl Outlet for Publisher {
    fn take_interest(&mut self) -> Interest {
        // Rules that are paused miss answers, and must see them all once they go on.
        if std::mem::replace(&mut self.needs_every_answer, self.are_alerts_paused) {
            Interest::Everything
        } else if self.alerts.is_empty() {
            Interest::Ids
        } else {
            Interest::Values
        }
    }

    fn offer(&mut self, time: Timestamp, answer: &dyn Answer) -> Timestamp {
        let next_record = self.publish_if_due(time, answer);
        let next_alert = self.check_alerts(time, answer);
        next_record.min(next_alert)
    }

    fn withdraw(&mut self, time: Timestamp, target: &Id) {
        let is_held = self.is_held_after_releases(time);
        if !self.are_alerts_paused {
            for tracker in &mut self.alerts {
                tracker.resolve(target, time, is_held, &mut self.records);
            }
        }
        let Some(sequence) = self.sequences.get_mut(target) else { return };
        if sequence.seq == 0 {
            self.sequences.remove(target);
            return;
        }
        sequence.withdrawn = Some(time);
        self.departures.push_back((time, target.clone()));
        self.publish_departure(time, target.clone());
    }

    fn conclude(&mut self, time: Timestamp, answer: &dyn Answer) {
        self.needs_every_answer = true;
        self.check_alerts(time, answer);
        self.publish(time, Reason::End, answer);
    }

    fn offer_members(&mut self, time: Timestamp, fleet: &Fleet, roster: &mut Roster) {
        self.follow_roster(time, fleet, roster);
    }

    fn conclude_members(&mut self, time: Timestamp, fleet: &Fleet, roster: &mut Roster) {
        self.conclude_roster(time, fleet, roster);
    }
}

/// The answer of a target that is gone.
struct EmptyAnswer<'a> {
    target: &'a Id,
}

impl Answer for EmptyAnswer<'_> {
    fn target(&self) -> Option<&Id> {
        Some(self.target).filter(|target| !target.is_empty())
    }

    fn id(&self, _: usize) -> Option<&Id> {
        None
    }

    fn describe(&self, _: &mut Record) {}
}

fn keep_only_entered(record: &mut Record) {
    record.partial = true;
    record.count = Some(record.items.len() as u64);
    // `entered` is in the order of the items.
    let mut entered = record.entered.iter().peekable();
    record.items.retain(|item| entered.next_if_eq(&&item.id).is_some());
}

/// The ids in `these` that are not in `those`, in order.
fn difference(these: &[Id], those: &[Id]) -> Vec<Id> {
    if those.len() <= LONGEST_LIST_TO_SCAN {
        return these.iter().filter(|id| !those.contains(id)).cloned().collect();
    }
    let those: HashSet<&Id> = those.iter().collect();
    these.iter().filter(|id| !those.contains(id)).cloned().collect()
}
