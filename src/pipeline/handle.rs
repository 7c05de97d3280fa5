//! Reaching a running engine from outside its thread.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

use tokio::sync::{mpsc, oneshot};

use super::{
    Summary,
    stage::{Outbox, Stage},
};
use crate::{
    engine::Engine,
    model::{Id, Record},
};

/// What a job may touch, between two batches.
pub(crate) struct Visit<'a> {
    pub engine: &'a mut Engine,
    pub summary: &'a Summary,
    /// Records put here are published. `None` once the feed has ended.
    pub out: Option<&'a mut Vec<Record>>,
}

pub(super) type Job = Box<dyn FnOnce(Visit<'_>) + Send>;

/// The engines that this process runs, by region. A replay has one, with no region.
#[derive(Debug, Clone, Default)]
pub struct Handle(Arc<Mutex<BTreeMap<Option<Id>, mpsc::Sender<Job>>>>);

impl Handle {
    /// The engine is reachable for as long as the receiver lasts.
    pub(super) fn register(&self, region: Option<Id>) -> mpsc::Receiver<Job> {
        let (sender, receiver) = mpsc::channel(1);
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(region, sender);
        receiver
    }

    pub(crate) fn regions(&self) -> Vec<Option<Id>> {
        let engines = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        engines
            .iter()
            .filter(|(_, jobs)| !jobs.is_closed())
            .map(|(region, _)| region.clone())
            .collect()
    }

    /// Runs `work` on a region's engine. `None` if this process does not run it.
    pub(crate) async fn visit<T: Send + 'static>(
        &self,
        region: &Option<Id>,
        work: impl FnOnce(Visit<'_>) -> T + Send + 'static,
    ) -> Option<T> {
        let jobs = self.0.lock().unwrap_or_else(PoisonError::into_inner).get(region).cloned()?;
        let (reply, answer) = oneshot::channel();
        jobs.send(Box::new(|visit| _ = reply.send(work(visit)))).await.ok()?;
        answer.await.ok()
    }
}

impl Stage {
    pub(super) fn host<C>(&mut self, job: Job, out: &mut Outbox<C>) {
        let mut records = Vec::new();
        job(Visit {
            engine: &mut self.engine,
            summary: &self.tally.summary,
            out: (!self.has_ended).then_some(&mut records),
        });
        out.extend(records);
        out.flush();
    }
}
