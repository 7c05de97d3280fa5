//! The routes that show things, and those that take fixes and steer a replay.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{RawQuery, Request, State, rejection::JsonRejection},
    http::{StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    app::App, areas, events, health, parameters, past_records, problem::Problem, scene,
    tokens::FIXES_PATH,
};
use crate::{
    connect::SourceStatus, driver::Summary, model::Record, runtime::wall_clock, sink::geojson,
};

type Shared = State<Arc<App>>;

pub(super) fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/api/answers", get(answers))
        .route("/api/answers.geojson", get(answers_as_geojson))
        .route("/api/alerts", get(alerts))
        .route("/api/events", get(events::stream))
        .route("/api/records", get(records))
        .route(FIXES_PATH, get(take_fixes).post(take_fixes))
        .route("/api/status", get(status))
        .route("/api/scene", get(live_scene))
        .route("/api/roads", get(roads))
        .route("/api/areas", get(area_shapes))
        .route("/api/replay", post(set_pace))
        .route("/metrics", get(metrics))
        .route("/healthz", get(health::liveness))
        .route("/readyz", get(health::readiness))
}

async fn answers(app: Shared) -> Json<Vec<Arc<Record>>> {
    Json(app.latest.lock().answers())
}

async fn answers_as_geojson(app: Shared) -> impl IntoResponse {
    let answers = app.latest.lock().answers();
    let features = geojson::collection(answers.iter().map(Arc::as_ref));
    ([(CONTENT_TYPE, "application/geo+json")], features)
}

async fn alerts(app: Shared) -> Json<Vec<Arc<Record>>> {
    Json(app.latest.lock().firing())
}

async fn records(app: Shared, RawQuery(query): RawQuery) -> Result<Response, Problem> {
    let after = parameters::find(&query.unwrap_or_default(), "after");
    let after = after.as_deref().map(past_records::parse_cursor).transpose()?;
    past_records::page(&app.serving()?.logs.history, after).await
}

async fn take_fixes(app: Shared, request: Request) -> Result<Response, Problem> {
    app.serving()?.intake.take(request).await
}

async fn status(app: Shared) -> Response {
    app.status.get(read_status(&app)).await
}

async fn read_status(app: &App) -> Value {
    let engines = &app.controls.engines;
    let regions = engines.regions();
    let mut summary = Summary::default();
    let mut objects = 0;
    for region in &regions {
        let seen = engines
            .with_engine(region, |access| (access.summary.clone(), access.engine.live_objects()));
        if let Some((part, live)) = seen.await {
            summary.merge(&part);
            objects += live;
        }
    }
    engines.early_rejects.add_to(&mut summary);
    let has_engine = !regions.is_empty();
    let latest = app.latest.lock();
    let time = summary.span.map(|(_, last)| last).or(latest.time);
    let pace = app.controls.throttle.as_ref().map(|throttle| throttle.pace());
    // A replay's times are those of its recording, so it has no lag.
    let live_time = time.filter(|_| pace.is_none());
    let mut sources = Vec::new();
    if let Some(serving) = &app.controls.serving {
        sources.push(serving.intake.status.describe());
        sources.extend(serving.sources.iter().map(SourceStatus::describe));
    }
    json!({
        "crs": app.config.input.crs,
        "time": time,
        "lag": live_time.map(|time| (wall_clock() - time).seconds()),
        "records": latest.records,
        "objects": has_engine.then_some(objects),
        "fixes": has_engine.then_some(summary.accepted),
        "rejected": has_engine.then_some(summary.rejected),
        "regions": regions.iter().flatten().collect::<Vec<_>>(),
        "replay": pace.map(|pace| json!({ "speed": pace.speed, "paused": pace.paused })),
        "sources": sources,
        "tiles": app.options.tiles,
    })
}

async fn live_scene(app: Shared) -> Response {
    let make = async {
        let (featured, members) = {
            let latest = app.latest.lock();
            (latest.featured(), scene::sample_members(latest.lists()))
        };
        scene::scene(&app.controls.engines, featured, members).await
    };
    app.scene.get(make).await
}

async fn roads(app: Shared) -> Response {
    app.roads.get(scene::roads(&app.controls.engines)).await
}

async fn area_shapes(app: Shared) -> Response {
    app.areas.get(areas::areas(&app.controls.engines, app.config.input.crs)).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PaceRequest {
    /// 0 is as fast as possible.
    speed: Option<f64>,
    paused: Option<bool>,
}

async fn set_pace(
    app: Shared,
    body: Result<Json<PaceRequest>, JsonRejection>,
) -> Result<StatusCode, Problem> {
    let Json(PaceRequest { speed, paused }) = body?;
    let Some(throttle) = &app.controls.throttle else {
        return Err(Problem::new(StatusCode::CONFLICT, "a live feed cannot be paused or hurried"));
    };
    if speed.is_some_and(|speed| speed < 0.0) {
        return Err(Problem::new(StatusCode::BAD_REQUEST, "`speed` must be 0 or more"));
    }
    throttle.change(|pace| {
        if let Some(speed) = speed {
            pace.speed = if speed == 0.0 { f64::INFINITY } else { speed };
        }
        if let Some(paused) = paused {
            pace.paused = paused;
        }
    });
    Ok(StatusCode::NO_CONTENT)
}

async fn metrics(app: Shared) -> impl IntoResponse {
    metrics::gauge!("trailwatch_event_streams")
        .set((events::MOST_STREAMS - app.streams.available_permits()) as f64);
    metrics::gauge!("trailwatch_alerts_firing").set(app.latest.lock().firing().len() as f64);
    metrics::gauge!("trailwatch_ready").set(u8::from(health::reasons_not_ready(&app).is_empty()));
    let text = app.metrics.as_ref().map(|recorder| recorder.render()).unwrap_or_default();
    ([(CONTENT_TYPE, "text/plain; version=0.0.4")], text)
}
