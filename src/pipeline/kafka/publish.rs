use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio_stream::StreamExt;

use super::{
    client::Cluster,
    payload::encoder,
    producer::{Letter, Writer},
};
use crate::{
    config::Config,
    pipeline::{Error, Source, Summary, monitor::join, source::Flag, summary::Tally},
};

/// At the end, how long to wait for the broker to take the last messages.
const PATIENCE: Duration = Duration::from_secs(120);

/// Writes a feed to the input topic, keyed by id.
pub async fn publish(config: &Config, mut source: Source) -> Result<Summary, Error> {
    config.check()?;
    let encode = encoder(config.kafka.payload)?;
    let (cluster, input) = (Cluster::new(&config.kafka)?, config.input.clone());
    join(spawn_blocking(move || {
        let (topic, abandon) = (&cluster.config.input, Flag::default());
        cluster.ensure_topic(&cluster.admin()?, topic, None, &[])?;
        let mut writer = Writer::connect(&cluster, None, abandon.clone())?;
        let (progress, mut tally, mut payload) =
            (source.progress(), Tally::new(source.places), Vec::new());
        tally.is_strict = input.strict;
        while let Some(batch) = cluster.block_on(source.batches.next()).transpose()? {
            batch
                .rejects
                .into_iter()
                .try_for_each(|reject| tally.reject(reject.reason, || reject))?;
            for arrival in &batch.fixes {
                payload.clear();
                encode(&arrival.fix, input.crs, &mut payload);
                writer.send(Letter {
                    topic,
                    key: arrival.fix.id.as_bytes(),
                    payload: &payload,
                    ..Letter::default()
                })?;
                tally.accept(arrival.fix.time);
            }
            writer.poll(Duration::ZERO)?;
            progress.add(batch.fixes.len());
            if batch.last {
                tally.require_a_fix()?;
            }
        }
        abandon.set_after(PATIENCE);
        writer.flush()?;
        Ok(Summary { published: tally.summary.accepted, ..tally.summary })
    }))
    .await
}
