//! A URL that has the latest position of each vehicle, and is fetched again and again.

use std::time::{Duration, Instant};

use foldhash::HashSet;
use ureq::http::HeaderValue;

use super::link::{Connector, Link, Outage};
use crate::{
    config::PollSource,
    feed::{Decoded, ReadSettings},
    model::{Id, Rejection, Timestamp},
    runtime::http::{Endpoint, Fetched},
    source::BodyDecoder,
};

pub(super) struct Poll {
    endpoint: Endpoint,
    every: Duration,
    decoder: BodyDecoder,
    etag: Option<HeaderValue>,
    last_document: HashSet<Entry>,
}

/// A document repeats each of these until it has news, and the repeats are no fault.
#[derive(PartialEq, Eq, Hash)]
enum Entry {
    Fix(Id, Timestamp),
    Reject(String),
}

impl Entry {
    fn of(decoded: &Decoded) -> Self {
        match decoded {
            Ok(arrival) => Self::Fix(arrival.fix.id.clone(), arrival.fix.time),
            Err(reject) => Self::Reject(reject.cause.clone()),
        }
    }
}

impl Poll {
    pub fn new(source: &PollSource, settings: &ReadSettings) -> Result<Self, String> {
        if source.every >= settings.input.lateness {
            tracing::warn!(
                "the source {:?} is fetched every {}, so its fixes may be late; raise input.lateness above that",
                source.name,
                source.every
            );
        }
        Ok(Self {
            endpoint: Endpoint::new(&source.url)?.with_headers(&source.headers)?,
            every: source.every.to_std(),
            decoder: BodyDecoder::new(settings),
            etag: None,
            last_document: HashSet::default(),
        })
    }

    fn fetch(&mut self, link: &Link) -> Result<(), Outage> {
        let fetched = self.endpoint.get_if_changed(self.etag.as_ref()).map_err(|failure| {
            Outage { why: failure.message, pause: failure.retry_after.unwrap_or_default() }
        })?;
        if let Some(Fetched { body, etag }) = fetched {
            let mut decoded = self.decoder.decode(&body).map_err(Outage::new)?;
            // Some servers send their errors as JSON, with the status 200.
            if let [Err(reject)] = &decoded[..]
                && reject.reason == Rejection::Malformed
            {
                return Err(Outage::new(&reject.cause));
            }
            let document = decoded.iter().map(Entry::of).collect();
            decoded.retain(|decoded| !self.last_document.contains(&Entry::of(decoded)));
            link.deliver(decoded);
            self.last_document = document;
            self.etag = etag;
        }
        link.status.note_up();
        Ok(())
    }
}

impl Connector for Poll {
    fn run(&mut self, link: &Link) -> Outage {
        loop {
            let began = Instant::now();
            if let Err(outage) = self.fetch(link) {
                // A server that fails is asked no more often than one that works.
                return Outage { pause: outage.pause.max(self.every), ..outage };
            }
            std::thread::sleep(self.every.saturating_sub(began.elapsed()));
        }
    }
}
