//! The id in a message's key, and the framing that a schema registry's serializers add.

use serde_json::Value;

use crate::{
    config::Columns,
    feed::layout::Role,
    model::Crs,
    table::{excerpt, normalise},
};

/// Enough of a binary key to know it by.
const MOST_BYTES_SHOWN: usize = 16;

/// Confluent's framing is a zero byte, the schema's id in four more, and then the datum.
pub(crate) fn split_frame(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (&[0, a, b, c, d], datum) = bytes.split_first_chunk()? else { return None };
    Some((u32::from_be_bytes([a, b, c, d]), datum))
}

/// The same for a key, which may be an integer in eight bytes. A small one would seem to name
/// schema 0, but ids count from 1.
pub(crate) fn split_key_frame(key: &[u8]) -> Option<(u32, &[u8])> {
    split_frame(key).filter(|(schema_id, _)| *schema_id != 0)
}

/// Whether the user has said that the key is the id.
pub(crate) fn is_the_id(columns: &Columns) -> bool {
    Role::Id.is_from_context(columns)
}

/// The key, if it is plain text. Control characters are a sign of a number's bytes.
pub(crate) fn as_text(key: &[u8]) -> Option<&str> {
    let is_binary = key.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    str::from_utf8(key).ok().filter(|_| !is_binary)
}

/// The id in a decoded key: text, a number, or a record's only field or the one named as an id.
pub(crate) fn id_in(key: &Value) -> Result<String, String> {
    let id = match key {
        Value::String(text) => return Ok(text.clone()),
        Value::Number(number) => return Ok(number.to_string()),
        Value::Object(fields) if fields.len() == 1 => fields.values().next(),
        Value::Object(fields) => Role::Id.names(Crs::default()).iter().find_map(|name| {
            fields.iter().find(|(key, _)| normalise(key) == *name).map(|(_, value)| value)
        }),
        _ => None,
    };
    match id {
        Some(id) => id_in(id),
        None => Err(format!("the key has no id in {}", excerpt(&key.to_string()))),
    }
}

/// Why a key that is not text, and that no schema describes, gives no id.
pub(crate) fn explain_binary(key: &[u8]) -> String {
    let shown = key.iter().take(MOST_BYTES_SHOWN);
    let digits = String::from_iter(shown.map(|byte| format!("{byte:02x}")));
    let problem = match split_key_frame(key) {
        Some(_) => "if it is Avro, it is read only with kafka.payload = \"avro\"",
        None => "nothing says how to read it",
    };
    format!(
        "the key is binary (0x{digits}), and {problem}; write keys as text, or take the id from \
         the message"
    )
}
