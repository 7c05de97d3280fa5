//! From the messages of a log to fixes.

use std::borrow::Cow;

#[cfg(feature = "avro")]
use super::registry::SchemaRegistry;
use crate::{
    config::{Columns, Config, InputConfig, Payload},
    feed::{
        CsvMessageDecoder, Decoded, FieldDefaults, InputMessage, JsonDecoder, ReadSettings, Reject,
        compact, gtfs_realtime, message_key, with_bytes,
    },
    model::Rejection,
    runtime::Error,
};

/// A whole GTFS-realtime feed fits, and one message cannot take all the memory.
const LARGEST_PAYLOAD: usize = 16 << 20;

enum PayloadDecoder {
    Json(Box<JsonDecoder>),
    Csv(Box<CsvMessageDecoder>),
    GtfsRealtime,
    #[cfg(feature = "avro")]
    Avro(Box<SchemaRegistry>, Box<JsonDecoder>),
    Bincode,
}

pub(crate) struct MessageDecoder {
    decoder: PayloadDecoder,
    input: InputConfig,
    keeps_bytes: bool,
    decoded: Vec<Decoded>,
}

impl MessageDecoder {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let ReadSettings { input, mut locale, .. } = ReadSettings::new(config)?;
        let kafka = &config.kafka;
        // A message must mean the same when recovery reads it again.
        locale.reads_each_date_alone = true;
        let json = Box::new(JsonDecoder::new(&input, &locale));
        let bad =
            |key: &'static str| move |problem| Error::State(format!("kafka.{key}: {problem}"));
        let decoder = match kafka.payload {
            Payload::Json => PayloadDecoder::Json(json),
            Payload::Csv => PayloadDecoder::Csv(
                CsvMessageDecoder::new(&kafka.csv_header, &input, &locale)
                    .map(Box::new)
                    .map_err(bad("csv_header"))?,
            ),
            Payload::GtfsRealtime => PayloadDecoder::GtfsRealtime,
            #[cfg(not(feature = "avro"))]
            Payload::Avro => {
                return Err(bad("payload")("Avro needs a build with `--features avro`".into()));
            }
            #[cfg(feature = "avro")]
            Payload::Avro => {
                let url = kafka.schema_registry.as_deref().unwrap_or_default();
                PayloadDecoder::Avro(
                    SchemaRegistry::new(url).map(Box::new).map_err(bad("schema_registry"))?,
                    json,
                )
            }
            Payload::Bincode => PayloadDecoder::Bincode,
        };
        Ok(Self {
            decoder,
            input,
            keeps_bytes: kafka.rejects_topic().is_some(),
            decoded: Vec::new(),
        })
    }

    /// Fails only if a schema registry does.
    pub fn decode(
        &mut self,
        message: &InputMessage<'_>,
        mut each: impl FnMut(Decoded),
    ) -> Result<(), Error> {
        let InputMessage { place, key, payload, time } = *message;
        let out = &mut self.decoded;
        let uses_its_time = self.input.columns.time.as_deref() == Some(Columns::RECORD_TIME);
        let time = time.filter(|_| uses_its_time).map(|time| time.to_string()).unwrap_or_default();
        let (name, key_problem) = match self.decoder.read_key(key, &self.input.columns)? {
            Ok(name) => (name, None),
            Err(cause) => (Cow::default(), Some(cause)),
        };
        let context = FieldDefaults { name: &name, time: &time };
        let malformed = |cause: String| Err(Reject::new(place, Rejection::Malformed, cause));
        match &mut self.decoder {
            _ if payload.len() > LARGEST_PAYLOAD => {
                out.push(malformed("it is larger than 16 MiB".into()))
            }
            _ if let Some(cause) = key_problem => {
                out.push(Err(Reject::new(place, Rejection::BadId, cause)))
            }
            PayloadDecoder::Json(json) => json.decode(without_frame(payload), &context, place, out),
            PayloadDecoder::Csv(csv) => csv.decode(payload, &context, place, out),
            PayloadDecoder::GtfsRealtime => out.extend(
                gtfs_realtime::decode(payload, &self.input, |_| place)
                    .unwrap_or_else(|cause| vec![malformed(cause)]),
            ),
            #[cfg(feature = "avro")]
            PayloadDecoder::Avro(registry, json) => match message_key::split_frame(payload) {
                Some((schema_id, datum)) => match registry.read(schema_id, datum)? {
                    Ok(tree) => json.decode(tree.to_string().as_bytes(), &context, place, out),
                    Err(cause) => out.push(malformed(cause)),
                },
                None => out.push(malformed("it lacks a schema registry's framing".into())),
            },
            PayloadDecoder::Bincode => out.push(compact::decode(payload, self.input.crs, place)),
        }
        // A copy of a message for each of its many fixes would cost their square.
        let bytes = if self.keeps_bytes && out.len() == 1 { payload } else { &[] };
        for decoded in out.drain(..) {
            each(if self.keeps_bytes { with_bytes(decoded, bytes) } else { decoded });
        }
        Ok(())
    }
}

impl PayloadDecoder {
    /// The id that a key gives, or why it gives none. The outer error is a schema registry's.
    fn read_key<'a>(
        &mut self,
        key: &'a [u8],
        columns: &Columns,
    ) -> Result<Result<Cow<'a, str>, String>, Error> {
        if let Some(text) = message_key::as_text(key) {
            return Ok(Ok(text.into()));
        }
        // A key that is not asked for may be anything.
        if !message_key::is_the_id(columns) || matches!(self, Self::GtfsRealtime | Self::Bincode) {
            return Ok(Ok(Cow::default()));
        }
        let decoded = match (self, message_key::split_key_frame(key)) {
            #[cfg(feature = "avro")]
            (Self::Avro(registry, _), Some((schema_id, datum))) => {
                registry.read(schema_id, datum)?.map_err(|why| format!("in the key: {why}"))
            }
            (_, Some((_, datum))) if let Ok(json) = serde_json::from_slice(datum) => Ok(json),
            _ => Err(message_key::explain_binary(key)),
        };
        Ok(decoded.and_then(|tree| message_key::id_in(&tree)).map(Cow::Owned))
    }
}

/// JSON as a JSON Schema serializer frames it needs no schema to be read.
fn without_frame(payload: &[u8]) -> &[u8] {
    match message_key::split_frame(payload) {
        Some((_, json @ [b'{' | b'[', ..])) => json,
        _ => payload,
    }
}
