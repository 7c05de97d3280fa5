use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

/// Tells threads to stop. Clones share it. Whatever waits must be called inside a tokio runtime.
#[derive(Debug, Clone, Default)]
pub(crate) struct StopFlag(Arc<AtomicBool>);

impl StopFlag {
    /// A flag that is set when `signal` completes.
    pub fn when(signal: impl Future<Output = ()> + Send + 'static) -> Self {
        let flag = Self::default();
        flag.set_when(signal);
        flag
    }

    pub fn after(wait: Duration) -> Self {
        Self::when(tokio::time::sleep(wait))
    }

    pub fn set(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn set_after(&self, wait: Duration) {
        self.set_when(tokio::time::sleep(wait));
    }

    pub fn set_when(&self, signal: impl Future<Output = ()> + Send + 'static) {
        let flag = self.clone();
        tokio::spawn(async move {
            signal.await;
            flag.set();
        });
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }
}
