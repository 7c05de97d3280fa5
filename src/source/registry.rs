//! Schemas from a registry with Confluent's API.

use std::{
    fmt::Display,
    time::{Duration, Instant},
};

use foldhash::HashMap;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde_json::Value;

use super::avro::AvroSchema;
use crate::runtime::{
    Error,
    http::{Endpoint, Failure},
};

/// Damaged messages can name any schema, so the cache is emptied when it has this many.
const MOST_SCHEMAS: usize = 1_000;
/// Bounds the requests that one schema can cost.
const MOST_REFERENCES: usize = 1_000;
/// A schema may be on its way to this replica of the registry, and its messages are rejected until
/// it is asked for again. Asking for each of them would slow the stream to the registry's pace.
const MISS_LIFE: Duration = Duration::from_secs(1);
/// The `error_code` by which the registry itself says that it has no schema of an id.
const SCHEMA_NOT_FOUND: u32 = 40403;
const ESCAPED_IN_SUBJECT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

pub(super) struct SchemaRegistry {
    endpoint: Endpoint,
    schemas: HashMap<u32, CachedSchema>,
}

enum CachedSchema {
    Avro(Box<AvroSchema>),
    /// JSON Schema, whose data can be read without it.
    Json,
    /// With the reason. An id's schema never changes, so neither does this.
    Unusable(String),
    Missing {
        until: Instant,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SchemaResponse {
    schema: String,
    /// Left out for Avro.
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

/// Another schema, which defines a type that this one names.
#[derive(Deserialize)]
struct Reference {
    name: String,
    subject: String,
    version: i64,
}

#[derive(Deserialize)]
struct ErrorResponse {
    error_code: u32,
}

impl SchemaRegistry {
    pub fn new(url: &str) -> Result<Self, String> {
        Ok(Self { endpoint: Endpoint::new(url)?, schemas: HashMap::default() })
    }

    /// Reads a datum by the schema of this id. The inner error is the message's fault. The outer is
    /// the registry's, and stops the stream, since every message would be lost to it.
    pub fn read(&mut self, id: u32, datum: &[u8]) -> Result<Result<Value, String>, Error> {
        // A registry's router refuses such an id with a plain 404, which would stop the stream.
        if i32::try_from(id).is_err() {
            return Ok(Err(format!("no registry has a schema {id}")));
        }
        let needs_fetch = match self.schemas.get(&id) {
            Some(CachedSchema::Missing { until }) => Instant::now() >= *until,
            cached => cached.is_none(),
        };
        if needs_fetch {
            if self.schemas.len() == MOST_SCHEMAS {
                self.schemas.clear();
            }
            self.schemas.insert(id, self.fetch(id)?);
        }
        let misfit = |error: &dyn Display| format!("it does not fit schema {id}: {error}");
        Ok(match &self.schemas[&id] {
            CachedSchema::Avro(schema) => schema.read(datum).map_err(|error| misfit(&error)),
            CachedSchema::Json => serde_json::from_slice(datum).map_err(|error| misfit(&error)),
            CachedSchema::Unusable(why) => Err(why.clone()),
            CachedSchema::Missing { .. } => Err(format!("the registry has no schema {id}")),
        })
    }

    fn fetch(&self, id: u32) -> Result<CachedSchema, Error> {
        let wanted = format!("schema {id}");
        let response = match self.endpoint.get(&format!("/schemas/ids/{id}")) {
            Err(failure) if not_found_code(&failure) == Some(SCHEMA_NOT_FOUND) => {
                return Ok(CachedSchema::Missing { until: Instant::now() + MISS_LIFE });
            }
            outcome => parse_response(outcome, &wanted)?,
        };
        Ok(match response.schema_type.as_deref() {
            None | Some("AVRO") => {
                let mut referenced = Vec::new();
                self.fetch_references(&response, &wanted, &mut Vec::new(), &mut referenced)?;
                match AvroSchema::parse(&response.schema, &referenced) {
                    Ok(schema) => CachedSchema::Avro(Box::new(schema)),
                    Err(why) => CachedSchema::Unusable(format!("{wanted} cannot be read: {why}")),
                }
            }
            Some("JSON") => CachedSchema::Json,
            Some(kind) => CachedSchema::Unusable(format!("{wanted} is {kind:?}, not Avro or JSON")),
        })
    }

    /// Adds to `texts` each schema that `of` needs, once, and after those that it needs in turn.
    fn fetch_references(
        &self,
        of: &SchemaResponse,
        root: &str,
        seen_names: &mut Vec<String>,
        texts: &mut Vec<String>,
    ) -> Result<(), Error> {
        for Reference { name, subject, version } in of.references.iter().flatten() {
            if seen_names.contains(name) {
                continue;
            }
            if seen_names.len() == MOST_REFERENCES {
                return Err(Error::State(format!("{root} has over {MOST_REFERENCES} references")));
            }
            seen_names.push(name.clone());
            let wanted = format!("version {version} of {subject:?}, which {root} refers to,");
            let subject = utf8_percent_encode(subject, ESCAPED_IN_SUBJECT);
            // Old messages outlast the soft deletion of their schemas.
            let path = format!("/subjects/{subject}/versions/{version}?deleted=true");
            let response = parse_response(self.endpoint.get(&path), &wanted)?;
            self.fetch_references(&response, root, seen_names, texts)?;
            texts.push(response.schema);
        }
        Ok(())
    }
}

fn not_found_code(failure: &Failure) -> Option<u32> {
    let response: ErrorResponse = serde_json::from_slice(failure.not_found_body.as_ref()?).ok()?;
    Some(response.error_code)
}

fn parse_response(
    outcome: Result<Vec<u8>, Failure>,
    wanted: &str,
) -> Result<SchemaResponse, Error> {
    let problem = |why: &dyn Display| format!("cannot get {wanted} from the registry: {why}");
    match outcome {
        Ok(body) => serde_json::from_slice(&body).map_err(|error| Error::State(problem(&error))),
        // A proxy answers so while the registry behind it is being replaced.
        Err(failure) if failure.not_found_body.is_some() => {
            let why = match not_found_code(&failure) {
                Some(code) => format!("http status 404, with error_code {code}"),
                None => "http status 404, and not from a registry".into(),
            };
            Err(Error::Kafka(problem(&format!("{why}; check kafka.schema_registry"))))
        }
        Err(failure) if failure.is_transient => Err(Error::Kafka(problem(&failure.message))),
        Err(failure) => Err(Error::State(problem(&failure.message))),
    }
}
