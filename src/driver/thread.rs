//! The engine's thread, which runs other threads' jobs whenever it waits for work.

use std::pin::pin;

use tokio::{runtime::Handle, sync::mpsc};

use super::{EngineAccess, EngineHandle, EngineStage, Outbox, handle::Job};
use crate::model::{Id, Record};

pub(crate) struct Driver<C> {
    pub stage: EngineStage,
    pub outbox: Outbox<C>,
    jobs: mpsc::Receiver<Job>,
    runtime: Handle,
}

enum Wake<T> {
    OutboxClosed,
    Job(Job),
    Work(Option<T>),
}

impl<C> Driver<C> {
    /// No other thread can reach the engine until [`Driver::accept_jobs`].
    pub fn new(stage: EngineStage, outbox: Outbox<C>, runtime: Handle) -> Self {
        let (_, no_jobs) = mpsc::channel(1);
        Self { stage, outbox, jobs: no_jobs, runtime }
    }

    /// From here on the engine counts as running, and the process as ready.
    pub fn accept_jobs(&mut self, handle: &EngineHandle, region: Option<Id>) {
        self.jobs = handle.register(region);
    }

    /// Waits for the next piece of work. `None` if there is no more, or if the thread that writes
    /// has failed.
    pub fn wait_for<T>(&mut self, work: impl Future<Output = Option<T>>) -> Option<T> {
        let mut work = pin!(work);
        loop {
            let wake = self.runtime.block_on(async {
                tokio::select! {
                    biased;
                    () = self.outbox.closed() => Wake::OutboxClosed,
                    Some(job) = self.jobs.recv() => Wake::Job(job),
                    work = &mut work => Wake::Work(work),
                }
            });
            match wake {
                Wake::OutboxClosed => return None,
                Wake::Work(work) => return work,
                Wake::Job(job) => {
                    let mut records = Vec::new();
                    self.run_job(job, Some(&mut records));
                    self.outbox.extend(records);
                    self.outbox.flush();
                }
            }
        }
    }

    /// After the feed has ended, keeps the engine for jobs to look at. It publishes nothing more.
    pub fn linger(mut self) {
        self.outbox = Outbox::muted();
        while let Some(job) = self.jobs.blocking_recv() {
            self.run_job(job, None);
        }
    }

    fn run_job(&mut self, job: Job, out: Option<&mut Vec<Record>>) {
        let EngineStage { engine, tally, .. } = &mut self.stage;
        job(EngineAccess { engine, summary: &tally.summary, out });
    }
}
