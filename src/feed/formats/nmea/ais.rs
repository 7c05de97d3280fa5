//! The AIS messages that say where a ship is or what it is, as ITU-R M.1371 lays out their bits.

use std::ops::Range;

use compact_str::{CompactString, ToCompactString, format_compact};

pub(super) type Details = Vec<(&'static str, CompactString)>;

const BITS_PER_CHARACTER: usize = 6;
/// A position counts ten-thousandths of a minute, and tenths in a message for satellites.
const FINE_UNITS_PER_DEGREE: f64 = 600_000.0;
const COARSE_UNITS_PER_DEGREE: f64 = 600.0;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Message {
    pub mmsi: u32,
    /// Its longitude is 181 if the ship does not know it.
    pub position: Option<[f64; 2]>,
    /// What holds only for this moment, such as the speed.
    pub motion: Details,
    /// What holds until the ship says otherwise, such as the name.
    pub particulars: Details,
}

/// `None` if the payload is too short for its type, or has a character that AIS does not use.
pub(super) fn decode(payload: &str) -> Option<Message> {
    let six_bits = |character: u8| match character {
        b'0'..=b'W' => Some(character - b'0'),
        b'`'..=b'w' => Some(character - b'0' - 8),
        _ => None,
    };
    let bits = Bits(payload.bytes().map(six_bits).collect::<Option<_>>()?);
    let mut message = Message { mmsi: bits.number(8..38)?, ..Message::default() };
    let Message { position, motion, particulars, .. } = &mut message;
    match bits.number(0..6)? {
        1..=3 => {
            *position = Some(bits.position(61, 28, FINE_UNITS_PER_DEGREE)?);
            bits.add_motion(motion, 50, 116);
            motion.extend(bits.number(38..42).map(|status| ("status", status.to_compact_string())));
        }
        // A search and rescue aircraft, whose speed is in whole knots.
        9 => *position = Some(bits.position(61, 28, FINE_UNITS_PER_DEGREE)?),
        kind @ (18 | 19) => {
            *position = Some(bits.position(57, 28, FINE_UNITS_PER_DEGREE)?);
            bits.add_motion(motion, 46, 112);
            if kind == 19 {
                bits.add_text(particulars, "name", 143..263);
                bits.add_type_and_size(particulars, 263, 271);
            }
        }
        27 => *position = Some(bits.position(44, 18, COARSE_UNITS_PER_DEGREE)?),
        5 => {
            bits.add_text(particulars, "name", 112..232);
            bits.add_text(particulars, "callsign", 70..112);
            bits.add_type_and_size(particulars, 232, 240);
            bits.add_text(particulars, "destination", 302..422);
            add_known(particulars, "imo", bits.number(40..70));
            particulars.extend(
                bits.number(294..302)
                    .filter(|draught| *draught > 0)
                    .map(|draught| ("draught", tenths(draught))),
            );
        }
        24 if bits.number(38..40)? == 0 => bits.add_text(particulars, "name", 40..160),
        24 => {
            bits.add_text(particulars, "callsign", 90..132);
            bits.add_type_and_size(particulars, 40, 132);
        }
        _ => {}
    }
    Some(message)
}

/// Zero stands for a value that is not known.
fn add_known(details: &mut Details, name: &'static str, number: Option<u32>) {
    details.extend(
        number.filter(|number| *number > 0).map(|number| (name, number.to_compact_string())),
    );
}

fn tenths(number: u32) -> CompactString {
    format_compact!("{}.{}", number / 10, number % 10)
}

/// Six in each byte, with the most significant first.
struct Bits(Vec<u8>);

impl Bits {
    fn number(&self, range: Range<usize>) -> Option<u32> {
        let mut number = 0;
        for index in range {
            let shift = BITS_PER_CHARACTER - 1 - index % BITS_PER_CHARACTER;
            number = number << 1 | u32::from(self.0.get(index / BITS_PER_CHARACTER)? >> shift & 1);
        }
        Some(number)
    }

    /// The latitude follows the longitude, and has one bit less.
    fn position(
        &self,
        start: usize,
        longitude_bits: usize,
        units_per_degree: f64,
    ) -> Option<[f64; 2]> {
        let degrees = |start: usize, length: usize| {
            let unused = u32::BITS as usize - length;
            let signed = (self.number(start..start + length)? << unused).cast_signed() >> unused;
            // One unit is over a millionth of a degree, so no two of them round alike.
            Some((f64::from(signed) / units_per_degree * 1e6).round() / 1e6)
        };
        Some([
            degrees(start, longitude_bits)?,
            degrees(start + longitude_bits, longitude_bits - 1)?,
        ])
    }

    /// The heading follows the course. Each has a largest value, which says that it is not known.
    fn add_motion(&self, motion: &mut Details, speed: usize, course: usize) {
        let below = |range, unknown| self.number(range).filter(|number| *number < unknown);
        motion.extend(below(speed..speed + 10, 1_023).map(|knots| ("sog", tenths(knots))));
        motion.extend(below(course..course + 12, 3_600).map(|degrees| ("cog", tenths(degrees))));
        motion.extend(
            below(course + 12..course + 21, 360)
                .map(|degrees| ("heading", degrees.to_compact_string())),
        );
    }

    /// The size is the metres from the antenna to the bow, the stern, and each side.
    fn add_type_and_size(&self, details: &mut Details, kind: usize, size: usize) {
        let sum = |start: usize, length: usize| {
            Some(
                self.number(start..start + length)?
                    + self.number(start + length..start + 2 * length)?,
            )
        };
        add_known(details, "ship_type", self.number(kind..kind + 8));
        add_known(details, "length", sum(size, 9));
        add_known(details, "width", sum(size + 18, 6));
    }

    /// `@` pads a text, and some transponders end the message early instead.
    fn add_text(&self, details: &mut Details, name: &'static str, range: Range<usize>) {
        let codes = range
            .step_by(BITS_PER_CHARACTER)
            .map_while(|start| self.number(start..start + BITS_PER_CHARACTER));
        let letters = codes
            .take_while(|code| *code != 0)
            .map(|code| if code < 32 { code + 64 } else { code });
        let text = CompactString::from_iter(letters.filter_map(char::from_u32));
        if !text.trim().is_empty() {
            details.push((name, text.trim().into()));
        }
    }
}
