//! The routes that show things, and the one that steers a replay.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Json, Router,
    body::Bytes,
    extract::{State, rejection::JsonRejection},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::Mutex;

use super::{
    events,
    problem::Problem,
    server::{App, METRICS},
};
use crate::{
    driver::{EngineHandle, Summary},
    engine::Scene,
    model::{Id, Position},
    runtime::WallClock,
    sink::geojson,
};

type Shared = State<Arc<App>>;

pub(super) fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/api/answers", get(async |app: Shared| Json(app.board.lock().answers())))
        .route("/api/answers.geojson", get(answers_as_geojson))
        .route("/api/alerts", get(async |app: Shared| Json(app.board.lock().firing())))
        .route("/api/events", get(events::stream))
        .route("/api/status", get(async |app: Shared| app.views.status.get(status(&app)).await))
        .route("/api/scene", get(live_scene))
        .route(
            "/api/roads",
            get(async |app: Shared| app.views.roads.get(roads(&app.backend.engines)).await),
        )
        .route("/api/replay", post(steer))
        .route("/metrics", get(metrics))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(readiness))
}

/// What is read from the engines.
#[derive(Default)]
pub(super) struct Views {
    status: View,
    scene: View,
    roads: View,
}

/// JSON that is made afresh only now and then, so that many browsers cost the engine what one does.
#[derive(Default)]
struct View(Mutex<Option<(Instant, Bytes)>>);

impl View {
    const LIFE: Duration = Duration::from_millis(200);

    async fn get(&self, make: impl Future<Output = impl Serialize>) -> Response {
        let mut kept = self.0.lock().await;
        let fresh = match kept.take().filter(|(made, _)| made.elapsed() < Self::LIFE) {
            Some(fresh) => fresh,
            None => {
                let bytes = serde_json::to_vec(&make.await).expect("views are plain data");
                (Instant::now(), bytes.into())
            }
        };
        ([(CONTENT_TYPE, "application/json")], kept.insert(fresh).1.clone()).into_response()
    }
}

async fn answers_as_geojson(app: Shared) -> impl IntoResponse {
    let answers = app.board.lock().answers();
    let features = geojson::collection(answers.iter().map(Arc::as_ref));
    ([(CONTENT_TYPE, "application/geo+json")], features.to_string())
}

async fn status(app: &App) -> Value {
    let (regions, mut summary, mut objects) =
        (app.backend.engines.regions(), Summary::default(), 0);
    for region in &regions {
        let seen = app
            .backend
            .engines
            .with_engine(region, |access| (access.summary.clone(), access.engine.live_objects()));
        if let Some((part, live)) = seen.await {
            summary.merge(&part);
            objects += live;
        }
    }
    let (board, has_engine) = (app.board.lock(), !regions.is_empty());
    let time = summary.span.map(|(_, last)| last).or(board.time);
    let pace = app.backend.throttle.as_ref().map(|throttle| throttle.pace());

    json!({
        "crs": app.config.input.crs,
        "time": time,
        "lag": time.filter(|_| pace.is_none()).map(|time| (WallClock::start().now() - time).seconds()),
        "records": board.records,
        "objects": has_engine.then_some(objects),
        "fixes": has_engine.then_some(summary.accepted),
        "rejected": has_engine.then_some(summary.rejected),
        "regions": regions.iter().flatten().collect::<Vec<_>>(),
        "replay": pace.map(|pace| json!({ "speed": pace.speed, "paused": pace.paused })),
        "tiles": app.options.tiles,
    })
}

async fn live_scene(app: Shared) -> impl IntoResponse {
    let make = async {
        let featured = app.board.lock().featured();
        scene(&app.backend.engines, featured).await
    };
    app.views.scene.get(make).await
}

pub(super) async fn scene(engines: &EngineHandle, featured: HashSet<Id>) -> Scene {
    let mut scene = Scene::default();
    for region in engines.regions() {
        let featured = featured.clone();
        let part = engines.with_engine(&region, move |access| access.engine.scene(&featured)).await;
        scene.merge(part.unwrap_or_default());
    }
    scene
}

/// Every region has the same roads.
pub(super) async fn roads(engines: &EngineHandle) -> Vec<[Position; 2]> {
    let region = engines.regions().pop().flatten();
    engines.with_engine(&region, |access| access.engine.roads()).await.unwrap_or_default()
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Steering {
    /// 0 is as fast as possible.
    speed: Option<f64>,
    paused: Option<bool>,
}

async fn steer(
    app: Shared,
    body: Result<Json<Steering>, JsonRejection>,
) -> Result<StatusCode, Problem> {
    let Json(Steering { speed, paused }) = body?;
    let Some(throttle) = &app.backend.throttle else {
        return Err(Problem::new(StatusCode::CONFLICT, "a live feed cannot be paused or hurried"));
    };
    if speed.is_some_and(|speed| speed < 0.0) {
        return Err(Problem::new(StatusCode::BAD_REQUEST, "`speed` must be 0 or more"));
    }
    throttle.change(|pace| {
        pace.speed =
            speed.map_or(pace.speed, |speed| if speed == 0.0 { f64::INFINITY } else { speed });
        pace.paused = paused.unwrap_or(pace.paused);
    });
    Ok(StatusCode::NO_CONTENT)
}

async fn metrics(app: Shared) -> impl IntoResponse {
    metrics::gauge!("trailwatch_event_streams").set(app.frames.receiver_count() as f64);
    metrics::gauge!("trailwatch_alerts_firing").set(app.board.lock().firing().len() as f64);
    let text = METRICS.as_ref().map(|recorder| recorder.render()).unwrap_or_default();
    ([(CONTENT_TYPE, "text/plain; version=0.0.4")], text)
}

/// An instance that stands by is ready too, or a rolling upgrade would wait for it for ever.
async fn readiness(app: Shared) -> (StatusCode, &'static str) {
    match app.board.lock().is_fed || !app.backend.engines.regions().is_empty() {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "starting\n"),
    }
}
