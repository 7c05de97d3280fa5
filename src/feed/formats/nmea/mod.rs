//! NMEA 0183: a receiver's own fixes, and those of the ships whose AIS it hears.
//!
//! An AIS message has no date, so it takes the time on its line, or else the last that the
//! receiver told. Sentences about anything else, such as wind or satellites, are passed over.

mod ais;
mod receiver;
mod sentence;
mod ships;

use std::io;

use self::{
    ais::Details,
    receiver::{OwnReport, Receiver},
    sentence::Sentence,
    ships::Ships,
};
use super::field_writer::FieldWriter;
use crate::{
    config::Clock,
    feed::{
        Arrival, Decoded, FieldSelection, NameCollector, ReadSettings, Reject, SourcePlace,
        layout::{FixParser, Mark, RoleDefaults, screen},
    },
    model::{Fix, Rejection, Timestamp},
    table::{LineReader, NumberedLine, excerpt},
};

/// The kinds of sentence that give a position or the time.
const USED_KINDS: [&str; 7] = ["VDM", "VDO", "RMC", "GGA", "GLL", "ZDA", "PGHP"];

pub(in crate::feed) fn is_nmea(line: &[u8]) -> bool {
    Sentence::find(&String::from_utf8_lossy(line)).is_some_and(|sentence| sentence.is_intact)
}

pub(in crate::feed) struct NmeaReader {
    lines: LineReader,
    line: NumberedLine,
    decoder: NmeaDecoder,
}

impl NmeaReader {
    pub fn new(lines: LineReader, settings: &ReadSettings) -> Self {
        Self { lines, line: NumberedLine::default(), decoder: NmeaDecoder::new(settings) }
    }

    /// The text of the current line.
    pub fn row(&self) -> &[u8] {
        &self.line.bytes
    }

    pub fn next(&mut self, context: &RoleDefaults<'_>, part: u32) -> io::Result<Option<Decoded>> {
        while self.lines.next(&mut self.line)? {
            let place = SourcePlace { part, index: self.line.number };
            let text = String::from_utf8_lossy(&self.line.bytes);
            if let Some(decoded) = self.decoder.decode(text.trim(), context.name, place).transpose()
            {
                return Ok(Some(decoded));
            }
        }
        Ok(None)
    }
}

pub(crate) struct NmeaDecoder {
    parser: FixParser,
    selection: FieldSelection,
    names: NameCollector,
    receiver: Receiver,
    ships: Ships,
    /// On a live connection, when the latest sentences came.
    arrival: Option<Timestamp>,
    follows_wall_clock: bool,
}

impl NmeaDecoder {
    pub fn new(settings: &ReadSettings) -> Self {
        Self {
            parser: FixParser::new(settings, settings.locale.clone()),
            selection: settings.fields.clone(),
            names: NameCollector::new(&settings.fields.seen),
            receiver: Receiver::default(),
            ships: Ships::default(),
            arrival: None,
            follows_wall_clock: settings.input.clock == Clock::Wall,
        }
    }

    /// Dates the AIS messages that follow, if their lines have no time.
    pub fn note_arrival(&mut self, now: Timestamp) {
        self.arrival = Some(now);
    }

    /// A receiver's clock stands still once it loses its own fix, so a live feed does not rely on it.
    fn time_of_undated_message(&self) -> Option<Timestamp> {
        self.arrival.filter(|_| self.follows_wall_clock).or(self.receiver.clock).or(self.arrival)
    }

    pub fn decode(
        &mut self,
        line: &str,
        own_id: &str,
        place: SourcePlace,
    ) -> Result<Option<Arrival>, Reject> {
        let malformed = |cause: &str| Reject::new(place, Rejection::Malformed, cause);
        let sentence = match Sentence::find(line) {
            Some(sentence) if USED_KINDS.contains(&sentence.kind()) => sentence,
            None if !line.is_empty() && !line.starts_with('#') => {
                return Err(malformed(&format!("{} is not an NMEA sentence", excerpt(line))));
            }
            _ => return Ok(None),
        };
        if !sentence.is_intact {
            return Err(malformed(&format!("{} has the wrong checksum", excerpt(line))));
        }
        let received = sentence.received.map(|text| self.parser.time(text)).transpose();
        let no_time = |cause: &str| Reject::new(place, Rejection::BadTime, cause);
        let (fix, details) = if sentence.kind().starts_with("VD") {
            let received = received.map_err(|error| error.reject(place, self.parser.crs))?;
            let Some(mut message) = self.ships.read(&sentence).map_err(malformed)? else {
                return Ok(None);
            };
            let time = received.or(self.time_of_undated_message()).ok_or_else(|| {
                no_time("the AIS message has no time: no tag block or timestamp is on its line, and no RMC or ZDA sentence came before it")
            })?;
            let id = message.mmsi.to_string();
            self.judge(Mark::Mmsi, &id, place)?;
            message.particulars.append(&mut message.motion);
            (Fix::new(id.as_str(), time, message.position.unwrap_or_default()), message.particulars)
        } else {
            match self.receiver.read(&sentence, received.unwrap_or_default()) {
                None => return Ok(None),
                Some(OwnReport::Undated) => {
                    return Err(no_time(
                        "a fix has no date, since no RMC or ZDA sentence has given one",
                    ));
                }
                Some(OwnReport::Unreadable) => {
                    return Err(no_time(&format!("{} has no time", excerpt(line))));
                }
                Some(OwnReport::Fix { time, position, details, is_valid }) => {
                    self.judge(Mark::Status, if is_valid { "" } else { "void" }, place)?;
                    (Fix::new(own_id, time, position), details)
                }
            }
        };
        self.with_fields(fix, &details, place).map(Some)
    }

    fn judge(&mut self, mark: Mark, value: &str, place: SourcePlace) -> Result<(), Reject> {
        self.parser.judge(mark, value, place).map_or(Ok(()), Err)
    }

    fn with_fields(&mut self, fix: Fix, details: &Details, place: SourcePlace) -> Decoded {
        let mut decoded = screen(Arrival::new(fix, place), self.parser.crs);
        let mut fields = FieldWriter::new(&self.selection);
        for (name, value) in details {
            fields.push_named(&mut self.names, name, value);
        }
        fields.attach(&mut decoded);
        decoded
    }
}
