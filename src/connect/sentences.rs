//! NMEA and AIS sentences, from bytes that come in pieces of any size.

use crate::{
    feed::{Decoded, NmeaDecoder, ReadSettings, SourcePlace},
    runtime::wall_clock,
};

/// Far longer than any sentence with its tag block. The rest of a longer line is dropped, so that its
/// start is rejected.
const LONGEST_LINE: usize = 1 << 10;

/// One sender's stream. It remembers the ships' names, and messages that span several sentences.
pub(super) struct SentenceStream {
    decoder: NmeaDecoder,
    /// The id of the receiver's own fixes.
    own_id: String,
    unfinished: Vec<u8>,
}

impl SentenceStream {
    pub fn new(settings: &ReadSettings, own_id: &str) -> Self {
        Self { decoder: NmeaDecoder::new(settings), own_id: own_id.into(), unfinished: Vec::new() }
    }

    /// Appends what the lines that these bytes finish give.
    pub fn push(&mut self, bytes: &[u8], out: &mut Vec<Decoded>) {
        self.decoder.note_arrival(wall_clock());
        for piece in bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
            let room = LONGEST_LINE - self.unfinished.len();
            self.unfinished.extend(piece.iter().take(room));
            if piece.ends_with(b"\n") || piece.ends_with(b"\r") {
                self.end_line(out);
            }
        }
    }

    /// Whether the unfinished line ends with a checksum, and so lacks only its line break.
    pub fn has_a_whole_sentence(&self) -> bool {
        matches!(self.unfinished[..], [.., b'*', _, _]) && !self.is_in_a_tag_block()
    }

    pub fn end_line(&mut self, out: &mut Vec<Decoded>) {
        let line = String::from_utf8_lossy(&self.unfinished);
        out.extend(
            self.decoder.decode(line.trim(), &self.own_id, SourcePlace::default()).transpose(),
        );
        self.unfinished.clear();
    }

    /// One lies between two backslashes, and has a checksum of its own.
    fn is_in_a_tag_block(&self) -> bool {
        self.unfinished.iter().filter(|byte| **byte == b'\\').count() % 2 == 1
    }
}
