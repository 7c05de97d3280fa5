use std::time::Duration;

use tokio::{
    sync::oneshot::{self, error::TryRecvError},
    task::spawn_blocking,
};

use super::{client::Cluster, input::Input};
use crate::{
    config::Config,
    model::Record,
    pipeline::{Error, Sink, monitor::join, source::Flag},
};

/// Gives `sink` every committed record and alert in the output topics, old and new, until `signal`
/// completes. A topic that is not there yet is waited for.
pub async fn follow(
    config: &Config,
    mut sink: impl Sink,
    signal: impl Future<Output = ()> + Send + 'static,
) -> Result<(), Error> {
    let (cluster, stop) = (Cluster::new(&config.kafka)?, Flag::when(signal));
    let mut topics = vec![(config.kafka.output.clone(), 0), (config.kafka.alerts_topic(), 0)];
    topics.dedup();
    // Held until this future is dropped, which stops the thread too.
    let (_wanted, mut unwanted) = oneshot::channel::<()>();
    let mut is_wanted = move || !stop.is_set() && unwanted.try_recv() == Err(TryRecvError::Empty);
    join(spawn_blocking(move || {
        let (mut input, admin, mut lanes) =
            (Input::connect(&cluster)?, cluster.admin()?, Vec::new());
        for round in (0u64..).take_while(|_| is_wanted()) {
            for (topic, open) in topics.iter_mut().filter(|_| round % 100 == 0) {
                // Only at the start is a broker that does not answer an error.
                let count = cluster.partitions(
                    admin.inner(),
                    topic,
                    if round == 0 { cluster.timeout() } else { Duration::from_millis(200) },
                );
                let count = if round == 0 { count?.ok() } else { count.ok().and_then(Result::ok) };
                for partition in
                    std::mem::replace(open, count.unwrap_or_default().max(*open))..*open
                {
                    lanes.push(input.open(
                        topic,
                        partition as i32,
                        input.extent(topic, partition as i32)?.0,
                    )?);
                }
            }
            let mut records = Vec::new();
            for &lane in &lanes {
                input.read(lane, i64::MAX, 4_096, |message| {
                    // A newer version may publish kinds that this one cannot show.
                    records.extend(
                        serde_json::from_slice::<Record>(message.payload)
                            .inspect_err(|error| tracing::debug!("{error}")),
                    );
                    Ok(())
                })?;
            }
            sink.write(&records)?;
            input.wait(Duration::from_millis(if records.is_empty() { 10 } else { 0 }))?;
        }
        sink.close()
    }))
    .await
}
