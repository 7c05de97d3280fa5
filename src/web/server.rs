//! Listening, and putting the routes together.

use std::{
    io,
    net::SocketAddr,
    sync::{Arc, LazyLock},
};

use axum::{extract::DefaultBodyLimit, middleware};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, broadcast},
};

use super::{
    Controls, LatestAnswers, ServerOptions, api,
    app::{App, CachedJson},
    assets, connections, events,
    guard::guard,
    health, queries, series,
};
use crate::config::Config;

/// A query's definition must also fit in one Kafka message.
const LARGEST_BODY: usize = 512 << 10;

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
        tokio::spawn(connections::accept(self.listener, router));
        tokio::spawn(events::broadcast(Arc::clone(&app)));
        app.latest.clone()
    }
}
