//! The topics of records, alerts and rejects, as a service's output.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use rdkafka::message::{Header, OwnedHeaders};

use super::{
    cluster::LARGEST_MESSAGE,
    producer::{OutgoingMessage, Producer},
    store::KafkaStore,
};
use crate::{
    config::{Guarantee, KafkaConfig},
    feed::Reject,
    model::{Record, Rejection},
    runtime::{Error, lock},
    service::OutputLog,
};

/// The next offset of each partition that has had a commit since the consumer group was last told.
pub(super) type CommittedOffsets = Arc<Mutex<BTreeMap<i32, i64>>>;

pub(super) struct KafkaOutput<'a> {
    pub config: &'a KafkaConfig,
    pub producer: Producer,
    pub store: Arc<KafkaStore>,
    pub committed: &'a CommittedOffsets,
}

impl OutputLog for KafkaOutput<'_> {
    fn send_records(&mut self, records: &[Record]) -> Result<(), Error> {
        let alerts_topic = self.config.alerts_topic();
        for record in records {
            let topic = if record.alert.is_some() { &alerts_topic } else { &self.config.output };
            self.producer.send(OutgoingMessage::new(
                topic,
                key(record).as_bytes(),
                &encode(record),
            ))?;
        }
        self.producer.poll(Duration::ZERO)
    }

    fn send_reject(&mut self, reject: &Reject) -> Result<(), Error> {
        let Some(topic) = self.config.rejects_topic() else { return Ok(()) };
        let source_topic = match reject.reason {
            Rejection::BadQuery => self.config.control_topic(),
            _ => self.config.input.clone(),
        };
        let mut headers = OwnedHeaders::new();
        for (key, value) in [
            ("reason", reject.reason.name()),
            ("cause", &reject.cause),
            ("topic", &source_topic),
            ("partition", &reject.place.part.to_string()),
            ("offset", &reject.place.index.to_string()),
        ] {
            headers = headers.insert(Header { key, value: Some(value) });
        }
        let payload = &reject.bytes[..reject.bytes.len().min(LARGEST_MESSAGE)];
        let mut message = OutgoingMessage::new(&topic, reject.reason.name().as_bytes(), payload);
        message.headers = Some(headers);
        self.producer.send(message)
    }

    fn send_entry(&mut self, number: u64, entry: &[u8]) -> Result<(), Error> {
        // With no transaction, the entry must not get there before the records that it vouches for.
        if self.config.guarantee == Guarantee::AtLeastOnce {
            self.producer.flush()?;
        }
        self.store.send_entry(&mut self.producer, number, entry)
    }

    fn commit(&mut self, offsets: &[(i32, i64)]) -> Result<i64, Error> {
        self.producer.commit()?;
        lock(self.committed).extend(offsets.iter().copied());
        Ok(self.producer.tracked_offset())
    }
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
fn encode(record: &Record) -> Vec<u8> {
    let mut bytes = Vec::new();
    record.write_json(&mut bytes);
    if bytes.len() <= LARGEST_MESSAGE {
        return bytes;
    }
    let mut cut = Record { truncated: Some(record.items.len() as u64), ..record.clone() };
    while bytes.len() > LARGEST_MESSAGE {
        cut.items.truncate(cut.items.len() / 2);
        cut.entered.truncate(cut.entered.len() / 2);
        cut.left.truncate(cut.left.len() / 2);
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
        let sent: Record = serde_json::from_slice(&encode(&record)).unwrap();
        assert_eq!((sent.truncated, sent.items.len()), (Some(100_000), 25_000));
    }
}
