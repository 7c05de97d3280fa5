//! Puts AIS messages together from their parts, and remembers what each ship has said of itself.

use compact_str::{CompactString, format_compact};
use foldhash::HashMap;

use super::{
    ais::{self, Details, Message},
    sentence::Sentence,
};

/// Ten numbers on each of two channels, from a few receivers at once.
const MOST_UNFINISHED: usize = 256;
/// Over twice the ships of the world.
const MOST_SHIPS: usize = 1 << 20;

/// The parts of a message so far.
struct Unfinished {
    parts: u8,
    payload: String,
}

#[derive(Default)]
pub(super) struct Ships {
    /// By talker, number and channel.
    unfinished: HashMap<CompactString, Unfinished>,
    particulars: HashMap<u32, Details>,
}

impl Ships {
    /// The message that this sentence ends, if it has a position, with all the ship's particulars.
    pub fn read(&mut self, sentence: &Sentence<'_>) -> Result<Option<Message>, &'static str> {
        let [count, number, sequence, channel, payload, fill_bits] = sentence.fields();
        let (Ok(count @ 1..=9), Ok(number), false) =
            (count.parse::<u8>(), number.parse::<u8>(), fill_bits.is_empty())
        else {
            return Err("the AIS sentence lacks some of its fields");
        };
        if count == 1 {
            return self.decode(payload);
        }
        let key = format_compact!("{},{sequence},{channel}", sentence.address);
        let mut message = match self.unfinished.remove(&key) {
            _ if number == 1 => Unfinished { parts: 0, payload: String::new() },
            Some(earlier) if earlier.parts + 1 == number => earlier,
            _ => return Err("an earlier part of the AIS message is missing"),
        };
        message.parts += 1;
        message.payload.push_str(payload);
        if number >= count {
            return self.decode(&message.payload);
        }
        if self.unfinished.len() == MOST_UNFINISHED {
            self.unfinished.clear();
        }
        self.unfinished.insert(key, message);
        Ok(None)
    }

    fn decode(&mut self, payload: &str) -> Result<Option<Message>, &'static str> {
        let mut message =
            ais::decode(payload).ok_or("the AIS message is too short, or is garbled")?;
        if !message.particulars.is_empty() {
            if self.particulars.len() == MOST_SHIPS {
                self.particulars.clear();
            }
            let known = self.particulars.entry(message.mmsi).or_default();
            known.retain(|(name, _)| message.particulars.iter().all(|(new, _)| new != name));
            known.append(&mut message.particulars);
        }
        if message.position.is_none() {
            return Ok(None);
        }
        message.particulars = self.particulars.get(&message.mmsi).cloned().unwrap_or_default();
        Ok(Some(message))
    }
}
