use serde_json::Value;

/// Compares a schema with its file in `streams/`, after writing it there if that is asked for.
pub(super) fn assert_is_current(name: &str, mut schema: Value) {
    tidy(&mut schema);
    let path = format!("{}/streams/{name}", env!("CARGO_MANIFEST_DIR"));
    let text = format!("{schema:#}\n");
    if std::env::var_os("TRAILWATCH_WRITE_SCHEMA").is_some() {
        std::fs::write(&path, &text).unwrap();
    }
    let is_current = std::fs::read_to_string(path).unwrap() == text;
    assert!(is_current, "run this test with TRAILWATCH_WRITE_SCHEMA=1");
}

/// What is absent is left out and never null, and a reader follows no links between Rust items.
fn tidy(value: &mut Value) {
    match value {
        Value::Array(list) => {
            list.retain(|item| *item != "null" && item["type"] != "null");
            for item in list {
                tidy(item);
            }
        }
        Value::Object(keys) => {
            keys.retain(|key, value| !value.is_null() && (key != "default" || !value.is_object()));
            for value in keys.values_mut() {
                tidy(value);
            }
        }
        Value::String(text) => {
            *text = text
                .replace("; see the [module's docs](super)", "")
                .replace("[asked once](crate::Engine::ask)", "asked once")
                .replace("`None` is", "Or")
                .replace('\n', " ");
        }
        _ => {}
    }
}
