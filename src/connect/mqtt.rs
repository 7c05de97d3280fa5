//! Topics of an MQTT broker, at QoS 1 in a session that lasts.
//!
//! A message is acknowledged only once its fixes are safe. So whatever comes while the connection or
//! the process is down, or is cut off on its way, comes again.

use std::{sync::mpsc, time::Duration};

use rumqttc::{
    Client, Connection, Event, MqttOptions, Packet, Publish, QoS, SubscribeFilter,
    SubscribeReasonCode,
};

use super::link::{Connector, Link, Outage};
use crate::{
    config::MqttSource,
    feed::{Decoded, ReadSettings, Reject, SourcePlace},
    model::Rejection,
    runtime::mqtt,
    source::BodyDecoder,
};

/// With this many waiting to be stored, the connection is read no further.
const QUEUED_MESSAGES: usize = 4_096;
/// As many as MQTT allows to be unacknowledged, so that an acknowledgement never has to wait.
const QUEUED_REQUESTS: usize = 1 << 16;
/// As much as a request to the API may hold.
const LARGEST_MESSAGE: usize = 16 << 20;
const KEEP_ALIVE: Duration = Duration::from_secs(30);
/// OwnTracks' topics are `owntracks/USER/DEVICE`, and its messages need not repeat them.
const OWNTRACKS_PREFIX: &str = "owntracks/";
const OWNTRACKS_ID_LEVELS: [usize; 2] = [2, 3];

pub(super) struct Mqtt {
    options: MqttOptions,
    topics: Vec<String>,
    id_levels: Vec<usize>,
    decoder: BodyDecoder,
    /// For messages whose topic has the id.
    keyed_decoder: BodyDecoder,
}

impl Mqtt {
    pub fn new(source: &MqttSource, settings: &ReadSettings) -> Result<Self, String> {
        let MqttSource { name, url, user, password, .. } = source;
        let client_id = source.client_id.clone().unwrap_or_else(|| format!("trailwatch-{name}"));
        let mut options = mqtt::options(url, &client_id, user.as_deref(), password.as_deref())?;
        options.set_clean_session(false).set_manual_acks(true).set_keep_alive(KEEP_ALIVE);
        Ok(Self {
            options,
            topics: source.topics.clone(),
            id_levels: source.id_levels.clone(),
            decoder: BodyDecoder::new(settings),
            keyed_decoder: BodyDecoder::taking_ids_from_keys(settings),
        })
    }

    /// Passes the messages on, until the connection fails.
    fn receive(
        &self,
        mut connection: Connection,
        link: &Link,
        messages: mpsc::SyncSender<Publish>,
    ) -> Outage {
        for event in connection.iter() {
            match event {
                Ok(Event::Incoming(Packet::Publish(message))) => drop(messages.send(message)),
                Ok(Event::Incoming(Packet::SubAck(reply))) => {
                    let mut verdicts = self.topics.iter().zip(&reply.return_codes);
                    match verdicts.find(|(_, code)| **code == SubscribeReasonCode::Failure) {
                        Some((topic, _)) => {
                            return Outage::new(format!("the broker refuses the topic {topic:?}"));
                        }
                        None => link.status.note_up(),
                    }
                }
                Ok(_) => {}
                Err(error) => return Outage::new(error),
            }
        }
        Outage::new("the connection has ended")
    }

    /// Whatever has come during one write goes into the next.
    fn store(&self, client: &Client, link: &Link, messages: mpsc::Receiver<Publish>) {
        while let Ok(first) = messages.recv() {
            let batch = Vec::from_iter(
                [first].into_iter().chain(messages.try_iter().take(QUEUED_MESSAGES)),
            );
            link.deliver(batch.iter().flat_map(|message| self.decode(message)));
            for message in &batch {
                // If the connection has gone, the message comes again.
                let _ = client.ack(message);
            }
        }
    }

    fn decode(&self, message: &Publish) -> Vec<Decoded> {
        let Publish { topic, payload, retain, .. } = message;
        // The broker repeats a retained message at each subscription, and an empty one clears that.
        if *retain || payload.is_empty() {
            return Vec::new();
        }
        let is_owntracks = self.id_levels.is_empty() && topic.starts_with(OWNTRACKS_PREFIX);
        let levels = if is_owntracks { &OWNTRACKS_ID_LEVELS[..] } else { &self.id_levels };
        let decoded = if payload.len() > LARGEST_MESSAGE {
            Err("the message is over 16 MiB".into())
        } else if levels.is_empty() {
            self.decoder.decode(payload)
        } else {
            let parts = levels.iter().map(|level| topic.split('/').nth(level - 1));
            let id = Option::<Vec<_>>::from_iter(parts).unwrap_or_default().join("/");
            self.keyed_decoder.decode_with_key(payload, &id)
        };
        let malformed = |why| Reject::new(SourcePlace::default(), Rejection::Malformed, why);
        let mut decoded = decoded.unwrap_or_else(|why| vec![Err(malformed(why))]);
        for reject in decoded.iter_mut().filter_map(|decoded| decoded.as_mut().err()) {
            reject.cause = format!("on {topic:?}, {}", reject.cause);
        }
        decoded
    }
}

impl Connector for Mqtt {
    /// Each connection has a client of its own, so that none acknowledges another's message.
    fn run(&mut self, link: &Link) -> Outage {
        let (client, connection) = Client::new(self.options.clone(), QUEUED_REQUESTS);
        let filters =
            self.topics.iter().map(|topic| SubscribeFilter::new(topic.clone(), QoS::AtLeastOnce));
        if let Err(error) = client.subscribe_many(filters) {
            return Outage::new(error);
        }
        let (sender, messages) = mpsc::sync_channel(QUEUED_MESSAGES);
        std::thread::scope(|scope| {
            scope.spawn(|| self.store(&client, link, messages));
            self.receive(connection, link, sender)
        })
    }
}
