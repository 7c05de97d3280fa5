//! What the readers of XML formats share.

use encoding_rs::Encoding;
use quick_xml::{escape::resolve_predefined_entity, events::BytesRef};

/// Appends what a reference such as `&amp;` stands for. An entity that XML does not define stays as
/// it was written.
pub(crate) fn push_xml_reference(text: &mut String, reference: &BytesRef<'_>) {
    if let Ok(Some(character)) = reference.resolve_char_ref() {
        text.push(character);
    } else if let Some(resolved) = resolve_predefined_entity(reference) {
        text.push_str(resolved);
    } else {
        text.extend(["&", reference, ";"]);
    }
}

/// The encoding in the `<?xml … ?>` at the start.
pub(crate) fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = str::from_utf8(&bytes[..memchr::memmem::find(bytes, b"?>")?]).ok()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    // UTF-8 is tried first in any case, and must not hide input.encoding where it is untrue.
    Encoding::for_label(label.as_bytes()).filter(|encoding| *encoding != encoding_rs::UTF_8)
}
