//! Every record after a cursor, in pages or as events. Only `serve` keeps them.

use std::{convert::Infallible, io::Write, sync::Arc, time::Duration};

use axum::{
    body::Bytes,
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use serde_json::json;
use tokio::{sync::mpsc, task::spawn_blocking, time::timeout};

use super::problem::Problem;
use crate::{
    local::{BadCursor, RecordHistory},
    runtime::join,
};

pub(super) fn parse_cursor(text: &str) -> Result<u64, Problem> {
    text.trim().parse().map_err(|_| BadCursor::Unknown.into())
}

/// With no cursor, it starts from the oldest record.
pub(super) async fn page(
    history: &Arc<RecordHistory>,
    after: Option<u64>,
) -> Result<Response, Problem> {
    let after = after.unwrap_or_else(|| history.extent().start);
    let mut lines = lines_after(history, after).await?;
    let cursor = after + lines.len() as u64;
    let more = cursor < history.extent().end;
    // JSON escapes line breaks, so each one here ends a record.
    lines.pop();
    for byte in lines.iter_mut().filter(|byte| **byte == b'\n') {
        *byte = b',';
    }
    let head = format!(r#"{{"cursor":{cursor},"more":{more},"records":["#);
    let body = [head.as_bytes(), &lines, b"]}"].concat();
    Ok(([(CONTENT_TYPE, "application/json")], body).into_response())
}

pub(super) async fn lines_after(
    history: &Arc<RecordHistory>,
    cursor: u64,
) -> Result<Vec<u8>, BadCursor> {
    let history = Arc::clone(history);
    join(spawn_blocking(move || history.lines_after(cursor))).await
}

/// Sends each record as an event whose id is the cursor after it, until the client goes away.
pub(super) async fn relay(
    history: Arc<RecordHistory>,
    mut cursor: u64,
    keep_alive: Duration,
    out: mpsc::Sender<Result<Bytes, Infallible>>,
) {
    while let Ok(permit) = out.reserve().await {
        let has_more = tokio::select! {
            () = out.closed() => return,
            waited = timeout(keep_alive, history.wait_beyond(cursor)) => waited.is_ok(),
        };
        if !has_more {
            permit.send(Ok(Bytes::from_static(b":\n\n")));
            continue;
        }
        let lines = match lines_after(&history, cursor).await {
            Ok(lines) => lines,
            Err(error) => {
                let data = json!({ "error": error.to_string() });
                return permit.send(Ok(format!("event: gap\ndata: {data}\n\n").into()));
            }
        };
        let mut events = Vec::new();
        for line in lines.split_inclusive(|byte| *byte == b'\n') {
            cursor += line.len() as u64;
            write!(events, "id: {cursor}\nevent: record\ndata: ").expect("memory takes any write");
            events.extend(line);
            events.push(b'\n');
        }
        permit.send(Ok(events.into()));
    }
}

impl From<BadCursor> for Problem {
    fn from(error: BadCursor) -> Self {
        let status = match error {
            BadCursor::Expired(_) => StatusCode::GONE,
            BadCursor::Unknown => StatusCode::BAD_REQUEST,
            BadCursor::Unreadable(_) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, error.to_string())
    }
}
