//! Server-sent events. News is encoded once for all streams, and one that falls behind starts again
//! from a snapshot.

use std::{convert::Infallible, io::Write, sync::Arc, time::Duration};

use axum::{
    body::{Body, Bytes},
    extract::State,
    http::{StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use serde::Serialize;
use serde_json::json;
use tokio::{
    sync::{broadcast, mpsc},
    time::{sleep, timeout},
};
use tokio_stream::wrappers::ReceiverStream;

use super::{Board, problem::Problem, server::App};
use crate::{model::Record, query::descriptions};

const FRAME_INTERVAL: Duration = Duration::from_millis(100);
const ANSWERS_PER_FRAME: usize = 200;
/// How many frames a stream may fall behind.
pub(super) const BACKLOG: usize = 32;
const MOST_STREAMS: usize = 64;
/// Proxies close a connection that is silent for long.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// `None` tells every stream to start again.
pub(super) type Frame = Option<Bytes>;

pub(super) async fn broadcast(app: Arc<App>) {
    loop {
        sleep(FRAME_INTERVAL).await;
        let news = app.board.lock().take_news(ANSWERS_PER_FRAME);
        if app.frames.receiver_count() > 0 && news.as_ref().is_none_or(|news| !news.is_empty()) {
            let _ = app.frames.send(news.map(|news| encode(Vec::new(), &news)));
        }
    }
}

pub(super) async fn stream(State(app): State<Arc<App>>) -> Result<impl IntoResponse, Problem> {
    if app.frames.receiver_count() >= MOST_STREAMS {
        let message = format!("{MOST_STREAMS} event streams are open already");
        return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, message));
    }
    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(relay(app.board.clone(), app.frames.subscribe(), sender));
    Ok(([(CONTENT_TYPE, "text/event-stream")], Body::from_stream(ReceiverStream::new(receiver))))
}

async fn relay(
    board: Board,
    mut frames: broadcast::Receiver<Frame>,
    out: mpsc::Sender<Result<Bytes, Infallible>>,
) {
    let mut frame = None;
    while let Ok(permit) = out.reserve().await {
        permit.send(Ok(frame.unwrap_or_else(|| {
            frames = frames.resubscribe();
            let (records, charts) = board.lock().snapshot();
            let mut bytes = Vec::new();
            event(&mut bytes, "reset", &json!({ "charts": charts, "kinds": descriptions() }));
            encode(bytes, &records)
        })));
        frame = tokio::select! {
            () = out.closed() => return,
            next = timeout(KEEP_ALIVE, frames.recv()) => match next {
                Ok(frame) => frame.ok().flatten(),
                Err(_) => Some(Bytes::from_static(b":\n\n")),
            },
        };
    }
}

fn encode(mut bytes: Vec<u8>, records: &[Arc<Record>]) -> Bytes {
    records.iter().for_each(|record| event(&mut bytes, "record", record));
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
        let ((frames, subscription), (out, mut seen)) = (broadcast::channel(4), mpsc::channel(1));
        tokio::spawn(relay(Board::default(), subscription, out));
        let mut next = async || seen.recv().await.unwrap().unwrap();
        assert!(next().await.starts_with(b"event: reset"));
        frames.send(Some("in time".into())).unwrap();
        assert_eq!(next().await, "in time");
        (0..100).for_each(|_| _ = frames.send(Some("missed".into())));
        assert!(next().await.starts_with(b"event: reset"));
    }
}
