//! Accepts connections, and bounds what each can hold.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    http::{StatusCode, header},
};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::Semaphore,
    time::{sleep, timeout},
};

use super::{guard::RETRY_AFTER_SECONDS, problem::Problem};

/// Together, these are well under the 1,024 files that a process may usually have open.
const MOST_SERVED: usize = 256;
const MOST_WAITING: usize = 256;
/// A connection that has not had its turn by then is told to try again.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// These two keep a client that sends slowly, or without end, from holding a connection.
const LARGEST_HEADERS: usize = 64 << 10;
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// No connection lasts longer, so one that has stopped reading is dropped in the end.
const CONNECTION_LIFE: Duration = Duration::from_secs(15 * 60);
/// A failure to accept is mostly a lack of files, which trying again at once would not mend.
const ACCEPT_RETRY_PAUSE: Duration = Duration::from_secs(1);

/// Connections past both limits wait in the system's queue.
pub(super) async fn accept(listener: TcpListener, router: Router) {
    let open = Arc::new(Semaphore::new(MOST_SERVED + MOST_WAITING));
    let turns = Arc::new(Semaphore::new(MOST_SERVED));
    while let Ok(permit) = Arc::clone(&open).acquire_owned().await {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                sleep(ACCEPT_RETRY_PAUSE).await;
                continue;
            }
        };
        let (turns, router) = (Arc::clone(&turns), router.clone());
        tokio::spawn(async move {
            match timeout(LONGEST_WAIT, turns.acquire()).await {
                Ok(_turn) => serve(stream, router).await,
                Err(_) => serve(stream, refusing_router()).await,
            }
            drop(permit);
        });
    }
}

async fn serve(stream: TcpStream, router: Router) {
    // Replies are written whole, so there is nothing to gain by holding one back.
    let _ = stream.set_nodelay(true);
    let connection = (http1::Builder::new().timer(TokioTimer::new()))
        .header_read_timeout(HEADER_TIMEOUT)
        .max_buf_size(LARGEST_HEADERS)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router));
    let _ = timeout(CONNECTION_LIFE, connection).await;
}

fn refusing_router() -> Router {
    Router::new().fallback(|| async {
        let headers = [(header::RETRY_AFTER, RETRY_AFTER_SECONDS), (header::CONNECTION, "close")];
        (headers, Problem::new(StatusCode::SERVICE_UNAVAILABLE, "there are too many connections"))
    })
}
