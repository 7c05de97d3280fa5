use std::time::Duration;

use tokio::{runtime::Handle, task::spawn_blocking};
use tokio_stream::StreamExt;

use super::producer::TopicWriter;
use crate::{
    config::{Config, KafkaConfig},
    feed::encode_json,
    model::Record,
    pipeline::{Error, Sink, Source, Summary, monitor::join, summary::Tally},
};

/// Writes records to the output topic as JSON, keyed by `query` or `query/target`.
pub struct KafkaSink {
    writer: TopicWriter,
}

impl KafkaSink {
    /// Connects, and makes sure that the topic is there.
    pub async fn connect(config: &KafkaConfig) -> Result<Self, Error> {
        let config = config.clone();
        let writer =
            join(spawn_blocking(move || TopicWriter::connect(&config, &config.output))).await?;
        Ok(Self { writer })
    }
}

impl Sink for KafkaSink {
    fn write(&mut self, records: &[Record]) -> Result<(), Error> {
        for record in records {
            let payload =
                serde_json::to_vec(record).map_err(|error| Error::Output(error.into()))?;
            self.writer.send(&key(record), &payload)?;
        }
        self.writer.poll(Duration::ZERO)
    }

    fn close(&mut self) -> Result<(), Error> {
        self.writer.close()
    }
}

impl std::fmt::Debug for KafkaSink {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("KafkaSink").finish_non_exhaustive()
    }
}

/// A slash in the query's name is escaped, so that no two sequences of records share a key.
fn key(record: &Record) -> String {
    let query = record.query.replace('%', "%25").replace('/', "%2F");
    match &record.target {
        Some(target) => format!("{query}/{target}"),
        None => query,
    }
}

/// Writes a feed to the input topic as JSON fixes, keyed by id.
pub async fn publish(config: &Config, mut source: Source) -> Result<Summary, Error> {
    config.check()?;
    let (kafka, crs) = (config.kafka.clone(), config.input.crs);
    join(spawn_blocking(move || {
        let writer = TopicWriter::connect(&kafka, &kafka.input)?;
        let (progress, mut tally, mut payload) =
            (source.progress(), Tally::new(source.places), Vec::new());
        while let Some(batch) = Handle::current().block_on(source.batches.next()).transpose()? {
            for reject in batch.rejects {
                tally.reject(reject.reason, || reject);
            }
            for arrival in &batch.fixes {
                payload.clear();
                encode_json(&arrival.fix, crs, &mut payload);
                writer.send(&arrival.fix.id, &payload)?;
                tally.accept(arrival.fix.time);
            }
            writer.poll(Duration::ZERO)?;
            progress.add(batch.fixes.len());
            if batch.last {
                tally.require_a_fix()?;
            }
        }
        writer.close()?;
        Ok(Summary { published: tally.summary.accepted, ..tally.summary })
    }))
    .await
}
