//! Sending a feed to the input topic.

use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio_stream::StreamExt;

use super::{
    cluster::Cluster,
    limits::SizeLimits,
    producer::{OutgoingMessage, Producer},
    topics,
};
use crate::{
    config::{Config, InputConfig, Payload},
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
    let encode: Encoder = match config.kafka.payload {
        Payload::Json => encode_json,
        Payload::Bincode => |fix, _, out| compact::encode(fix, out),
        _ => {
            let problem = "`publish` writes only kafka.payload = \"json\" or \"bincode\"";
            return Err(Error::State(problem.into()));
        }
    };
    let cluster = Cluster::new(&config.kafka)?;
    let input = config.input.clone();
    join(spawn_blocking(move || send_feed(&cluster, &input, encode, source))).await
}

fn send_feed(
    cluster: &Cluster,
    input: &InputConfig,
    encode: Encoder,
    mut source: Source,
) -> Result<Summary, Error> {
    let topic = &cluster.config.input;
    topics::ensure(cluster, topic, None, &[])?;
    let limits = SizeLimits::read(cluster, std::slice::from_ref(topic))?;
    let abandon = StopFlag::default();
    let mut producer = Producer::connect(cluster, topic, &limits, abandon.clone())?;
    let progress = source.progress();
    let mut tally = Tally::new(source.places);
    tally.is_strict = input.strict;
    let mut payload = Vec::new();
    while let Some(batch) = cluster.runtime.block_on(source.batches.next()).transpose()? {
        for reject in batch.rejects {
            tally.reject(reject.reason, || reject)?;
        }
        for arrival in &batch.fixes {
            payload.clear();
            encode(&arrival.fix, input.crs, &mut payload);
            producer.send(OutgoingMessage::new(topic, arrival.fix.id.as_bytes(), &payload))?;
            tally.accept(arrival.fix.time);
        }
        producer.poll(Duration::ZERO)?;
        progress.add(batch.fixes.len());
        if batch.last {
            tally.require_a_fix()?;
        }
    }
    abandon.set_after(FINAL_FLUSH_TIMEOUT);
    producer.flush()?;
    Ok(Summary { published: tally.summary.accepted, ..tally.summary })
}
