//! The register of the kinds of receiver.

use super::{
    alertmanager::Alertmanager, discord::Discord, mqtt::Mqtt, ntfy::Ntfy, receiver::Receiver,
    slack::Slack, teams::Teams, webhook::Webhook,
};
use crate::{
    config::{AlertmanagerReceiver, NotifyConfig, ReceiverConfig},
    runtime::Error,
};

fn of_kind(config: &ReceiverConfig) -> Result<Box<dyn Receiver>, String> {
    Ok(match config {
        ReceiverConfig::Webhook(config) => Box::new(Webhook::new(config)?),
        ReceiverConfig::Alertmanager(config) => Box::new(Alertmanager::new(config)?),
        ReceiverConfig::Slack(config) => Box::new(Slack::new(config)?),
        ReceiverConfig::Teams(config) => Box::new(Teams::new(config)?),
        ReceiverConfig::Discord(config) => Box::new(Discord::new(config)?),
        ReceiverConfig::Ntfy(config) => Box::new(Ntfy::new(config)?),
        ReceiverConfig::Mqtt(config) => Box::new(Mqtt::new(config)?),
        #[cfg(feature = "email")]
        ReceiverConfig::Email(config) => Box::new(super::email::Email::new(config)?),
        #[cfg(not(feature = "email"))]
        ReceiverConfig::Email(_) => return Err("this build lacks the feature `email`".into()),
    })
}

/// Fails if the receiver could not be made. Nothing is sent.
#[cfg(feature = "cli")]
pub(crate) fn check_receiver(config: &NotifyConfig, name: &str) -> Result<(), Error> {
    make_receiver(config, name).map(drop)
}

/// The receiver that rules know by this name.
pub(super) fn make_receiver(config: &NotifyConfig, name: &str) -> Result<Box<dyn Receiver>, Error> {
    if let Some(receiver) = config.receivers.get(name) {
        return of_kind(receiver)
            .map_err(|problem| Error::State(format!("notify.receivers.{name}: {problem}")));
    }
    let made = match (name, &config.webhook, &config.alertmanager) {
        ("webhook", Some(url), _) => {
            Webhook::of_bare_records(url).map(|webhook| Box::new(webhook) as Box<dyn Receiver>)
        }
        ("alertmanager", _, Some(url)) => {
            let config = AlertmanagerReceiver { url: url.clone(), ..Default::default() };
            of_kind(&ReceiverConfig::Alertmanager(config))
        }
        _ => return Err(Error::State(format!("[notify] has no receiver named {name:?}"))),
    };
    made.map_err(|problem| Error::State(format!("notify.{name}: {problem}")))
}
