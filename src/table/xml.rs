//! What the readers of XML formats share.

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
