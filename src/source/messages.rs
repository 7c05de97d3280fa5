//! From the messages of a log to fixes.

#[cfg(feature = "avro")]
use super::avro::SchemaRegistry;
use crate::{
    config::{Columns, Config, InputConfig, Payload},
    feed::{
        CsvMessageDecoder, Decoded, FieldDefaults, InputMessage, JsonDecoder, ReadSettings, Reject,
        compact, gtfs_realtime, with_bytes,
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
        let context = FieldDefaults { name: str::from_utf8(key).unwrap_or_default(), time: &time };
        let malformed = |cause: String| Err(Reject::new(place, Rejection::Malformed, cause));
        match &mut self.decoder {
            _ if payload.len() > LARGEST_PAYLOAD => {
                out.push(malformed("it is larger than 16 MiB".into()))
            }
            PayloadDecoder::Json(json) => json.decode(payload, &context, place, out),
            PayloadDecoder::Csv(csv) => csv.decode(payload, &context, place, out),
            PayloadDecoder::GtfsRealtime => out.extend(
                gtfs_realtime::decode(payload, &self.input, |_| place)
                    .unwrap_or_else(|cause| vec![malformed(cause)]),
            ),
            #[cfg(feature = "avro")]
            PayloadDecoder::Avro(registry, json) => match registry.transcode(payload)? {
                Ok(text) => json.decode(text.as_bytes(), &context, place, out),
                Err(cause) => out.push(malformed(cause)),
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
