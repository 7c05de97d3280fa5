//! Line numbers for the formats that are read whole.

use crate::feed::SourcePlace;

/// Numbers the lines of a document that is read from start to end.
pub(super) struct LineCounter<'a> {
    text: &'a str,
    counted_bytes: usize,
    /// The place of the byte at `counted_bytes`.
    place: SourcePlace,
}

impl<'a> LineCounter<'a> {
    pub fn new(text: &'a str, start: SourcePlace) -> Self {
        Self { text, counted_bytes: 0, place: start }
    }

    /// The place of the byte at `offset`. The cost is the distance from the previous one.
    pub fn advance_to(&mut self, offset: usize) -> SourcePlace {
        if let Some(undone) = self.text.as_bytes().get(offset..self.counted_bytes) {
            self.place.index -= memchr::memchr_iter(b'\n', undone).count() as u64;
            self.counted_bytes = offset;
        }
        let passed = self.text.as_bytes().get(self.counted_bytes..offset).unwrap_or_default();
        self.place.index += memchr::memchr_iter(b'\n', passed).count() as u64;
        self.counted_bytes += passed.len();
        self.place
    }
}
