//! Reaching a running engine from outside its thread.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use tokio::sync::{mpsc, oneshot};

use super::{Summary, early_rejects::EarlyRejects};
use crate::{
    engine::Engine,
    model::{Id, Record},
    runtime::{Health, lock},
};

/// What a job may touch, between two batches.
pub(crate) struct EngineAccess<'a> {
    pub engine: &'a mut Engine,
    pub summary: &'a Summary,
    /// Records put here are published. `None` once the feed has ended.
    pub out: Option<&'a mut Vec<Record>>,
}

pub(crate) type Job = Box<dyn FnOnce(EngineAccess<'_>) + Send>;

/// The engines that this process runs, by region. A replay has one, with no region.
#[derive(Debug, Clone, Default)]
pub(crate) struct EngineHandle {
    job_queues: Arc<Mutex<BTreeMap<Option<Id>, mpsc::Sender<Job>>>>,
    /// Whatever runs the engines tells its faults here.
    pub health: Health,
    pub early_rejects: EarlyRejects,
}

impl EngineHandle {
    /// The engine is reachable for as long as the receiver lasts.
    pub fn register(&self, region: Option<Id>) -> mpsc::Receiver<Job> {
        let (sender, receiver) = mpsc::channel(1);
        lock(&self.job_queues).insert(region, sender);
        receiver
    }

    pub fn regions(&self) -> Vec<Option<Id>> {
        let queues = lock(&self.job_queues);
        let running = queues.iter().filter(|(_, queue)| !queue.is_closed());
        running.map(|(region, _)| region.clone()).collect()
    }

    /// Runs `work` on a region's engine. `None` if this process does not run it.
    pub async fn with_engine<T: Send + 'static>(
        &self,
        region: &Option<Id>,
        work: impl FnOnce(EngineAccess<'_>) -> T + Send + 'static,
    ) -> Option<T> {
        let queue = lock(&self.job_queues).get(region).cloned()?;
        let (reply, answer) = oneshot::channel();
        let job: Job = Box::new(|access| {
            // The caller may have stopped waiting.
            let _ = reply.send(work(access));
        });
        queue.send(job).await.ok()?;
        answer.await.ok()
    }
}
