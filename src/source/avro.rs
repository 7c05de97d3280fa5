//! Avro in Confluent's framing: a zero byte, the schema's id in four more, and then the datum.

use apache_avro::{Schema, reader::datum::GenericDatumReader};
use foldhash::HashMap;

use crate::runtime::{Error, http::Endpoint};

/// Damaged messages can name any schema, so the cache is emptied when it has this many.
const MOST_SCHEMAS: usize = 1_000;
/// A damaged length must not ask for all the memory.
const LARGEST_ALLOCATION: usize = 16 << 20;

pub(super) struct SchemaRegistry {
    endpoint: Endpoint,
    /// Each schema, or why it is of no use.
    schemas: HashMap<u32, Result<Schema, String>>,
}

#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
struct SchemaResponse {
    schema: String,
    /// Left out for Avro.
    schema_type: Option<String>,
}

impl SchemaRegistry {
    pub fn new(url: &str) -> Result<Self, String> {
        apache_avro::util::max_allocation_bytes(LARGEST_ALLOCATION);
        Ok(Self { endpoint: Endpoint::new(url)?, schemas: HashMap::default() })
    }

    /// The datum as JSON. The inner error is the message's fault. The outer is the registry's, and
    /// stops the stream, since every message would be lost to it.
    pub fn transcode(&mut self, payload: &[u8]) -> Result<Result<String, String>, Error> {
        let Some((&[0, a, b, c, d], mut datum)) = payload.split_first_chunk() else {
            return Ok(Err("it lacks a schema registry's framing".into()));
        };
        let id = u32::from_be_bytes([a, b, c, d]);
        if !self.schemas.contains_key(&id) {
            if self.schemas.len() == MOST_SCHEMAS {
                self.schemas.clear();
            }
            self.schemas.insert(id, self.fetch(id)?);
        }
        Ok(self.schemas[&id].as_ref().map_err(Clone::clone).and_then(|schema| {
            let value = GenericDatumReader::builder(schema)
                .build()
                .and_then(|reader| reader.read_value(&mut datum));
            let json = value.and_then(serde_json::Value::try_from);
            json.map(|json| json.to_string())
                .map_err(|error| format!("it does not fit schema {id}: {error}"))
        }))
    }

    fn fetch(&self, id: u32) -> Result<Result<Schema, String>, Error> {
        let problem = |why: &dyn std::fmt::Display| {
            format!("cannot get schema {id} from the registry: {why}")
        };
        let body = match self.endpoint.get(&format!("/schemas/ids/{id}")) {
            Ok(body) => body,
            Err(failure) if failure.is_not_found => {
                return Ok(Err(format!("the registry has no schema {id}")));
            }
            Err(failure) if failure.is_transient => {
                return Err(Error::Kafka(problem(&failure.message)));
            }
            Err(failure) => return Err(Error::State(problem(&failure.message))),
        };
        let SchemaResponse { schema, schema_type } =
            serde_json::from_str(&body).map_err(|error| Error::State(problem(&error)))?;
        Ok(match schema_type.filter(|kind| kind != "AVRO") {
            Some(kind) => Err(format!("schema {id} is {kind:?}, not Avro")),
            None => Schema::parse_str(&schema)
                .map_err(|error| format!("schema {id} cannot be read: {error}")),
        })
    }
}
