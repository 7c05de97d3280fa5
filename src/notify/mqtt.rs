//! Publishes each alert as JSON to an MQTT broker, with QoS 1.
//!
//! It connects for each batch. Alerts are rare, and a connection that was kept would have to be
//! served between them.

use std::{
    hash::{BuildHasher, RandomState},
    time::Duration,
};

use rumqttc::{Client, Event, MqttOptions, Outgoing, Packet, QoS};

use super::{
    notice::Notice,
    receiver::{Batching, Receiver},
};
use crate::{
    config::{Expanded, MqttReceiver, redact},
    runtime::{http::Failure, mqtt},
};

/// As many as the client sends before it waits for an acknowledgement.
const MOST_AT_ONCE: usize = 100;
/// A broker that is silent for this long is treated as down, and is tried again.
const TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Mqtt {
    options: MqttOptions,
    topic: String,
    secrets: Vec<String>,
}

impl Mqtt {
    pub fn new(config: &MqttReceiver) -> Result<Self, String> {
        let MqttReceiver { url, topic, user, password } = config;
        // A broker drops a client when another comes with its id. Not all take over 23 characters.
        let client_id = format!("trailwatch{:012x}", RandomState::new().hash_one(()) >> 16);
        let options = mqtt::options(url, &client_id, user.as_deref(), password.as_deref())?;
        let topic = Expanded::new(topic)?.text;
        if topic.is_empty() || topic.contains(['+', '#', '\0']) {
            return Err("`topic` must be one topic, with no `+` or `#`".into());
        }
        Ok(Self { options, topic, secrets: Expanded::new(url)?.secrets })
    }

    fn publish(&self, notices: &[Notice]) -> Result<(), String> {
        let (client, mut connection) = Client::new(self.options.clone(), notices.len() + 1);
        let mut next_event = || match connection.recv_timeout(TIMEOUT) {
            Ok(event) => event.map_err(|error| error.to_string()),
            Err(_) => Err("the broker does not answer".to_owned()),
        };
        for notice in notices {
            let payload = notice.to_json().to_string();
            let queued = client.try_publish(&self.topic, QoS::AtLeastOnce, false, payload);
            queued.map_err(|error| error.to_string())?;
        }
        let mut acknowledged = 0;
        while acknowledged < notices.len() {
            if let Event::Incoming(Packet::PubAck(_)) = next_event()? {
                acknowledged += 1;
            }
        }
        // They are delivered, so a goodbye that fails costs only a line in the broker's log.
        if client.try_disconnect().is_ok() {
            while next_event().is_ok_and(|event| event != Event::Outgoing(Outgoing::Disconnect)) {}
        }
        Ok(())
    }
}

impl Receiver for Mqtt {
    fn batching(&self) -> Batching {
        Batching::UpTo(MOST_AT_ONCE)
    }

    /// No failure is the alert's own fault, so it is kept even if the login is refused.
    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure> {
        self.publish(notices).map_err(|why| Failure::transient(redact(why, &self.secrets)))
    }
}
