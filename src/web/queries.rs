//! The routes that ask questions, and that add, amend and remove queries.

use std::{sync::Arc, time::Duration};

use axum::{
    Json, Router,
    extract::{Path, Query, State, rejection::JsonRejection},
    http::StatusCode,
    routing::{delete, get, post},
};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{task::spawn_blocking, time::sleep};

use super::{app::App, problem::Problem};
use crate::{
    config::{Amendment, Config, QueryConfig},
    driver::EngineAccess,
    engine::Engine,
    model::{Id, Record},
    runtime::join,
    service::ControlMessage,
};

/// With this many queries standing, no more are taken over HTTP.
const MOST_QUERIES: usize = 1_000;
/// `serve` applies a change at its next commit, so it is looked for this often, and for this many times.
const CHANGE_CHECK_INTERVAL: Duration = Duration::from_millis(10);
const CHANGE_CHECKS: usize = 500;

type Definition = Result<Json<Value>, JsonRejection>;

pub(super) fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/api/ask", post(ask))
        .route("/api/queries", get(list).post(add))
        .route("/api/queries/{*name}", delete(remove).patch(amend)) // A proxy may decode a name's `%2F`.
}

#[derive(Deserialize)]
struct RegionParameter {
    region: Option<Id>,
}

async fn ask(
    app: State<Arc<App>>,
    Query(RegionParameter { region }): Query<RegionParameter>,
    definition: Definition,
) -> Result<Json<Vec<Record>>, Problem> {
    let Json(mut definition) = definition?;
    if let Some(keys) = definition.as_object_mut() {
        keys.entry("name").or_insert("once".into());
    }
    let query = QueryConfig::from_json(definition)?;
    let mut records =
        app.with_engine(&region, move |access| access.engine.ask_as(&query)).await??;
    for record in &mut records {
        record.region.clone_from(&region);
    }
    Ok(Json(records))
}

async fn list(app: State<Arc<App>>) -> Result<Json<Vec<QueryConfig>>, Problem> {
    app.queries().await.map(Json)
}

async fn add(app: State<Arc<App>>, definition: Definition) -> Result<StatusCode, Problem> {
    let Json(definition) = definition?;
    let query = QueryConfig::from_json(definition)?;
    let _only_editor = app.editing.lock().await;
    let standing = app.queries().await?;
    if standing.len() >= MOST_QUERIES && standing.iter().all(|other| other.name != query.name) {
        return Err(Problem::new(StatusCode::CONFLICT, "1,000 queries are standing already"));
    }
    app.set_query(query, None, StatusCode::CREATED).await
}

async fn amend(
    app: State<Arc<App>>,
    Path(name): Path<Id>,
    amendment: Result<Json<Amendment>, JsonRejection>,
) -> Result<StatusCode, Problem> {
    let Json(amendment) = amendment?;
    let _only_editor = app.editing.lock().await;
    let before = app.query(&name).await?;
    let setup = app.config.setup()?;
    let original = before.clone();
    let apply = move || amendment.apply_to(&original, Some(&setup));
    let after = spawn_blocking(apply).await.map_err(|_| Problem::no_engine())??;
    app.set_query(after, Some(&before), StatusCode::NO_CONTENT).await
}

async fn remove(app: State<Arc<App>>, Path(name): Path<Id>) -> Result<StatusCode, Problem> {
    let _only_editor = app.editing.lock().await;
    app.query(&name).await?;
    if let Some(control) = &app.controls.control {
        control.remove(&name).await?;
        return Ok(StatusCode::ACCEPTED);
    }
    if app.controls.serving.is_some() {
        return app.store_change(name, None, StatusCode::NO_CONTENT).await;
    }
    app.change(move |engine, out| engine.remove_query(&name, out)).await?;
    Ok(StatusCode::NO_CONTENT)
}

impl App {
    async fn query(&self, name: &Id) -> Result<QueryConfig, Problem> {
        let found = self.queries().await?.into_iter().find(|query| query.name == *name);
        let missing = || format!("there is no query named {name:?}");
        found.ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, missing()))
    }

    /// Returns `when_done` if the engine has it, and 202 if it is only in the control topic yet.
    async fn set_query(
        &self,
        query: QueryConfig,
        amended: Option<&QueryConfig>,
        when_done: StatusCode,
    ) -> Result<StatusCode, Problem> {
        if self.controls.serving.is_some() {
            let tried = query.clone();
            self.with_engine(&None, move |access| access.engine.try_query(&tried)).await??;
            return self.store_change(query.name.clone(), Some(query), when_done).await;
        }
        let Some(control) = &self.controls.control else {
            self.change(move |engine, out| engine.set_query(&query, out)).await??;
            return Ok(when_done);
        };
        // Files can be tried only where an engine runs. Elsewhere, the rejects topic tells of them.
        let tried = query.clone();
        match self.controls.engines.regions().first() {
            Some(region) => {
                self.with_engine(region, move |access| access.engine.try_query(&tried)).await??
            }
            None => Config { queries: vec![tried], alerts: Vec::new(), ..self.config.clone() }
                .check()?,
        }
        match amended {
            Some(before) => control.replace(before, &query).await?,
            None => control.set(&query).await?,
        }
        Ok(StatusCode::ACCEPTED)
    }

    /// Under `serve`, sets or removes a query. Returns `when_done` once the engine has the change, and
    /// 202 if it is only on disk yet.
    async fn store_change(
        &self,
        name: Id,
        query: Option<QueryConfig>,
        when_done: StatusCode,
    ) -> Result<StatusCode, Problem> {
        let wanted = query.map(|query| json!(query));
        let body = wanted.as_ref().map_or(ControlMessage::REMOVAL.into(), Value::to_string);
        let (control, key) = (Arc::clone(&self.serving()?.logs.control), name.clone());
        join(spawn_blocking(move || control.append(&key, body.as_bytes()))).await.map_err(
            |error| {
                Problem::new(StatusCode::SERVICE_UNAVAILABLE, format!("cannot store it: {error}"))
            },
        )?;
        for _ in 0..CHANGE_CHECKS {
            sleep(CHANGE_CHECK_INTERVAL).await;
            let standing = self.queries().await?.into_iter().find(|query| query.name == name);
            if standing.map(|query| json!(query)) == wanted {
                return Ok(when_done);
            }
        }
        Ok(StatusCode::ACCEPTED)
    }

    async fn queries(&self) -> Result<Vec<QueryConfig>, Problem> {
        if let Some(control) = &self.controls.control {
            return Ok(control.list().await?);
        }
        self.with_engine(&None, |access| access.engine.queries().cloned().collect()).await
    }

    async fn change<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Engine, &mut Vec<Record>) -> T + Send + 'static,
    ) -> Result<T, Problem> {
        let done = self
            .with_engine(&None, |access| access.out.map(|out| work(access.engine, out)))
            .await?;
        done.ok_or_else(|| Problem::new(StatusCode::CONFLICT, "the feed has ended"))
    }

    async fn with_engine<T: Send + 'static>(
        &self,
        region: &Option<Id>,
        work: impl FnOnce(EngineAccess<'_>) -> T + Send + 'static,
    ) -> Result<T, Problem> {
        self.controls.engines.with_engine(region, work).await.ok_or_else(Problem::no_engine)
    }
}
