//! Keeps users' text from being run by a spreadsheet.

/// An apostrophe goes before what a spreadsheet would run, and before an apostrophe, so that it can
/// be taken off again.
pub(crate) fn guard_text(text: &str) -> String {
    let is_risky = text.starts_with(['\t', '\r', '\''])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_risky { format!("'{text}") } else { text.into() }
}

/// A negative number starts as a formula may, but runs nothing, and people will want to add it up.
pub(crate) fn guard_value(value: &str) -> String {
    let is_negative_number = value.starts_with('-') && value.parse().is_ok_and(f64::is_finite);
    if is_negative_number { value.into() } else { guard_text(value) }
}
