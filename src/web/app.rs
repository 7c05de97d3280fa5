//! What the handlers share.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    body::Bytes,
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use metrics_exporter_prometheus::PrometheusHandle;
use serde::Serialize;
use tokio::sync::{Mutex, Semaphore, broadcast};

use super::{LatestAnswers, ServerOptions, fixes::FixIntake, problem::Problem};
use crate::{
    config::Config, connect::SourceStatus, driver::EngineHandle, kafka::Control, local::LocalLogs,
    source::Throttle,
};

/// A little under the time between a page's requests for the scene.
const CACHE_LIFE: Duration = Duration::from_millis(200);

/// What a server can look into and steer. With none of these it shows only records.
#[derive(Clone, Default)]
pub(crate) struct Controls {
    /// The engines of this process.
    pub engines: EngineHandle,
    /// The speed of a replay.
    pub throttle: Option<Throttle>,
    /// Where changes to the queries go, in place of straight to the engine.
    pub control: Option<Control>,
    pub serving: Option<Serving>,
}

/// What only `serve` has.
#[derive(Clone)]
pub(crate) struct Serving {
    pub logs: LocalLogs,
    pub intake: Arc<FixIntake>,
    /// Those of the config.
    pub sources: Vec<SourceStatus>,
}

pub(super) struct App {
    pub config: Config,
    pub options: ServerOptions,
    pub controls: Controls,
    pub latest: LatestAnswers,
    pub frames: broadcast::Sender<Frame>,
    /// A permit for each event stream that may still be opened.
    pub streams: Arc<Semaphore>,
    /// `None` if the program has installed a recorder of its own.
    pub metrics: Option<PrometheusHandle>,
    /// Held while a query is read and written back, so that two amendments do not undo each other.
    pub editing: Mutex<()>,
    pub status: CachedJson,
    pub scene: CachedJson,
    pub roads: CachedJson,
    pub areas: CachedJson,
}

impl App {
    pub fn serving(&self) -> Result<&Serving, Problem> {
        let problem =
            || Problem::new(StatusCode::NOT_FOUND, "only `trailwatch serve` has this route");
        self.controls.serving.as_ref().ok_or_else(problem)
    }
}

/// What every event stream is sent next.
#[derive(Debug, Clone)]
pub(super) enum Frame {
    Events(Bytes),
    /// Some records were missed, so it must start again from a snapshot.
    Reset,
}

/// JSON that is made afresh only now and then, so that many browsers cost the engine what one does.
#[derive(Default)]
pub(super) struct CachedJson {
    made: Mutex<Option<(Instant, Bytes)>>,
}

impl CachedJson {
    /// `make` is awaited only if what is cached is too old.
    pub async fn get(&self, make: impl Future<Output = impl Serialize>) -> Response {
        let mut made = self.made.lock().await;
        let bytes = match &*made {
            Some((when, bytes)) if when.elapsed() < CACHE_LIFE => bytes.clone(),
            _ => {
                let json = serde_json::to_vec(&make.await).expect("views are plain data");
                let bytes = Bytes::from(json);
                *made = Some((Instant::now(), bytes.clone()));
                bytes
            }
        };
        ([(CONTENT_TYPE, "application/json")], bytes).into_response()
    }
}
