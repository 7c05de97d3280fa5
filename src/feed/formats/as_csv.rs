//! What the formats that are read by way of CSV share.

use std::{
    fmt::Display,
    io,
    panic::{AssertUnwindSafe, catch_unwind},
};

/// The crates that read these formats panic on some damaged files.
pub(super) fn catching_panics<T, E: Display>(
    format: &str,
    work: impl FnOnce() -> Result<T, E>,
) -> io::Result<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(outcome) => outcome
            .map_err(|error| io::Error::other(format!("this {format} cannot be read: {error}"))),
        Err(_) => Err(io::Error::other(format!("this {format} cannot be read"))),
    }
}

pub(super) fn csv_line(cells: impl Iterator<Item = String>) -> Vec<u8> {
    (Vec::from_iter(cells.map(quote_if_needed)).join(",") + "\n").into_bytes()
}

/// Line breaks become spaces, so that each row is on one line.
fn quote_if_needed(cell: String) -> String {
    if !cell.contains([',', '"', '\n', '\r']) {
        return cell;
    }
    format!("\"{}\"", cell.replace('"', "\"\"").replace(['\n', '\r'], " "))
}
