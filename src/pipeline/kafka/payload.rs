//! From messages to fixes.

use crate::{
    config::Config,
    feed::{Decoded, Envelope, Format, JsonDecoder},
    pipeline::Error,
};

pub(super) struct Payloads {
    decoder: JsonDecoder,
    keeps_bytes: bool,
}

impl Payloads {
    pub fn new(config: &Config) -> Result<Self, Error> {
        let Format { input, locale, .. } = Format::new(config)?;
        Ok(Self {
            decoder: JsonDecoder::new(&input, &locale),
            keeps_bytes: config.kafka.rejects_topic().is_some(),
        })
    }

    pub fn decode(
        &mut self,
        message: &Envelope<'_>,
        mut each: impl FnMut(Decoded),
    ) -> Result<(), Error> {
        let decoded = self.decoder.decode(message.payload, message.place);
        each(if self.keeps_bytes {
            crate::feed::with_bytes(decoded, message.payload)
        } else {
            decoded
        });
        Ok(())
    }
}
