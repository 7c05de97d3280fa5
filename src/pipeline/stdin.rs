//! A live feed on a pipe.

use std::{
    io::{self, Read},
    sync::mpsc::{self, RecvTimeoutError, SyncSender},
};

use super::{
    Error, Progress, Source,
    source::{Places, WallClock},
};
use crate::{
    config::Config,
    feed::{Batch, Decoded, FeedError, FeedReader, Format, Label, Reorder, entries::STDIN},
    model::Span,
};

/// How long fixes that are ready may wait for a batch to fill.
const LINGER: Span = Span::from_millis(20);
/// Pauses shorter than this are the writer catching its breath.
const IDLE_AFTER: Span = Span::from_secs(5);

impl Source {
    /// Standard input as a live feed: answers come while it is open, and fixes more than
    /// `input.lateness` out of order are rejected.
    pub fn stdin(config: &Config) -> Result<Self, Error> {
        let (format, lateness) = (Format::new(config)?, config.input.lateness);
        Ok(Self::spawn(Places::Files(vec![STDIN.into()]), move |feeder| {
            let (sender, rows) = mpsc::sync_channel(Batch::SIZE);
            let progress = feeder.progress.clone();
            let reader = std::thread::spawn(move || {
                read(Box::new(io::stdin()), &format, &progress, &sender)
            });
            let clock = WallClock::start();
            let (mut reorder, mut sent) =
                (Reorder::new(1, lateness, IDLE_AFTER, clock.now()), clock.now());
            loop {
                let row = rows.recv_timeout(LINGER.to_std());
                let now = clock.now();
                reorder.set_caught_up(0, row.is_err());
                match row {
                    Ok(Ok(arrival)) => reorder.push(0, arrival, now),
                    Ok(Err(reject)) => reorder.reject(reject),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                reorder.advance(now);
                if reorder.ready() >= Batch::SIZE || now - sent >= LINGER {
                    if !feeder.send(reorder.take()) {
                        return Ok(());
                    }
                    sent = clock.now();
                }
            }
            reader.join().map_err(|_| Error::SourceLost)??;
            feeder.send(reorder.finish());
            Ok(())
        }))
    }
}

fn read(
    source: Box<dyn Read + Send>,
    format: &Format,
    progress: &Progress,
    rows: &SyncSender<Decoded>,
) -> Result<(), FeedError> {
    let mut reader = FeedReader::open(
        source,
        Label { name: STDIN.into(), object: STDIN.into(), part: 0 },
        format,
    )?;
    progress.note_format(reader.describe());
    while reader.next()?.is_some_and(|decoded| rows.send(decoded).is_ok()) {}
    Ok(())
}
