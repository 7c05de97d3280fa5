//! Sentences over TCP, from a server that is connected to or from receivers that connect.

use std::{
    io::{self, ErrorKind, Read},
    net::{TcpListener, TcpStream, ToSocketAddrs},
    sync::Arc,
    time::Duration,
};

use tokio::sync::Semaphore;

use super::{
    link::{Connector, Link, Outage},
    sentences::SentenceStream,
};
use crate::{config::SocketSource, feed::ReadSettings};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A peer that has vanished sends nothing to say so. Even a ship at anchor reports sooner than this.
const LONGEST_SILENCE: Duration = Duration::from_secs(10 * 60);
const MOST_CONNECTIONS: usize = 64;
const READ_BYTES: usize = 64 << 10;

pub(super) struct TcpClient {
    address: String,
    settings: ReadSettings,
}

impl TcpClient {
    pub fn new(address: &str, settings: &ReadSettings) -> Self {
        Self { address: address.into(), settings: settings.clone() }
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let mut outcome = Err(ErrorKind::NotFound.into());
        for address in self.address.to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
        }
        outcome
    }
}

impl Connector for TcpClient {
    fn run(&mut self, link: &Link) -> Outage {
        let error = match self.connect() {
            Ok(stream) => {
                link.status.note_up();
                read_until_it_fails(stream, &self.settings, link)
            }
            Err(error) => error,
        };
        Outage::new(format!("{}: {error}", self.address))
    }
}

pub(super) struct TcpServer {
    listener: TcpListener,
    settings: ReadSettings,
    /// A permit for each connection that may still be taken.
    room: Arc<Semaphore>,
}

impl TcpServer {
    pub fn bind(source: &SocketSource, settings: &ReadSettings) -> Result<Self, String> {
        let address = source.listen.as_deref().unwrap_or_default();
        let listener = TcpListener::bind(address)
            .map_err(|error| format!("cannot listen on {address}: {error}"))?;
        let room = Arc::new(Semaphore::new(MOST_CONNECTIONS));
        Ok(Self { listener, settings: settings.clone(), room })
    }
}

impl Connector for TcpServer {
    fn run(&mut self, link: &Link) -> Outage {
        link.status.note_up();
        loop {
            let (stream, peer) = match self.listener.accept() {
                Ok(accepted) => accepted,
                Err(error) => return Outage::new(error),
            };
            let Ok(permit) = Arc::clone(&self.room).try_acquire_owned() else {
                return Outage::new(format!(
                    "it has {MOST_CONNECTIONS} connections, and refuses more"
                ));
            };
            let (settings, link) = (self.settings.clone(), link.clone());
            std::thread::spawn(move || {
                let error = read_until_it_fails(stream, &settings, &link);
                tracing::debug!("{peer} has left the source {:?}: {error}", link.status.name);
                drop(permit);
            });
        }
    }
}

/// Nothing is read while fixes are being stored, so a slow disk slows the sender.
fn read_until_it_fails(mut stream: TcpStream, settings: &ReadSettings, link: &Link) -> io::Error {
    if let Err(error) = stream.set_read_timeout(Some(LONGEST_SILENCE)) {
        return error;
    }
    let mut sentences = SentenceStream::new(settings, &link.status.name);
    let mut buffer = vec![0; READ_BYTES];
    let mut decoded = Vec::new();
    let error = loop {
        match stream.read(&mut buffer) {
            Ok(0) => break io::Error::other("the other end has closed the connection"),
            Ok(count) => sentences.push(&buffer[..count], &mut decoded),
            Err(error) => match error.kind() {
                ErrorKind::Interrupted => {}
                ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                    break io::Error::other("it has sent nothing for ten minutes");
                }
                _ => break error,
            },
        }
        link.deliver(decoded.drain(..));
    };
    sentences.end_line(&mut decoded);
    link.deliver(decoded);
    error
}
