use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, generate::SchemaSettings, json_schema};
use serde_json::{Value, json};

use super::published::assert_is_current;
use crate::{
    condition::Condition,
    config::{Config, QueryConfig},
    model::{FieldChoice, Id, Span},
    query::Question,
};

macro_rules! described {
    ($($name:ident => $schema:expr,)*) => {$(
        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(generator: &mut SchemaGenerator) -> Schema {
                $schema(generator)
            }
        }
    )*};
}

described! {
    Id => |_| json_schema!({ "type": "string" }),
    Condition => |_| json_schema!({ "type": "string" }),
    Span => |_| json_schema!({ "type": "string", "pattern": r"^ *([0-9.]+ *(ms|s|m|h|d) *)+$" }),
    FieldChoice => |_| json_schema!({
        "anyOf": [{ "type": "array", "items": { "type": "string" } }, { "const": "all" }]
    }),
    QueryConfig => query,
}

/// Each kind's keys, with those that all kinds have.
fn query(generator: &mut SchemaGenerator) -> Schema {
    let mut schema = Question::json_schema(generator).to_value();
    let key = |text: &str, mut schema: Value| {
        schema["description"] = text.into();
        schema
    };
    let [name, span] = [Id::json_schema, Span::json_schema].map(|of| of(generator).to_value());
    for kind in schema["oneOf"].as_array_mut().unwrap() {
        let keys = &mut kind["properties"];
        keys["name"] = key("The name in its records.", name.clone());
        keys["where"] = key("The condition in SQL that a fix must meet.", name.clone());
        keys["list"] = key("What a change record lists.", json!({ "enum": ["all", "changes"] }));
        keys["heartbeat"] = key("Publish current values at each multiple of this.", span.clone());
        keys["min_interval"] = key("Merge changes that come closer than this.", span.clone());
        kind["required"].as_array_mut().unwrap().push("name".into());
        kind.as_object_mut().unwrap().remove("description");
    }
    schema.try_into().unwrap()
}

#[test]
fn the_published_schema_is_current() {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let mut schema = settings.into_generator().into_root_schema_for::<Config>().to_value();
    schema["title"] = "A trailwatch config".into();
    schema["properties"]["alert"]["items"]["required"] = json!(["name", "query"]);
    let columns = &mut schema["properties"]["input"]["properties"]["columns"]["properties"];
    columns["x"] = columns["lon"].clone();
    columns["y"] = columns["lat"].clone();
    assert_is_current("config.schema.json", schema);
}
