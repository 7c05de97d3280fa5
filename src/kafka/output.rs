//! The topics of records, alerts and rejects, as a service's output.
//!
//! Messages are held until their commit, so a transaction lasts only as long as sending them does.
//! It takes three round trips: to name its partitions, to write to them, and to end it.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use rdkafka::message::Header;

use super::{
    held::HeldMessages,
    limits::SizeLimits,
    producer::{OutgoingMessage, Producer},
    status::SharedStatus,
    store::KafkaStore,
};
use crate::{
    config::{Guarantee, KafkaConfig},
    feed::Reject,
    model::{Record, Rejection},
    runtime::{Error, lock},
    service::{ControlMessage, OutputLog},
};

/// Past this, the messages that are held for a topic go to a temporary file.
const MOST_BYTES_IN_MEMORY: usize = 16 << 20;
const REJECT_HEADERS: [&str; 5] = ["reason", "cause", "topic", "partition", "offset"];
/// Enough for the names of those headers, and their framing.
const HEADER_OVERHEAD: usize = 64;
/// A reject's cause may take one part in this many of its message.
const CAUSE_SHARE: usize = 4;

pub(super) struct KafkaOutput<'a> {
    config: &'a KafkaConfig,
    producer: Producer,
    store: Arc<KafkaStore>,
    limits: SizeLimits,
    status: SharedStatus,
    /// By topic. A message's fields are its key, its payload, and any [`REJECT_HEADERS`].
    held: BTreeMap<String, HeldMessages>,
    /// With their numbers.
    entries: Vec<(u64, Vec<u8>)>,
}

impl<'a> KafkaOutput<'a> {
    pub fn new(
        config: &'a KafkaConfig,
        producer: Producer,
        store: Arc<KafkaStore>,
        limits: SizeLimits,
        status: SharedStatus,
    ) -> Self {
        Self { config, producer, store, limits, status, held: BTreeMap::new(), entries: Vec::new() }
    }

    fn send(&mut self, topic: &str, fields: &[&[u8]]) -> Result<(), Error> {
        if self.config.guarantee == Guarantee::AtLeastOnce {
            return self.producer.send(message(topic, fields));
        }
        let held = match self.held.get_mut(topic) {
            Some(held) => held,
            None => self.held.entry(topic.into()).or_default(),
        };
        held.push(fields);
        if held.bytes_in_memory() > MOST_BYTES_IN_MEMORY
            && let Err(error) = held.move_to_file()
        {
            let folder = std::env::temp_dir();
            tracing::warn!(
                "a transaction begins early, as {folder:?} cannot hold its records: {error}"
            );
            self.send_held()?;
        }
        Ok(())
    }

    fn send_held(&mut self) -> Result<(), Error> {
        // Partitions that get their first message within a millisecond are named in one round trip.
        let mut smallest_first = Vec::from_iter(&mut self.held);
        smallest_first.sort_by_key(|(_, held)| held.bytes());
        for (topic, held) in smallest_first {
            held.drain(|fields| self.producer.send(message(topic, fields)))
                .map_err(Error::Output)??;
        }
        Ok(())
    }
}

impl OutputLog for KafkaOutput<'_> {
    fn send_records(&mut self, records: &[Record]) -> Result<(), Error> {
        let config = self.config;
        let alerts_topic = config.alerts_topic();
        for record in records {
            let topic = if record.alert.is_some() { &alerts_topic } else { &config.output };
            let key = key(record);
            let payload = encode(record, self.limits.message(topic).saturating_sub(key.len()));
            self.send(topic, &[key.as_bytes(), &payload])?;
        }
        self.producer.poll(Duration::ZERO)
    }

    fn send_reject(&mut self, reject: &Reject) -> Result<(), Error> {
        let Some(topic) = self.config.rejects_topic() else { return Ok(()) };
        let source_topic = match reject.reason {
            Rejection::BadQuery => self.config.control_topic(),
            _ => self.config.input.clone(),
        };
        let limit = self.limits.message(&topic);
        let reason = reject.reason.name();
        let cause = &reject.cause[..reject.cause.floor_char_boundary(limit / CAUSE_SHARE)];
        let partition = reject.place.part.to_string();
        let offset = reject.place.index.to_string();
        let headers = [reason, cause, &source_topic, &partition, &offset].map(str::as_bytes);
        let key = reason.as_bytes();
        let taken =
            HEADER_OVERHEAD + key.len() + headers.iter().map(|value| value.len()).sum::<usize>();
        let payload = &reject.bytes[..reject.bytes.len().min(limit.saturating_sub(taken))];
        self.send(&topic, &[&[key, payload][..], &headers].concat())
    }

    fn send_control(&mut self, message: &ControlMessage) -> Result<(), Error> {
        let ControlMessage { key, body, .. } = message;
        let topic = self.config.control_topic();
        if key.len() + body.len() > self.limits.message(&topic) {
            tracing::warn!("{key:?} is too large for {topic:?}, so only the state holds it");
            return Ok(());
        }
        self.send(&topic, &[key.as_bytes(), body])
    }

    fn send_entry(&mut self, number: u64, entry: &[u8]) -> Result<(), Error> {
        self.entries.push((number, entry.to_vec()));
        Ok(())
    }

    fn commit(&mut self, offsets: &[(i32, i64)]) -> Result<i64, Error> {
        lock(&self.status).run.committing_since = Some(Instant::now());
        // With no transaction, an entry must not get there before the records that it vouches for.
        if self.config.guarantee == Guarantee::AtLeastOnce {
            self.producer.flush()?;
        }
        for (number, entry) in self.entries.drain(..) {
            self.store.send_entry(&mut self.producer, number, &entry)?;
        }
        self.send_held()?;
        self.producer.commit()?;
        lock(&self.status).note_commit(offsets);
        Ok(self.producer.tracked_offset())
    }
}

fn message<'a>(topic: &'a str, fields: &[&'a [u8]]) -> OutgoingMessage<'a> {
    let mut message = OutgoingMessage::new(topic, fields[0], fields[1]);
    for (key, value) in REJECT_HEADERS.into_iter().zip(&fields[2..]) {
        let headers = message.headers.unwrap_or_default();
        message.headers = Some(headers.insert(Header { key, value: Some(*value) }));
    }
    message
}

/// `region/query/target`, of those that there are. Slashes are escaped in the first two, so that no
/// two sequences of records share a key.
fn key(record: &Record) -> String {
    let mut parts = Vec::new();
    for name in record.region.iter().chain([&record.query]) {
        parts.push(name.replace('%', "%25").replace('/', "%2F"));
    }
    if let Some(target) = &record.target {
        parts.push(target.to_string());
    }
    parts.join("/")
}

/// A record that is too large for one message has its lists cut, and says how many items it had.
fn encode(record: &Record, limit: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    record.write_json(&mut bytes);
    if bytes.len() <= limit {
        return bytes;
    }
    let mut cut = Record { truncated: Some(record.items.len() as u64), ..record.clone() };
    // If it is too large even with no items, the producer refuses it, and says why.
    while bytes.len() > limit && cut.items.len() + cut.entered.len() + cut.left.len() > 0 {
        cut.items.truncate(cut.items.len() / 2);
        cut.entered.truncate(cut.entered.len() / 2);
        cut.left.truncate(cut.left.len() / 2);
        cut.departures.truncate(cut.left.len());
        bytes.clear();
        cut.write_json(&mut bytes);
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Item, Kind, Reason, Timestamp};

    #[test]
    fn a_huge_answer_is_cut_and_says_so() {
        let mut record =
            Record::empty("q".into(), Kind::Hotspot, Timestamp::from_millis(0), Reason::Change);
        record.items =
            (0..100_000).map(|number| Item::new(number.to_string().into(), 1.0)).collect();
        let sent: Record = serde_json::from_slice(&encode(&record, 950_000)).unwrap();
        assert_eq!((sent.truncated, sent.items.len()), (Some(100_000), 25_000));
    }
}
