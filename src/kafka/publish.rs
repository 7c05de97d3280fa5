//! Sending a feed to the input topic.

use std::time::Duration;

use tokio::{runtime::Handle, task::spawn_blocking};
use tokio_stream::StreamExt;

use super::{
    cluster::Cluster,
    limits::SizeLimits,
    producer::{OutgoingMessage, Producer},
    topics,
};
use crate::{
    config::{Config, Payload},
    driver::{Summary, Tally},
    feed::{compact, encode_json},
    model::{Crs, Fix},
    runtime::{Error, StopFlag, join},
    source::Source,
};

/// At the end, how long to wait for the broker to take the last messages. It outlasts a restart.
const FINAL_FLUSH_TIMEOUT: Duration = Duration::from_secs(120);

type Encoder = fn(&Fix, Crs, &mut Vec<u8>);

/// Writes a feed to the input topic, keyed by id. Each fix has the fields that its source reads,
/// which are all of them if the source's config has `input.fields = "all"`.
pub async fn publish(config: &Config, source: Source) -> Result<Summary, Error> {
    config.check()?;
    let config = config.clone();
    join(spawn_blocking(move || send_feed(&config, source))).await
}

/// Writes fixes to the input topic, keyed by id.
pub(crate) struct FixProducer {
    producer: Producer,
    topic: String,
    encode: Encoder,
    crs: Crs,
    payload: Vec<u8>,
    /// Set to stop waiting for a broker.
    abandon: StopFlag,
}

impl FixProducer {
    /// It blocks, and must be called inside a tokio runtime.
    pub fn connect(config: &Config) -> Result<Self, Error> {
        let encode: Encoder = match config.kafka.payload {
            Payload::Json => encode_json,
            Payload::Bincode => |fix, _, out| compact::encode(fix, out),
            _ => {
                let problem = "`publish` writes only kafka.payload = \"json\" or \"bincode\"";
                return Err(Error::State(problem.into()));
            }
        };
        let cluster = Cluster::new(&config.kafka)?;
        let topic = config.kafka.input.clone();
        topics::ensure(&cluster, &topic, None, &[])?;
        let limits = SizeLimits::read(&cluster, std::slice::from_ref(&topic))?;
        let abandon = StopFlag::default();
        let producer = Producer::connect(&cluster, &topic, &limits, abandon.clone())?;
        Ok(Self { producer, topic, encode, crs: config.input.crs, payload: Vec::new(), abandon })
    }

    pub fn send(&mut self, fix: &Fix) -> Result<(), Error> {
        self.payload.clear();
        (self.encode)(fix, self.crs, &mut self.payload);
        self.producer.send(OutgoingMessage::new(&self.topic, fix.id.as_bytes(), &self.payload))
    }

    /// Returns once the brokers have every fix that has been sent.
    pub fn flush(&self) -> Result<(), Error> {
        self.producer.flush()
    }
}

fn send_feed(config: &Config, mut source: Source) -> Result<Summary, Error> {
    let mut out = FixProducer::connect(config)?;
    let progress = source.progress();
    let mut tally = Tally::new(source.places);
    tally.is_strict = config.input.strict;
    while let Some(batch) = Handle::current().block_on(source.batches.next()).transpose()? {
        for reject in batch.rejects {
            tally.reject(reject.reason, || reject)?;
        }
        for arrival in &batch.fixes {
            out.send(&arrival.fix)?;
            tally.accept(arrival.fix.time);
        }
        out.producer.poll(Duration::ZERO)?;
        progress.add(batch.fixes.len());
        if batch.last {
            tally.require_a_fix()?;
        }
    }
    out.abandon.set_after(FINAL_FLUSH_TIMEOUT);
    out.flush()?;
    Ok(Summary { published: tally.summary.accepted, ..tally.summary })
}
