//! Server-sent events. Records are encoded once for all streams, and one that falls behind starts again
//! from a snapshot. Under `serve`, a stream can have [every record](past_records) in place of that.

use std::{convert::Infallible, io::Write, sync::Arc, time::Duration};

use axum::{
    body::{Body, Bytes},
    extract::{RawQuery, State},
    http::{HeaderMap, StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::{
    sync::{OwnedSemaphorePermit, broadcast, mpsc},
    time::{sleep, timeout},
};
use tokio_stream::wrappers::ReceiverStream;

use super::{
    LatestAnswers,
    app::{App, Frame},
    parameters, past_records,
    problem::Problem,
};
use crate::{model::Record, query::descriptions};

/// Ten frames a second look smooth, and 2,000 answers a second are as many as a page can show.
const FRAME_INTERVAL: Duration = Duration::from_millis(100);
const ANSWERS_PER_FRAME: usize = 200;
/// How many frames a stream may fall behind: about three seconds of them.
pub(super) const BACKLOG: usize = 32;
/// A quarter of the server's connections, so that streams leave room for requests.
pub(super) const MOST_STREAMS: usize = 64;
/// Proxies close a connection that is silent for long.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

pub(super) async fn broadcast(app: Arc<App>) {
    loop {
        sleep(FRAME_INTERVAL).await;
        let unsent = {
            // A stream that opens from here on takes its snapshot after this.
            let mut latest = app.latest.lock();
            if app.frames.receiver_count() == 0 {
                latest.skip_unsent();
                continue;
            }
            latest.take_unsent(ANSWERS_PER_FRAME)
        };
        let frame = match unsent {
            Some(records) if records.is_empty() => continue,
            Some(records) => Frame::Events(encode(Vec::new(), &records)),
            None => Frame::Reset,
        };
        // The last stream may have just closed.
        let _ = app.frames.send(frame);
    }
}

pub(super) async fn stream(
    State(app): State<Arc<App>>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
) -> Result<impl IntoResponse, Problem> {
    let Ok(permit) = Arc::clone(&app.streams).try_acquire_owned() else {
        let message = format!("{MOST_STREAMS} event streams are open already");
        return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, message));
    };
    let query = query.unwrap_or_default();
    let (sender, receiver) = mpsc::channel(1);
    let is_merged = parameters::find(&query, "merge").is_some_and(|value| value == "true");
    if let Some(serving) = app.controls.serving.as_ref().filter(|_| !is_merged) {
        let history = Arc::clone(&serving.logs.history);
        let last_id = headers.get("last-event-id").map(|id| id.to_str().unwrap_or_default().into());
        let (start, cursor) = match last_id.or_else(|| parameters::find(&query, "after")) {
            Some(text) => (Bytes::from_static(b":\n\n"), past_records::parse_cursor(&text)?),
            None => snapshot_with_id(&app.latest),
        };
        // A bad cursor is refused while there is still a status to say so.
        past_records::lines_after(&history, cursor).await?;
        sender.try_send(Ok(start)).expect("the channel is new");
        let relaying = past_records::relay(history, cursor, KEEP_ALIVE, sender);
        tokio::spawn(holding(permit, relaying));
    } else {
        tokio::spawn(holding(permit, relay(app.latest.clone(), app.frames.subscribe(), sender)));
    }
    // Unless it is told not to, nginx holds events back until they fill a buffer.
    let headers = [(CONTENT_TYPE.as_str(), "text/event-stream"), ("x-accel-buffering", "no")];
    Ok((headers, Body::from_stream(ReceiverStream::new(receiver))))
}

async fn holding(_permit: OwnedSemaphorePermit, work: impl Future<Output = ()>) {
    work.await;
}

async fn relay(
    latest: LatestAnswers,
    mut frames: broadcast::Receiver<Frame>,
    out: mpsc::Sender<Result<Bytes, Infallible>>,
) {
    let mut frame = Frame::Reset;
    while let Ok(permit) = out.reserve().await {
        let bytes = match frame {
            Frame::Events(bytes) => bytes,
            Frame::Reset => {
                // The snapshot has everything that was in the frames so far.
                frames = frames.resubscribe();
                let taken = latest.lock().snapshot();
                encode_snapshot(taken)
            }
        };
        permit.send(Ok(bytes));
        frame = tokio::select! {
            () = out.closed() => return,
            next = timeout(KEEP_ALIVE, frames.recv()) => match next {
                Ok(Ok(frame)) => frame,
                Ok(Err(_fell_behind)) => Frame::Reset,
                Err(_silence) => Frame::Events(Bytes::from_static(b":\n\n")),
            },
        };
    }
}

/// The id comes last, so that a client that gets only part of the snapshot does not resume after it.
fn snapshot_with_id(latest: &LatestAnswers) -> (Bytes, u64) {
    let table = latest.lock();
    let (taken, cursor) = (table.snapshot(), table.cursor);
    drop(table);
    let id = format!("id: {cursor}\nevent: current\ndata: {{}}\n\n");
    ([&encode_snapshot(taken)[..], id.as_bytes()].concat().into(), cursor)
}

fn encode_snapshot((records, charts): (Vec<Arc<Record>>, Value)) -> Bytes {
    let mut bytes = Vec::new();
    event(&mut bytes, "reset", &json!({ "charts": charts, "kinds": descriptions() }));
    encode(bytes, &records)
}

fn encode(mut bytes: Vec<u8>, records: &[Arc<Record>]) -> Bytes {
    for record in records {
        event(&mut bytes, "record", record);
    }
    bytes.into()
}

/// JSON escapes line breaks, so no id can end an event early.
fn event(bytes: &mut Vec<u8>, name: &str, data: &impl Serialize) {
    let written = write!(bytes, "event: {name}\ndata: ")
        .and_then(|()| Ok(serde_json::to_writer(&mut *bytes, data)?))
        .and_then(|()| bytes.write_all(b"\n\n"));
    written.expect("events are plain data, and memory takes any write");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_stream_that_falls_behind_starts_again() {
        let (frames, subscription) = broadcast::channel(4);
        let (out, mut seen) = mpsc::channel(1);
        tokio::spawn(relay(LatestAnswers::default(), subscription, out));
        let mut next = async || seen.recv().await.unwrap().unwrap();
        assert!(next().await.starts_with(b"event: reset"));
        frames.send(Frame::Events("in time".into())).unwrap();
        assert_eq!(next().await, "in time");
        for _ in 0..100 {
            frames.send(Frame::Events("missed".into())).unwrap();
        }
        assert!(next().await.starts_with(b"event: reset"));
    }
}
