use std::{
    panic::resume_unwind,
    sync::{Mutex, MutexGuard, PoisonError},
};

/// How many batches may wait between two threads: enough to ride out a slow batch, and few enough
/// that a slow sink soon slows the source.
pub(crate) const CHANNEL_DEPTH: usize = 8;

/// What a task returned. Its panic becomes the caller's.
pub(crate) async fn join<T>(task: tokio::task::JoinHandle<T>) -> T {
    task.await.unwrap_or_else(|error| resume_unwind(error.into_panic()))
}

/// What a joined thread returned. Its panic becomes the caller's.
pub(crate) fn rethrow<T>(joined: std::thread::Result<T>) -> T {
    joined.unwrap_or_else(|panic| resume_unwind(panic))
}

/// Ignores poisoning, since a panic is reported where its thread is joined.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
