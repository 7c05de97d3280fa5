//! A live feed on a pipe.

use std::{
    io,
    sync::mpsc::{self, RecvTimeoutError, SyncSender},
};

use super::{OrderGauges, PlaceNames, Progress, Source, channel::BatchSender};
use crate::{
    config::Config,
    feed::{
        Batch, Decoded, FeedError, FeedReader, FileLabel, ReadSettings, Receipt, ReorderBuffer,
        entries::STDIN,
    },
    model::Span,
    runtime::{Error, wall_clock},
};

/// How long fixes that are ready may wait for a batch to fill.
const LINGER: Span = Span::from_millis(20);
/// A shorter pause in a pipe is no sign that the feed has gone quiet.
const IDLE_AFTER: Span = Span::from_secs(5);

impl Source {
    /// Standard input as a live feed: answers come while it is open, and fixes more than
    /// `input.lateness` out of order are rejected.
    pub fn stdin(config: &Config) -> Result<Self, Error> {
        let format = ReadSettings { is_live: true, ..ReadSettings::new(config)? };
        let places = PlaceNames::Files(vec![STDIN.into()]);
        let names = format.fields.seen.clone();
        let mut source = Self::spawn(places, names, move |batches| send_in_order(format, batches));
        source.is_live = true;
        Ok(source)
    }
}

/// The pipe is read on a thread of its own, so that the watermark can move while a read blocks.
fn send_in_order(format: ReadSettings, batches: &BatchSender) -> Result<(), Error> {
    let (row_sender, rows) = mpsc::sync_channel(Batch::SIZE);
    let progress = batches.progress.clone();
    let mut reorder = ReorderBuffer::new(&format.input, IDLE_AFTER, wall_clock());
    reorder.add_partition(wall_clock());
    let reader = std::thread::spawn(move || read_rows(&format, &progress, &row_sender));
    let gauges = OrderGauges::new();
    let mut last_sent = wall_clock();
    loop {
        let row = rows.recv_timeout(LINGER.to_std());
        let now = wall_clock();
        reorder.set_caught_up(0, row.is_err());
        match row {
            Ok(Ok(arrival)) => reorder.push(0, arrival, Receipt::at(now)),
            Ok(Err(reject)) => reorder.reject(reject),
            Err(RecvTimeoutError::Timeout) => reorder.set_read_up_to(now - LINGER),
            Err(RecvTimeoutError::Disconnected) => break,
        }
        reorder.advance(now);
        if reorder.ready() >= Batch::SIZE || now - last_sent >= LINGER {
            if !batches.send(reorder.take()) {
                return Ok(());
            }
            last_sent = wall_clock();
            gauges.update(&reorder);
        }
    }
    reader.join().map_err(|_| Error::SourceLost)??;
    batches.send(reorder.finish());
    Ok(())
}

fn read_rows(
    format: &ReadSettings,
    progress: &Progress,
    rows: &SyncSender<Decoded>,
) -> Result<(), FeedError> {
    let label = FileLabel { name: STDIN.into(), object: STDIN.into(), part: 0 };
    let mut reader = FeedReader::open(Box::new(io::stdin()), label, format)?;
    progress.note_format(&reader.describe());
    while let Some(decoded) = reader.next()? {
        if rows.send(decoded).is_err() {
            break;
        }
    }
    Ok(())
}
