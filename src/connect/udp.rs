//! Sentences over UDP. A sender cannot be slowed down, so datagrams are read while others are stored.

use std::{
    net::{SocketAddr, UdpSocket},
    sync::mpsc,
};

use foldhash::HashMap;

use super::{
    link::{Connector, Link, Outage},
    sentences::SentenceStream,
};
use crate::{
    config::SocketSource,
    feed::{Decoded, ReadSettings, Reject, SourcePlace},
    model::Rejection,
};

const LARGEST_DATAGRAM: usize = 64 << 10;
/// Several minutes of a busy coast.
const QUEUED_FIXES: usize = 100_000;
/// With more senders than this, what is known of each is forgotten.
const MOST_SENDERS: usize = 256;

pub(super) struct Udp {
    socket: UdpSocket,
    settings: ReadSettings,
}

impl Udp {
    pub fn bind(source: &SocketSource, settings: &ReadSettings) -> Result<Self, String> {
        let address = source.listen.as_deref().unwrap_or_default();
        let socket = UdpSocket::bind(address)
            .map_err(|error| format!("cannot listen on {address}: {error}"))?;
        Ok(Self { socket, settings: settings.clone() })
    }

    fn receive(&self, link: &Link, queue: mpsc::SyncSender<Decoded>) -> Outage {
        let mut streams = HashMap::<SocketAddr, SentenceStream>::default();
        let mut buffer = vec![0; LARGEST_DATAGRAM];
        let mut decoded = Vec::new();
        loop {
            let (count, sender) = match self.socket.recv_from(&mut buffer) {
                Ok(received) => received,
                Err(error) => return Outage::new(error),
            };
            if streams.len() > MOST_SENDERS {
                streams.clear();
            }
            let new_stream = || SentenceStream::new(&self.settings, &link.status.name);
            let sentences = streams.entry(sender).or_insert_with(new_stream);
            sentences.push(&buffer[..count], &mut decoded);
            if sentences.has_a_whole_sentence() {
                sentences.end_line(&mut decoded);
            }
            for decoded in decoded.drain(..) {
                if queue.try_send(decoded).is_err() {
                    let cause = "100,000 others are waiting to be stored";
                    let reject = Reject::new(SourcePlace::default(), Rejection::TooMany, cause);
                    link.rejects.note(&link.status.name, &reject);
                }
            }
        }
    }
}

impl Connector for Udp {
    fn run(&mut self, link: &Link) -> Outage {
        link.status.note_up();
        let (sender, queue) = mpsc::sync_channel(QUEUED_FIXES);
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while let Ok(first) = queue.recv() {
                    link.deliver([first].into_iter().chain(queue.try_iter().take(QUEUED_FIXES)));
                }
            });
            self.receive(link, sender)
        })
    }
}
