//! From messages to fixes, and back.

#[cfg(feature = "avro")]
use super::registry::Registry;
use crate::{
    config::{Columns, Config, InputConfig, Payload},
    feed::{
        Context, CsvLines, Decoded, Envelope, Format, JsonDecoder, Reject, compact, encode_json,
        gtfs_realtime, with_bytes,
    },
    model::{Crs, Fix, Rejection},
    pipeline::Error,
};

const LARGEST_PAYLOAD: usize = 16 << 20;

enum Decoder {
    Json(Box<JsonDecoder>),
    Csv(Box<CsvLines>),
    GtfsRealtime,
    #[cfg(feature = "avro")]
    Avro(Box<Registry>, Box<JsonDecoder>),
    Bincode,
}

pub(super) struct Payloads {
    decoder: Decoder,
    input: InputConfig,
    keeps_bytes: bool,
    decoded: Vec<Decoded>,
}

impl Payloads {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let (Format { input, mut locale, .. }, kafka) = (Format::new(config)?, &config.kafka);
        // A message must mean the same when recovery reads it again.
        locale.learns_nothing = true;
        let json = Box::new(JsonDecoder::new(&input, &locale));
        let bad =
            |key: &'static str| move |problem| Error::State(format!("kafka.{key}: {problem}"));
        let decoder = match kafka.payload {
            Payload::Json => Decoder::Json(json),
            Payload::Csv => Decoder::Csv(
                CsvLines::new(&kafka.csv_header, &input, &locale)
                    .map(Box::new)
                    .map_err(bad("csv_header"))?,
            ),
            Payload::GtfsRealtime => Decoder::GtfsRealtime,
            #[cfg(not(feature = "avro"))]
            Payload::Avro => {
                return Err(bad("payload")("Avro needs a build with `--features avro`".into()));
            }
            #[cfg(feature = "avro")]
            Payload::Avro => {
                let url = kafka.schema_registry.as_deref().unwrap_or_default();
                Decoder::Avro(
                    Registry::new(url).map(Box::new).map_err(bad("schema_registry"))?,
                    json,
                )
            }
            Payload::Bincode => Decoder::Bincode,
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
        message: &Envelope<'_>,
        mut each: impl FnMut(Decoded),
    ) -> Result<(), Error> {
        let (&Envelope { place, key, payload, time }, out) = (message, &mut self.decoded);
        let time =
            time.filter(|_| self.input.columns.time.as_deref() == Some(Columns::RECORD_TIME));
        let time = time.map(|time| time.to_string()).unwrap_or_default();
        let context = Context { name: str::from_utf8(key).unwrap_or_default(), time: &time };
        let malformed = |cause: String| Err(Reject::new(place, Rejection::Malformed, cause));
        match &mut self.decoder {
            _ if payload.len() > LARGEST_PAYLOAD => {
                out.push(malformed("it is larger than 16 MiB".into()))
            }
            Decoder::Json(json) => json.decode(payload, &context, place, out),
            Decoder::Csv(csv) => csv.decode(payload, &context, place, out),
            Decoder::GtfsRealtime => out.extend(
                gtfs_realtime::decode(payload, &self.input, |_| place)
                    .unwrap_or_else(|cause| vec![malformed(cause)]),
            ),
            #[cfg(feature = "avro")]
            Decoder::Avro(registry, json) => match registry.transcode(payload)? {
                Ok(text) => json.decode(text.as_bytes(), &context, place, out),
                Err(cause) => out.push(malformed(cause)),
            },
            Decoder::Bincode => out.push(compact::decode(payload, self.input.crs, place)),
        }
        // A copy of a message for each of its many fixes would cost their square.
        let bytes = if self.keeps_bytes && out.len() == 1 { payload } else { &[] };
        for decoded in out.drain(..) {
            each(if self.keeps_bytes { with_bytes(decoded, bytes) } else { decoded });
        }
        Ok(())
    }
}

type Encoder = fn(&Fix, Crs, &mut Vec<u8>);

/// How `publish` writes a fix.
pub(super) fn encoder(payload: Payload) -> Result<Encoder, Error> {
    match payload {
        Payload::Json => Ok(encode_json),
        Payload::Bincode => Ok(|fix, _, out| compact::encode(fix, out)),
        _ => Err(Error::State(
            "`publish` writes only kafka.payload = \"json\" or \"bincode\"".into(),
        )),
    }
}
