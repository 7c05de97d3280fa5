//! The crates that read Parquet and workbooks panic on some damaged files. That is made an error.

use std::{
    cell::Cell,
    fmt::Display,
    io,
    panic::{self, AssertUnwindSafe},
};

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn catching_panics<T, E: Display>(
    format: &str,
    work: impl FnOnce() -> Result<T, E>,
) -> io::Result<T> {
    IS_CATCHING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CATCHING.set(false);
    match outcome {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(io::Error::other(format!("this {format} cannot be read: {error}"))),
        Err(_) => Err(io::Error::other(format!(
            "this {format} is damaged, or has a part that cannot be read"
        ))),
    }
}

/// Keeps those panics off standard error. The hook is the whole process's, so only the command sets it.
pub(crate) fn hide_caught_panics() {
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !IS_CATCHING.get() {
            print(info);
        }
    }));
}
