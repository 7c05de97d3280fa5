//! The service over a backend in memory, which can fail at any commit.

use std::{
    fmt::Display,
    ops::Range,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use super::{
    committer::{Commit, Committer, SnapshotWriter},
    journal::{JournalEntry, SnapshotSize},
    record_delays::RecordDelays,
    *,
};
use crate::{
    config::Config,
    driver::{EngineHandle, Output, Summary},
    engine::{Engine, outage_rule},
    feed::{InputMessage, Reject, SourcePlace, encode_json},
    model::{Crs, Fix, Kind, Reason, Record, Rejection, Span, Timestamp},
    notify::{Backlog, Notifier},
    runtime::{Error, StopFlag, lock},
    sim::Scenario,
    source::MessageDecoder,
};

const CONFIG: &str = "
    input.origin = [10.0, 50.0]
    query = [{ name = 'pairs', kind = 'nearest', target = '*', k = 2, window = '1m', tick = '5s' }]
    alert = [{ name = 'close', query = 'pairs', below = 150, for = '10s' }]";
/// Few, so that a run makes many commits.
const MESSAGES_PER_READ: usize = 25;

/// What survives a crash.
#[derive(Default)]
struct Disk {
    records: Vec<Record>,
    entries: Vec<Vec<u8>>,
    snapshots: Vec<(u64, Vec<u8>)>,
    discarded_before: i64,
}

/// One partition.
struct MemoryInput<'a> {
    messages: &'a [Vec<u8>],
    next: i64,
    reads_before_crash: usize,
}

impl InputLog for MemoryInput<'_> {
    fn partitions(&self, _: Duration) -> Result<Range<i32>, Error> {
        Ok(0..1)
    }

    fn extent(&self, _: i32) -> Result<Range<i64>, Error> {
        Ok(0..self.messages.len() as i64)
    }

    fn open(&mut self, _: i32, offset: i64) -> Result<(), Error> {
        self.next = offset;
        Ok(())
    }

    fn next_offset(&self, _: usize) -> i64 {
        self.next
    }

    fn read(
        &mut self,
        slot: usize,
        limit: i64,
        _: usize,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<ReadStop, Error> {
        let left = self.reads_before_crash.checked_sub(1);
        self.reads_before_crash = left.ok_or(Error::Kafka("crashed".into()))?;
        self.read_until(slot, limit.min(self.next + MESSAGES_PER_READ as i64), each)?;
        Ok(if self.next == limit { ReadStop::AtTheLimit } else { ReadStop::ForNow })
    }

    fn read_until(
        &mut self,
        _: usize,
        limit: i64,
        mut each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        while self.next < limit {
            let place = SourcePlace { part: 0, index: self.next as u64 };
            let payload = &self.messages[self.next as usize];
            self.next += 1;
            each(InputMessage { place, payload, ..InputMessage::default() })?;
        }
        Ok(())
    }

    fn wait(&mut self, _: Duration) -> Result<(), Error> {
        Ok(())
    }

    fn read_control(&mut self) -> Result<(Vec<ControlMessage>, i64), Error> {
        Ok((Vec::new(), 0))
    }

    fn read_up_to(&self) -> Option<Instant> {
        (self.next == self.messages.len() as i64).then(Instant::now)
    }

    fn identity(&self) -> LogIdentity {
        LogIdentity::default()
    }
}

struct MemoryOutput {
    disk: Arc<Mutex<Disk>>,
    sent: Vec<Record>,
    entries: Vec<Vec<u8>>,
    commits_before_crash: usize,
}

impl OutputLog for MemoryOutput {
    fn send_records(&mut self, records: &[Record]) -> Result<(), Error> {
        self.sent.extend_from_slice(records);
        Ok(())
    }

    fn send_reject(&mut self, reject: &Reject) -> Result<(), Error> {
        assert!(matches!(reject.reason, Rejection::NullIsland | Rejection::ClockAhead));
        Ok(())
    }

    fn send_control(&mut self, message: &ControlMessage) -> Result<(), Error> {
        panic!("no control message defines a query, so {message:?} copies none")
    }

    fn send_entry(&mut self, number: u64, entry: &[u8]) -> Result<(), Error> {
        self.entries.push(entry.to_vec());
        assert_eq!(number as usize, lock(&self.disk).entries.len() + self.entries.len());
        Ok(())
    }

    fn commit(&mut self, _: &[(i32, i64)]) -> Result<i64, Error> {
        let left = self.commits_before_crash.checked_sub(1);
        self.commits_before_crash = left.ok_or(Error::Kafka("crashed".into()))?;
        let mut disk = lock(&self.disk);
        disk.records.append(&mut self.sent);
        disk.entries.append(&mut self.entries);
        Ok(disk.entries.len() as i64)
    }
}

impl StateStore for Mutex<Disk> {
    fn load(&self) -> Result<StoredState, Error> {
        let disk = lock(self);
        let mut state = StoredState { snapshots: disk.snapshots.clone(), ..StoredState::default() };
        for (position, bytes) in (1..).zip(disk.entries.clone()) {
            if position >= disk.discarded_before {
                state.entries.insert(position as u64, StoredEntry { position, bytes });
            }
        }
        Ok(state)
    }

    fn write_snapshot(&self, number: u64, bytes: &[u8]) -> Result<(), Error> {
        lock(self).snapshots.push((number, bytes.to_vec()));
        Ok(())
    }

    fn discard_before(&self, position: i64) {
        lock(self).discarded_before = position;
    }

    fn refusal(&self, why: impl Display) -> Error {
        Error::State(why.to_string())
    }
}

/// Starts the service again after each crash. Returns what it committed, and how often it crashed.
fn run_with_crashes(
    config: &Config,
    messages: &[Vec<u8>],
    snapshot_interval: Duration,
) -> (Vec<Record>, usize) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let settings = ServiceSettings {
        config,
        input_name: "memory",
        control_name: "a test",
        region: None,
        starts_at_latest: false,
        until_end: true,
        keeps_rejects: true,
        idle_after: Span::from_hours(1),
        commit_interval: Duration::ZERO,
        snapshot_interval,
        connect_timeout: Duration::ZERO,
        stop: StopFlag::default(),
        handle: EngineHandle::default(),
        runtime: runtime.handle().clone(),
    };
    let disk = Arc::<Mutex<Disk>>::default();
    let mut crashes = 0;
    loop {
        let backend = Backend {
            input: MemoryInput { messages, next: 0, reads_before_crash: 4 },
            decoder: MessageDecoder::new(config).unwrap(),
            output: MemoryOutput {
                disk: Arc::clone(&disk),
                sent: Vec::new(),
                entries: Vec::new(),
                commits_before_crash: crashes % 5,
            },
            store: Arc::clone(&disk),
        };
        match run(&settings, backend, &mut Summary::default()) {
            Ok(()) => return (lock(&disk).records.clone(), crashes),
            Err(Error::Kafka(_)) => crashes += 1,
            Err(error) => panic!("{error}"),
        }
    }
}

fn traffic(minutes: i64) -> impl Iterator<Item = Fix> {
    Scenario { objects: 30, duration: Span::from_mins(minutes), ..Scenario::default() }.traffic()
}

/// `message` makes the message that holds a fix.
fn assert_crashes_change_nothing(message: impl Fn(&Fix) -> Vec<u8>) {
    assert_crashes_change_nothing_of(CONFIG, traffic(5), message);
}

/// Returns the records.
fn assert_crashes_change_nothing_of(
    config: &str,
    fixes: impl Iterator<Item = Fix>,
    message: impl Fn(&Fix) -> Vec<u8>,
) -> Vec<Record> {
    let config: Config = config.parse().unwrap();
    let mut messages = Vec::new();
    let mut expected = Vec::new();
    let mut engine = Engine::new(&config).unwrap();
    engine.watch_for_outages(outage_rule(&config));
    for fix in fixes {
        messages.push(message(&fix));
        engine.push(&fix, &mut expected).unwrap();
    }
    engine.finish(&mut expected);
    assert!(expected.iter().any(|record| record.alert.is_some()));

    // From snapshots alone, and then from the journal alone.
    for snapshot_interval in [Duration::ZERO, Duration::MAX] {
        let (records, crashes) = run_with_crashes(&config, &messages, snapshot_interval);
        assert!(crashes >= 9, "{crashes}");
        assert_eq!(records.iter().zip(&expected).find(|(a, b)| a != b), None);
        assert_eq!(records.len(), expected.len());
    }
    expected
}

fn json(fix: &Fix) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode_json(fix, Crs::Wgs84, &mut bytes);
    bytes
}

#[test]
fn a_service_that_keeps_crashing_commits_the_records_of_an_unbroken_run() {
    assert_crashes_change_nothing(json);
}

#[test]
fn recovery_keeps_a_fix_that_shares_its_message_and_time_with_a_bad_one() {
    assert_crashes_change_nothing(|fix| {
        let bad = Fix::new("no-signal", fix.time, [0.0, 0.0]);
        [b"[", &json(fix)[..], b",", &json(&bad), b"]"].concat()
    });
}

#[test]
fn recovery_drops_a_fix_from_the_future_that_shares_its_message_and_time_with_a_bad_one() {
    assert_crashes_change_nothing(|fix| {
        let future = fix.time + Span::from_days(36_000);
        let mut fixes = vec![json(fix), json(&Fix::new("no-signal", future, [0.0, 0.0]))];
        // If these were kept, they would outnumber the true fixes, and be believed.
        for id in ["ahead-1", "ahead-2"] {
            fixes.push(json(&Fix::new(id, future, fix.position)));
        }
        [b"[", &fixes.join(&b',')[..], b"]"].concat()
    });
}

#[test]
fn alerts_that_are_held_through_an_outage_survive_crashes() {
    let config = format!("input.stale_after = '2m'{CONFIG}");
    let minute = |time: Timestamp| (time - Scenario::default().start) / Span::from_mins(1);
    // Half of the fleet never returns, so the hold lasts for the whole of `stale_after`.
    let is_heard = |fix: &Fix| match minute(fix.time) {
        ..3 => true,
        3..7 => false,
        7.. => fix.id.bytes().last().is_some_and(|digit| digit % 2 == 0),
    };
    let records = assert_crashes_change_nothing_of(&config, traffic(12).filter(is_heard), json);
    // The rule fires only on objects that are there, so only its ends are held.
    let resolved_in = |minutes: Range<i64>| {
        let alerts = records.iter().filter(|record| record.reason == Reason::Resolved);
        alerts.filter(|record| minutes.contains(&minute(record.time))).count()
    };
    assert!(resolved_in(4..9) == 0 && resolved_in(9..10) > 0);
}

#[test]
fn entries_that_have_queued_up_share_one_commit_and_later_records_wait() {
    let (sender, outputs) = tokio::sync::mpsc::channel(64);
    let time = Timestamp::from_millis(0);
    let record = Record::empty("q".into(), Kind::Nearest, time, Reason::Change);
    for _ in 0..20 {
        let commit = Commit {
            entry: JournalEntry::default(),
            snapshot: None,
            copies: Vec::new(),
            is_last: false,
        };
        sender.try_send(Output::Checkpoint(Box::new(commit))).unwrap();
        sender.try_send(Output::Records(vec![record.clone()])).unwrap();
    }
    drop(sender);
    let config = Config::default();
    let disk = Arc::<Mutex<Disk>>::default();
    let committer = Committer {
        region: None,
        output: MemoryOutput {
            disk: Arc::clone(&disk),
            sent: Vec::new(),
            entries: Vec::new(),
            commits_before_crash: 1,
        },
        notifier: Notifier::start(&config, &[], Backlog::default()).unwrap(),
        snapshots: SnapshotWriter::new(Arc::clone(&disk), SnapshotSize::default(), 0),
        delays: RecordDelays::new(&config),
        last_entry: 0,
    };
    committer.run(outputs, &mut 0).unwrap();
    let disk = lock(&disk);
    assert_eq!((disk.entries.len(), disk.records.len()), (20, 19));
}
