use tokio::task::spawn_blocking;

use super::{cluster::Cluster, group, region::Instance, report, startup};
use crate::{
    config::Config,
    driver::{EngineHandle, Summary},
    engine::Engine,
    notify::{Backlog, Notifier},
    runtime::{Error, StopFlag, join},
    source::MessageDecoder,
};

/// `trailwatch run`: from the input topic to the output topic.
///
/// ```no_run
/// use trailwatch::{Config, pipeline::Service};
///
/// # async fn serve() -> Result<(), trailwatch::pipeline::Error> {
/// let service = Service::new(&Config::load("monitor.toml")?, false);
/// let summary = service.run(async { _ = tokio::signal::ctrl_c().await }).await?;
/// println!("{summary}");
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
pub struct Service {
    config: Config,
    handle: EngineHandle,
    until_end: bool,
}

impl Service {
    /// With `until_end`, the feed ends where the input topic ends when this instance takes it up.
    pub fn new(config: &Config, until_end: bool) -> Self {
        Self { config: config.clone(), handle: EngineHandle::default(), until_end }
    }

    /// A handle for the web server.
    pub(crate) fn handle(&self) -> EngineHandle {
        self.handle.clone()
    }

    /// Runs until the feed ends, or until `signal` completes and what was read is committed. It
    /// outlasts a broker's outage, and fails only on what waiting cannot mend.
    pub async fn run(
        self,
        signal: impl Future<Output = ()> + Send + 'static,
    ) -> Result<Summary, Error> {
        report::starting(&self.handle.health);
        let instance = Instance {
            cluster: Cluster::new(&self.config.kafka)?,
            config: self.config,
            handle: self.handle,
            until_end: self.until_end,
        };
        let stop = StopFlag::when(signal);
        join(spawn_blocking(move || {
            try_config(&instance.config)?;
            startup::prepare_topics(&instance.config, &instance.cluster)?;
            group::take_part(instance, &stop)
        }))
        .await
    }
}

/// An instance that stands by must not find out that its config is bad only when it is needed.
fn try_config(config: &Config) -> Result<(), Error> {
    Engine::new(config)?;
    MessageDecoder::new(config)?;
    Notifier::start(config, &[], Backlog::default())?;
    Ok(())
}
