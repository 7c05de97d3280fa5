//! Rows of CSV, for the formats that are read by way of it.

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
