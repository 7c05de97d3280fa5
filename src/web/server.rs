//! Listening, and putting the routes together.

use std::{
    io,
    net::SocketAddr,
    sync::{Arc, LazyLock},
    time::Duration,
};

use axum::{Router, extract::DefaultBodyLimit, middleware};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, broadcast},
};

use super::{
    Controls, LatestAnswers, ServerOptions, api,
    app::{App, CachedJson},
    assets, events,
    guard::guard,
    health, queries, series,
};
use crate::config::Config;

/// Well under the 1,024 files that a process may usually have open.
const MOST_CONNECTIONS: usize = 256;
/// A query's definition must also fit in one Kafka message.
const LARGEST_BODY: usize = 512 << 10;
/// These two keep a client that sends slowly, or without end, from holding a connection.
const LARGEST_HEADERS: usize = 64 << 10;
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// No connection lasts longer, so one that has stopped reading is dropped in the end.
const CONNECTION_LIFE: Duration = Duration::from_secs(15 * 60);
/// A failure to accept is mostly a lack of files, which trying again at once would not mend.
const ACCEPT_RETRY_PAUSE: Duration = Duration::from_secs(1);

/// The HTTP API and the dashboard.
#[derive(Debug)]
pub(crate) struct Server {
    listener: TcpListener,
    options: ServerOptions,
}

impl Server {
    /// Takes the address, and installs a recorder for `/metrics`. So call it before the engine is
    /// made.
    pub async fn bind(mut options: ServerOptions) -> io::Result<Self> {
        let refuse = |why: &str| Err(io::Error::new(io::ErrorKind::InvalidInput, why));
        if options.tokens.for_everything.is_none() && !options.address.ip().is_loopback() {
            return refuse("any address but loopback needs a token, in TRAILWATCH_TOKEN");
        } else if let Err(why) = options.tokens.check() {
            return refuse(why);
        }
        let listener = TcpListener::bind(options.address).await?;
        options.address = listener.local_addr()?;
        LazyLock::force(&series::RECORDER);
        Ok(Self { listener, options })
    }

    /// With the port that the system chose, if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.options.address
    }

    /// Serves in the background for as long as the runtime lasts. Give the records to the sink that
    /// it returns.
    pub fn serve(self, config: &Config, controls: Controls) -> LatestAnswers {
        let app = Arc::new(App {
            config: config.clone(),
            options: self.options,
            controls,
            latest: LatestAnswers::default(),
            frames: broadcast::Sender::new(events::BACKLOG),
            streams: Arc::new(Semaphore::new(events::MOST_STREAMS)),
            metrics: series::RECORDER.clone(),
            editing: Default::default(),
            status: CachedJson::default(),
            scene: CachedJson::default(),
            roads: CachedJson::default(),
            areas: CachedJson::default(),
        });
        let router = (api::routes().merge(queries::routes()).merge(assets::routes()))
            .layer(DefaultBodyLimit::max(LARGEST_BODY))
            .layer(middleware::from_fn_with_state(Arc::clone(&app), guard))
            .with_state(Arc::clone(&app));
        series::register_queries(config);
        if let Some(recorder) = &app.metrics {
            tokio::spawn(series::keep_up(recorder.clone()));
        }
        tokio::spawn(health::watch_engines(app.controls.engines.clone(), health::TICK));
        tokio::spawn(accept(self.listener, router));
        tokio::spawn(events::broadcast(Arc::clone(&app)));
        app.latest.clone()
    }
}

/// Connections past the limit wait in the system's queue.
async fn accept(listener: TcpListener, router: Router) {
    let permits = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(permit) = Arc::clone(&permits).acquire_owned().await {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(ACCEPT_RETRY_PAUSE).await;
                continue;
            }
        };
        // Replies are written whole, so there is nothing to gain by holding one back.
        let _ = stream.set_nodelay(true);
        let connection = (http1::Builder::new().timer(TokioTimer::new()))
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(LARGEST_HEADERS)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        tokio::spawn(async move {
            let _ = tokio::time::timeout(CONNECTION_LIFE, connection).await;
            drop(permit);
        });
    }
}
