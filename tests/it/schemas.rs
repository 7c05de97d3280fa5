//! The schemas in `streams/` describe what is really written.

use serde_json::Value;

use crate::support::Sandbox;

/// Whether every line of JSON satisfies the schema in `streams/`.
pub fn validate<'a>(schema: &str, lines: impl IntoIterator<Item = &'a str>) -> Result<(), String> {
    let (mut schemas, path) =
        (boon::Schemas::new(), format!("{}/streams/{schema}", env!("CARGO_MANIFEST_DIR")));
    let index = boon::Compiler::new().compile(&path, &mut schemas).unwrap();
    lines.into_iter().try_for_each(|line| {
        let value: Value = serde_json::from_str(line).unwrap();
        schemas.validate(&value, index).map_err(|error| format!("{line}: {error:#}"))
    })
}

#[test]
fn records_satisfy_their_schema() {
    let printed = Sandbox::new().run("demo --speed 100000 --duration 3m").stdout;
    assert_eq!(validate("record.schema.json", printed.lines()), Ok(()));
    let damaged = printed.replace("\"seq\"", "\"number\"");
    assert!(validate("record.schema.json", damaged.lines()).is_err());
}

#[test]
fn the_examples_of_the_fix_schema_are_accepted() {
    let schema: Value =
        serde_json::from_str(include_str!("../../streams/fix.schema.json")).unwrap();
    let examples: String =
        schema["examples"].as_array().unwrap().iter().map(|fix| format!("{fix}\n")).collect();
    assert_eq!(validate("fix.schema.json", examples.lines()), Ok(()));
    Sandbox::new()
        .pipe("replay - --nearest 367000140", &examples)
        .assert_says("2 used, 0 rejected");
}
