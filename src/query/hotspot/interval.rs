use crate::model::{Span, Timestamp};

/// The whole milliseconds from `first` to `last`, both included.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Interval {
    pub first: Timestamp,
    pub last: Timestamp,
}

impl Interval {
    pub fn instant(time: Timestamp) -> Self {
        Self { first: time, last: time }
    }

    pub fn length(self) -> Span {
        self.last - self.first + Span::MILLISECOND
    }

    pub fn halves(self) -> [Self; 2] {
        debug_assert!(self.first < self.last, "one millisecond cannot be halved");
        let middle = self.first + Span::from_millis(self.length().millis() / 2);
        [Self { last: middle - Span::MILLISECOND, ..self }, Self { first: middle, ..self }]
    }
}
