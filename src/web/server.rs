//! Listening, and what the handlers share.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    sync::{Arc, LazyLock},
    time::Duration,
};

use axum::{Router, extract::DefaultBodyLimit, middleware};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, broadcast},
};

use super::{Board, api, assets, events, guard::guard, queries};
use crate::{config::Config, driver::EngineHandle, kafka::Control, source::Throttle};

const MOST_CONNECTIONS: usize = 256;
const LARGEST_BODY: usize = 512 << 10;
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// No connection lasts longer, so one that has stopped reading is dropped in the end.
const CONNECTION_LIFE: Duration = Duration::from_secs(15 * 60);
const SHORTEST_TOKEN: usize = 16;

/// `None` if the program has installed a recorder of its own.
pub(super) static METRICS: LazyLock<Option<PrometheusHandle>> =
    LazyLock::new(|| PrometheusBuilder::new().install_recorder().ok());

/// Where a [`Server`] listens, and for whom.
#[derive(Clone)]
pub struct Options {
    /// By default `127.0.0.1:8080`.
    pub address: SocketAddr,
    /// What requests must bear. It is needed on any address but loopback.
    pub token: Option<String>,
    /// Names that the server is reached by, besides `localhost` and its address.
    pub hosts: Vec<String>,
    /// A URL with `{z}`, `{x}` and `{y}`, for map tiles.
    pub tiles: Option<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            address: (Ipv4Addr::LOCALHOST, 8080).into(),
            token: None,
            hosts: Vec::new(),
            tiles: None,
        }
    }
}

/// Leaves out the token.
impl std::fmt::Debug for Options {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Options").field("address", &self.address).finish_non_exhaustive()
    }
}

/// What a [`Server`] can look into and steer. With none of these it shows only records.
#[derive(Debug, Clone, Default)]
pub struct Backend {
    /// The engines of this process.
    pub engines: EngineHandle,
    /// The speed of a replay.
    pub throttle: Option<Throttle>,
    /// Where changes to the queries go, in place of straight to the engine.
    pub control: Option<Control>,
}

/// The HTTP API and the dashboard.
#[derive(Debug)]
pub struct Server {
    listener: TcpListener,
    options: Options,
}

pub(super) struct App {
    pub config: Config,
    pub options: Options,
    pub backend: Backend,
    pub board: Board,
    pub frames: broadcast::Sender<events::Frame>,
    pub views: api::Views,
}

impl Server {
    /// Takes the address, and installs a recorder for `/metrics`. So call it before the engine is
    /// made.
    pub async fn bind(mut options: Options) -> io::Result<Self> {
        let refuse = |why: &str| Err(io::Error::new(io::ErrorKind::InvalidInput, why));
        match &options.token {
            None if !options.address.ip().is_loopback() => {
                return refuse("any address but loopback needs a token, in TRAILWATCH_TOKEN");
            }
            Some(token)
                if token.len() < SHORTEST_TOKEN
                    || !token.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                return refuse("the token must be 16 or more ASCII characters, with no spaces");
            }
            _ => {}
        }
        let listener = TcpListener::bind(options.address).await?;
        options.address = listener.local_addr()?;
        LazyLock::force(&METRICS);
        Ok(Self { listener, options })
    }

    /// With the port that the system chose, if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.options.address
    }

    /// Serves in the background for as long as the runtime lasts. Give the records to the board.
    pub fn serve(self, config: &Config, backend: Backend) -> Board {
        let app = Arc::new(App {
            config: config.clone(),
            options: self.options,
            backend,
            board: Board::default(),
            frames: broadcast::Sender::new(events::BACKLOG),
            views: api::Views::default(),
        });
        let router = (api::routes().merge(queries::routes()).merge(assets::routes()))
            .layer(DefaultBodyLimit::max(LARGEST_BODY))
            .layer(middleware::from_fn_with_state(Arc::clone(&app), guard))
            .with_state(Arc::clone(&app));
        tokio::spawn(accept(self.listener, router));
        tokio::spawn(events::broadcast(Arc::clone(&app)));
        app.board.clone()
    }
}

/// Connections past the limit wait in the system's queue.
async fn accept(listener: TcpListener, router: Router) {
    let places = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let Ok((stream, _)) = listener
            .accept()
            .await
            .inspect_err(|error| tracing::warn!("cannot accept a connection: {error}"))
        else {
            tokio::time::sleep(Duration::from_secs(1)).await;
            continue;
        };
        let connection = (http1::Builder::new().timer(TokioTimer::new()))
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(64 << 10)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
        tokio::spawn(async move {
            let _ = tokio::time::timeout(CONNECTION_LIFE, connection).await;
            drop(place);
        });
    }
}
