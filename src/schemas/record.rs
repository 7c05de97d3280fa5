use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, generate::SchemaSettings, json_schema};
use serde_json::{Value, json};

use super::published::assert_is_current;
use crate::model::{Kind, Position, Record, Timestamp};

impl JsonSchema for Timestamp {
    fn schema_name() -> Cow<'static, str> {
        "Timestamp".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "format": "date-time" })
    }
}

fn add_to_description(field: &mut Value, kind: Kind, meaning: &str) {
    let general = field["description"].as_str().expect("a kind names only fields of the record");
    field["description"] = format!("{general} For `{kind}`: {meaning}.").into();
}

#[test]
fn the_published_schema_is_current() {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.inline_subschemas = true);
    let mut generator = settings.into_generator();
    let mut schema = generator.root_schema_for::<Record>().to_value();
    schema["description"] = "A published answer. It holds from its time until the next record of \
        the same query and target. Later versions may add fields, kinds and reasons."
        .into();
    // Other schemas refer to these.
    schema["$defs"]["position"] = Position::json_schema(&mut generator).to_value();
    schema["$defs"]["position"]["description"] =
        "[lon, lat], or [x, y] when the input is planar.".into();
    schema["$defs"]["ids"] =
        json!({ "type": "array", "items": { "type": "string" }, "uniqueItems": true });

    let fields = &mut schema["properties"];
    fields["v"]["const"] = 1.into();
    fields["seq"]["minimum"] = 1.into();
    fields["entered"]["$ref"] = "#/$defs/ids".into();
    fields["left"]["$ref"] = "#/$defs/ids".into();
    for &kind in Kind::OF_QUERIES {
        let description = kind.description();
        let value = &mut fields["items"]["items"]["properties"]["value"];
        add_to_description(value, kind, description.value);
        if let Some(total) = description.total {
            add_to_description(&mut fields["total"], kind, total.meaning);
        }
        for (name, meaning) in description.fields {
            add_to_description(&mut fields[name], kind, meaning);
        }
    }
    assert_is_current("record.schema.json", schema);
}
