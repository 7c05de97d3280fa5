//! A region's third thread: writes records, alerts and rejects, and commits them with the journal.

use std::{collections::BTreeMap, thread::JoinHandle, time::Duration};

use rdkafka::{
    message::{Header, OwnedHeaders},
    producer::Producer,
};
use tokio::sync::mpsc;

use super::{
    client::LARGEST_MESSAGE,
    journal::Entry,
    producer::{Letter, Writer},
    store::Store,
    worker::Region,
};
use crate::{
    config::Guarantee,
    feed::Reject,
    model::{Id, Record, Rejection},
    pipeline::{Error, notify::Notifier, stage::Output},
};

/// The end of a transaction, with the sealed snapshot of its state if one is due.
pub(super) type Commit = (Entry, Option<Vec<u8>>);

pub(super) struct Committer<'a> {
    pub region: &'a Region,
    pub store: &'a Store,
    pub writer: Writer,
    pub notifier: Notifier,
    /// The last commit's.
    pub number: u64,
}

impl Committer<'_> {
    /// Counts the records that it commits in `published`.
    pub fn run(
        mut self,
        mut outputs: mpsc::Receiver<Output<Commit>>,
        published: &mut u64,
    ) -> Result<(), Error> {
        let (mut last, mut alerts, mut count) =
            (BTreeMap::<(Id, Option<Id>), Record>::new(), Vec::new(), 0);
        let mut saving: Option<JoinHandle<Result<(), Error>>> = None;
        let saved = |saving: Option<JoinHandle<_>>| {
            saving.map_or(Ok(()), |thread| thread.join().unwrap_or(Err(Error::SourceLost)))
        };
        while let Some(output) = outputs.blocking_recv() {
            match output {
                Output::Records(records) => {
                    for mut record in records {
                        record.region.clone_from(&self.region.name);
                        self.send_record(&record)?;
                        count += 1;
                        match record.alert {
                            Some(_) => alerts.push(record),
                            None => {
                                _ = last
                                    .insert((record.query.clone(), record.target.clone()), record)
                            }
                        }
                    }
                    self.writer.poll(Duration::ZERO)?;
                }
                Output::Reject(reject) => self.send_reject(&reject)?,
                Output::Checkpoint(commit) => {
                    let (mut entry, snapshot) = *commit;
                    entry.marks = std::mem::take(&mut last).into_values().map(Into::into).collect();
                    self.commit(&entry)?;
                    *published += std::mem::take(&mut count);
                    self.notifier.send(&std::mem::take(&mut alerts));
                    saved(saving.take_if(|thread| thread.is_finished() || snapshot.is_some()))?;
                    if let Some(bytes) = snapshot {
                        // In the background, so that the next commits do not wait for it.
                        let (store, number, abandon) =
                            (self.store.clone(), self.number, self.region.abandon.clone());
                        let offset = self.writer.producer.context().last_journal_offset();
                        saving = Some(std::thread::spawn(move || {
                            store.write_snapshot(number, &bytes, offset, abandon)
                        }));
                    }
                }
            }
        }
        saved(saving)
    }

    fn commit(&mut self, entry: &Entry) -> Result<(), Error> {
        // With no transaction, the entry must not get there before the records that it vouches for.
        if self.region.config.kafka.guarantee == Guarantee::AtLeastOnce {
            self.writer.flush()?;
        }
        self.store.write_entry(&mut self.writer, self.number + 1, entry)?;
        self.writer.commit()?;
        self.number += 1;
        self.region.note_committed(&entry.progress.offsets);
        metrics::counter!("trailwatch_commits_total").increment(1);
        Ok(())
    }

    fn send_record(&mut self, record: &Record) -> Result<(), Error> {
        let config = &self.region.config.kafka;
        let alerts = record.alert.as_ref().map(|_| config.alerts_topic());
        let (topic, key) = (alerts.as_ref().unwrap_or(&config.output), key(record));
        self.writer.send(Letter {
            topic,
            key: key.as_bytes(),
            payload: &encode(record),
            ..Letter::default()
        })
    }

    fn send_reject(&mut self, reject: &Reject) -> Result<(), Error> {
        let config = &self.region.config.kafka;
        let Some(topic) = config.rejects_topic() else { return Ok(()) };
        let source = if reject.reason == Rejection::BadQuery {
            config.control_topic()
        } else {
            config.input.clone()
        };
        let (partition, offset) = (reject.place.part.to_string(), reject.place.index.to_string());
        let facts = [
            ("reason", reject.reason.name()),
            ("cause", &reject.cause),
            ("topic", &source),
            ("partition", &partition),
            ("offset", &offset),
        ];
        let headers = facts.iter().fold(OwnedHeaders::new(), |headers, (key, value)| {
            headers.insert(Header { key, value: Some(*value) })
        });
        let payload = &reject.bytes[..reject.bytes.len().min(LARGEST_MESSAGE)];
        self.writer.send(Letter {
            topic: &topic,
            key: reject.reason.name().as_bytes(),
            payload,
            headers: Some(headers),
            is_journal: false,
        })
    }
}

/// `region/query/target`, of those that there are. Slashes are escaped in the first two, so that no
/// two sequences of records share a key.
fn key(record: &Record) -> String {
    let escaped = record
        .region
        .iter()
        .chain([&record.query])
        .map(|name| name.replace('%', "%25").replace('/', "%2F"));
    escaped.chain(record.target.as_ref().map(Id::to_string)).collect::<Vec<_>>().join("/")
}

/// A record that is too large for one message has its lists cut, and says how many items it had.
fn encode(record: &Record) -> Vec<u8> {
    let json = |record: &Record| {
        let mut bytes = Vec::new();
        record.write_json(&mut bytes);
        bytes
    };
    let (mut bytes, mut cut) = (json(record), None);
    while bytes.len() > LARGEST_MESSAGE {
        let cut = cut.get_or_insert_with(|| Record {
            truncated: Some(record.items.len() as u64),
            ..record.clone()
        });
        cut.items.truncate(cut.items.len() / 2);
        cut.entered.truncate(cut.entered.len() / 2);
        cut.left.truncate(cut.left.len() / 2);
        bytes = json(cut);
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
