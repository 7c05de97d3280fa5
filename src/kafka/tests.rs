//! What the backend promises the service, on the broker that `TRAILWATCH_TEST_BROKERS` names.

use std::{
    io::Write,
    time::{Duration, Instant, SystemTime},
};

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, CommitMode, Consumer},
    producer::{BaseProducer, BaseRecord, Producer},
};
use tokio::runtime::Runtime;

use super::{
    cluster::{Cluster, POLL_INTERVAL},
    control::Control,
    input::KafkaInput,
    limits::SizeLimits,
    store::{self, KafkaStore},
    topics,
};
use crate::{
    config::{Config, QueryConfig},
    query::hotspot::Hotspot,
    runtime::{Error, StopFlag},
    service::{InputLog, ReadStop, StateStore},
};

/// A bound on waiting, so that a failure does not hang. It measures nothing.
const PATIENCE: Duration = Duration::from_secs(60);

struct Rig {
    config: Config,
    cluster: Cluster,
    runtime: Runtime,
}

impl Rig {
    /// The input has one partition. `keys` continue the `[kafka]` table.
    fn new(test: &str, keys: &str) -> Option<Self> {
        let Ok(brokers) = std::env::var("TRAILWATCH_TEST_BROKERS") else {
            assert!(std::env::var_os("TRAILWATCH_SKIP_NOTHING").is_none(), "there is no broker");
            // Written directly, since the harness hides what a passing test prints.
            writeln!(std::io::stderr(), "SKIPPED {test}: TRAILWATCH_TEST_BROKERS is not set")
                .unwrap();
            return None;
        };
        let group =
            format!("unit-{test}-{}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis());
        let text = format!(
            "[kafka]\nbrokers = '{brokers}'\ngroup = '{group}'\ninput = '{group}-in'\nconnect_timeout = '30s'\n{keys}"
        );
        let config: Config = text.parse().unwrap();
        let runtime = Runtime::new().unwrap();
        let cluster = runtime.block_on(async { Cluster::new(&config.kafka) }).unwrap();
        topics::ensure(&cluster, &config.kafka.input, Some(1), &[]).unwrap();
        Some(Self { config, cluster, runtime })
    }

    fn input_at(&self, offset: i64) -> KafkaInput<'_> {
        let mut input = KafkaInput::connect(&self.cluster, None, Default::default()).unwrap();
        input.open(0, offset).unwrap();
        input
    }

    fn producer(&self, settings: &[(&str, &str)]) -> BaseProducer {
        self.cluster.settings(settings).create().unwrap()
    }

    fn transactional_producer(&self) -> BaseProducer {
        let producer = self.producer(&[("transactional.id", &self.config.kafka.group)]);
        producer.init_transactions(PATIENCE).unwrap();
        producer
    }

    fn send(&self, producer: &BaseProducer, payloads: &[&str]) {
        for payload in payloads {
            producer
                .send(BaseRecord::<(), _>::to(&self.config.kafka.input).payload(*payload))
                .unwrap();
        }
        producer.flush(PATIENCE).unwrap();
    }

    fn make_again(&self, topic: &str) {
        let admin = self.cluster.admin().unwrap();
        let deletion = admin.delete_topics(&[topic], &self.cluster.admin_options());
        self.runtime.block_on(deletion).unwrap().remove(0).unwrap();
        eventually(|| self.cluster.partition_count(admin.inner(), topic, PATIENCE).is_err());
        topics::ensure(&self.cluster, topic, Some(1), &[]).unwrap();
    }

    fn store(&self, partition: Option<i32>) -> KafkaStore {
        if let Some(topic) = store::state_topic(&self.config.kafka, partition) {
            store::ensure_topic(&self.cluster, &topic).unwrap();
        }
        let limits = SizeLimits::new(&self.cluster, &Default::default()).unwrap();
        KafkaStore::open(&self.cluster, &self.config, partition, limits, StopFlag::default())
            .unwrap()
    }

    fn commit_group_offset(&self) {
        let kafka = &self.config.kafka;
        let consumer: BaseConsumer =
            self.cluster.settings(&[("group.id", &kafka.group)]).create().unwrap();
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(&kafka.input, 0, Offset::Offset(0)).unwrap();
        eventually(|| consumer.commit(&list, CommitMode::Sync).is_ok());
    }
}

#[track_caller]
fn eventually(mut is_so: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_so() {
        assert!(began.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(POLL_INTERVAL);
    }
}

fn read(input: &mut KafkaInput<'_>, found: &mut Vec<String>) -> Result<ReadStop, Error> {
    input.wait(Duration::ZERO)?;
    input.read(0, i64::MAX, 100, |message| {
        found.push(String::from_utf8_lossy(message.payload).into());
        Ok(())
    })
}

/// Reads until all that the input holds now has been given out.
fn catch_up(input: &mut KafkaInput<'_>) -> Vec<String> {
    let now = Some(Instant::now());
    let mut found = Vec::new();
    eventually(|| read(input, &mut found).is_ok() && input.read_up_to() > now);
    found
}

/// Long enough for the probe to look several times, were it to move wrongly.
fn let_the_probe_look() {
    std::thread::sleep(Duration::from_secs(1));
}

#[test]
fn read_up_to_moves_while_idle_and_waits_for_a_backlog_or_an_open_transaction() {
    let Some(rig) = Rig::new("read-up-to", "") else { return };
    let mut input = rig.input_at(0);
    assert!(catch_up(&mut input).is_empty());
    let plain = rig.producer(&[]);
    rig.send(&plain, &["backlog"]);
    let sent = Some(Instant::now());
    let_the_probe_look();
    assert!(input.read_up_to() < sent);
    assert_eq!(catch_up(&mut input), ["backlog"]);

    let transactional = rig.transactional_producer();
    transactional.begin_transaction().unwrap();
    rig.send(&transactional, &["aborted"]);
    rig.send(&plain, &["held back"]);
    let sent = Some(Instant::now());
    let_the_probe_look();
    read(&mut input, &mut Vec::new()).unwrap();
    assert!(input.read_up_to() < sent);
    transactional.abort_transaction(PATIENCE).unwrap();
    assert_eq!(catch_up(&mut input), ["held back"]);
}

#[test]
fn offsets_pass_markers_and_aborted_messages_and_a_replay_can_stop_at_any() {
    let Some(rig) = Rig::new("markers", "") else { return };
    let producer = rig.transactional_producer();
    for (payload, is_kept) in [("a", true), ("b", false), ("c", true), ("d", false)] {
        producer.begin_transaction().unwrap();
        rig.send(&producer, &[payload]);
        if is_kept {
            producer.commit_transaction(PATIENCE).unwrap();
        } else {
            producer.abort_transaction(PATIENCE).unwrap();
        }
    }
    let mut input = rig.input_at(0);
    eventually(|| input.extent(0).unwrap() == (0..8));
    assert_eq!(catch_up(&mut input), ["a", "c"]);
    assert_eq!(input.next_offset(0), 8);

    let mut replay = rig.input_at(0);
    for limit in 1..=8 {
        let mut offsets = Vec::new();
        let note = |message: crate::feed::InputMessage<'_>| {
            offsets.push(message.place.index as i64);
            Ok(())
        };
        replay.read_until(0, limit, note).unwrap();
        assert_eq!(
            offsets,
            Vec::from_iter([0, 4].into_iter().filter(|offset| *offset == limit - 1))
        );
        assert_eq!(replay.next_offset(0), limit);
    }
    // An idle partition is known by its end, so the replay must not have used that up.
    eventually(|| read(&mut replay, &mut Vec::new()).unwrap() == ReadStop::AtTheEnd);
}

#[test]
fn an_input_that_is_made_again_and_outgrows_the_offset_gives_no_message() {
    let Some(rig) = Rig::new("new-input", "") else { return };
    rig.send(&rig.producer(&[]), &["old"]);
    let mut input = rig.input_at(0);
    let before = input.identity();
    assert!(before.input.is_some() && before.control.is_some() && before.input != before.control);
    assert_eq!(rig.input_at(0).identity(), before);

    // The reader alone must notice, whenever the probe may look.
    let ids = Default::default();
    let mut bare = super::consumer::PartitionConsumer::noting_ids(&rig.cluster, &ids).unwrap();
    let open = bare.open(&rig.config.kafka.input, 0, 0).unwrap();
    bare.read_until(open, 1, |_| Ok(())).unwrap();
    assert_eq!(catch_up(&mut input), ["old"]);

    rig.make_again(&rig.config.kafka.input);
    rig.send(&rig.producer(&[]), &["new"; 10]);
    eventually(|| {
        match bare.read(open, i64::MAX, 100, |_| panic!("a new message was given out")) {
            Err(error) => error.to_string().contains("made again"),
            Ok(_) => false,
        }
    });
    let mut found = Vec::new();
    eventually(|| matches!(read(&mut input, &mut found), Err(Error::Kafka(_))));
    assert!(found.is_empty());
    let after = rig.input_at(0).identity();
    assert!(after.input != before.input && after.control == before.control);
}

#[test]
fn a_control_topic_that_is_made_again_stops_the_input() {
    let Some(rig) = Rig::new("new-control", "") else { return };
    let mut input = rig.input_at(0);
    input.read_control().unwrap();
    rig.make_again(&rig.config.kafka.control_topic());
    eventually(|| matches!(input.read_control(), Err(Error::Kafka(_))));
    assert_ne!(rig.input_at(0).identity().control, input.identity().control);
}

fn has_signs_of_use(store: &KafkaStore) -> bool {
    let state = store.load().unwrap();
    state.has_been_trimmed || !state.committed_offsets.is_empty()
}

#[test]
fn a_state_topic_that_was_emptied_or_made_again_was_used() {
    let Some(rig) = Rig::new("was-used", "") else { return };
    let was_used = |partition| has_signs_of_use(&rig.store(partition));
    assert!(!was_used(None), "a first start");
    let store = rig.store(None);
    store.write_snapshot(0, b"state").unwrap();
    assert!(!was_used(None), "a crash before the first commit");
    store.discard_before(1);
    assert!(was_used(None), "emptied");
    rig.make_again(&store::state_name(&rig.config.kafka, None));
    rig.commit_group_offset();
    assert!(was_used(None), "made again");
    assert!(!was_used(Some(1)), "a new region");
}

#[test]
fn an_amendment_that_undoes_another_says_so() {
    let Some(rig) = Rig::new("amendments", "") else { return };
    let [first, second, third] =
        [1.0, 2.0, 3.0].map(|side| QueryConfig::new("q", Hotspot::new(side, side)));
    rig.runtime.block_on(async {
        let control = Control::new(&rig.config).unwrap();
        control.set(&first).await.unwrap();
        control.replace(&first, &second).await.unwrap();
        let error = control.replace(&first, &third).await.unwrap_err();
        assert!(error.to_string().contains("changed twice at once"), "{error}");
    });
}

#[test]
fn a_folder_that_was_emptied_was_used() {
    let folder = tempfile::tempdir().unwrap();
    let keys = format!("guarantee = 'at-least-once'\ncheckpoint_dir = {:?}", folder.path());
    let Some(rig) = Rig::new("emptied-folder", &keys) else { return };
    assert!(!has_signs_of_use(&rig.store(None)));
    rig.commit_group_offset();
    assert!(has_signs_of_use(&rig.store(None)));
}
