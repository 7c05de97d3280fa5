//! `/readyz` and `/healthz`, and the watch on the engines that they rest on.

use std::{pin::pin, sync::Arc, time::Duration};

use axum::{extract::State, http::StatusCode};
use tokio::time::{sleep, timeout};

use super::app::App;
use crate::{
    driver::EngineHandle,
    runtime::{Fault, FaultKind},
};

/// How often the engines are asked whether they still answer.
pub(super) const TICK: Duration = Duration::from_secs(1);
const TICKS_UNTIL_UNREADY: u32 = 60;
/// Far longer than any sound evaluation, since a restart would only begin that again.
const TICKS_UNTIL_STUCK: u32 = 600;

/// An instance that stands by is ready too, or a rolling upgrade would wait for it for ever.
pub(super) async fn readiness(app: State<Arc<App>>) -> (StatusCode, String) {
    answer(&reasons_not_ready(&app), "ready\n")
}

/// It fails only when a restart would help, so an outage of another system never causes one.
pub(super) async fn liveness(app: State<Arc<App>>) -> (StatusCode, String) {
    let mut faults = app.controls.engines.health.faults();
    faults.retain(|fault| fault.kind == FaultKind::NeedsRestart);
    answer(&faults, "ok\n")
}

pub(super) fn reasons_not_ready(app: &App) -> Vec<Fault> {
    let engines = &app.controls.engines;
    let mut faults = engines.health.faults();
    if faults.is_empty() && !app.latest.lock().is_fed && engines.regions().is_empty() {
        faults.push(Fault::new(FaultKind::Passing, "starting"));
    }
    faults
}

fn answer(faults: &[Fault], if_none: &str) -> (StatusCode, String) {
    if faults.is_empty() {
        return (StatusCode::OK, if_none.into());
    }
    (StatusCode::SERVICE_UNAVAILABLE, faults.iter().map(|fault| fault.why.clone() + "\n").collect())
}

/// Gives each engine an empty job in turn, for ever. Ticks are counted, and not time, so a process
/// that was paused is not taken for stuck.
pub(super) async fn watch_engines(engines: EngineHandle, tick: Duration) {
    let health = &engines.health;
    loop {
        sleep(tick).await;
        for region in engines.regions() {
            let mut job = pin!(engines.with_engine(&region, |_| ()));
            let mut ticks = 0;
            while timeout(tick, &mut job).await.is_err() {
                let is_held_up =
                    health.faults().iter().any(|fault| fault.kind == FaultKind::Outside);
                ticks = if is_held_up { 0 } else { ticks + 1 };
                health.set("engines", silence_fault(ticks, tick));
            }
            health.set("engines", None);
        }
    }
}

fn silence_fault(ticks: u32, tick: Duration) -> Option<Fault> {
    let kind = match ticks {
        ..TICKS_UNTIL_UNREADY => return None,
        TICKS_UNTIL_UNREADY..TICKS_UNTIL_STUCK => FaultKind::Passing,
        _ => FaultKind::NeedsRestart,
    };
    Some(Fault::new(kind, format!("an engine has not answered for {} s", (tick * ticks).as_secs())))
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn wait_for(engines: &EngineHandle, kinds: &[FaultKind]) {
        let is_so = || engines.health.faults().iter().map(|fault| &fault.kind).eq(kinds);
        let wait = async {
            while !is_so() {
                sleep(Duration::from_millis(1)).await;
            }
        };
        timeout(Duration::from_secs(60), wait).await.unwrap();
    }

    #[tokio::test]
    async fn an_engine_that_takes_no_jobs_is_stuck_unless_another_system_holds_it_up() {
        let engines = EngineHandle::default();
        let _never_served = engines.register(None);
        tokio::spawn(watch_engines(engines.clone(), Duration::from_millis(1)));
        wait_for(&engines, &[FaultKind::Passing]).await;
        wait_for(&engines, &[FaultKind::NeedsRestart]).await;
        engines.health.set("log", [Fault::new(FaultKind::Outside, "away")]);
        wait_for(&engines, &[FaultKind::Outside]).await;
    }
}
