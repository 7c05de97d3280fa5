//! The register of sources.

use std::sync::Arc;

use super::{
    Destination, SourceStatus,
    link::{Connector, Link},
    mqtt::Mqtt,
    poll::Poll,
    tcp::{TcpClient, TcpServer},
    udp::Udp,
};
use crate::{
    config::{Config, SocketSource, SourceConfig},
    driver::EarlyRejects,
    feed::ReadSettings,
    runtime::Error,
    source::{RecordingCheck, settings_for_senders},
};

/// The sources of a config, ready to start.
pub(crate) struct Sources {
    connectors: Vec<(SourceStatus, Box<dyn Connector>)>,
    recordings: Arc<RecordingCheck>,
}

impl Sources {
    /// Fails on what trying again could not mend, such as a bad URL or a port that is taken. Call it
    /// once the metrics have a recorder.
    pub fn prepare(config: &Config) -> Result<Self, Error> {
        let settings = settings_for_senders(config)?;
        let mut connectors = Vec::new();
        for source in &config.sources {
            let (kind, connector) =
                connector_for(source, &settings).map_err(|why| unusable(source, &why))?;
            connectors.push((SourceStatus::new(source.name().clone(), kind), connector));
        }
        Ok(Self { connectors, recordings: Arc::new(RecordingCheck::new(&config.input)) })
    }

    /// Fails where [`Sources::prepare`] would, but takes no port, which a running service may have.
    pub fn check(config: &Config, source: &SourceConfig) -> Result<(), Error> {
        if let SourceConfig::Mqtt(_) | SourceConfig::Poll(_) = source {
            connector_for(source, &settings_for_senders(config)?)
                .map_err(|why| unusable(source, &why))?;
        }
        Ok(())
    }

    pub fn statuses(&self) -> Vec<SourceStatus> {
        self.connectors.iter().map(|(status, _)| status.clone()).collect()
    }

    /// Each runs on a thread of its own until the process ends. Nothing is acknowledged before it is
    /// safe, so there is nothing to finish.
    pub fn start(self, destination: Arc<dyn Destination>, rejects: &EarlyRejects) {
        for (status, connector) in self.connectors {
            let link = Link {
                status,
                destination: Arc::clone(&destination),
                rejects: rejects.clone(),
                recordings: Arc::clone(&self.recordings),
            };
            std::thread::spawn(move || link.keep_running(connector));
        }
    }
}

fn unusable(source: &SourceConfig, why: &str) -> Error {
    Error::State(format!("source {:?}: {why}", source.name()))
}

fn connector_for(
    source: &SourceConfig,
    settings: &ReadSettings,
) -> Result<(&'static str, Box<dyn Connector>), String> {
    Ok(match source {
        SourceConfig::Mqtt(source) => ("mqtt", Box::new(Mqtt::new(source, settings)?)),
        SourceConfig::Poll(source) => ("poll", Box::new(Poll::new(source, settings)?)),
        SourceConfig::Tcp(SocketSource { connect: Some(address), .. }) => {
            ("tcp", Box::new(TcpClient::new(address, settings)))
        }
        SourceConfig::Tcp(source) => ("tcp", Box::new(TcpServer::bind(source, settings)?)),
        SourceConfig::Udp(source) => ("udp", Box::new(Udp::bind(source, settings)?)),
    })
}
