//! The time that a query takes. It is only reported, and no answer depends on it.

use std::time::{Duration, Instant};

use crate::model::Span;

/// A query that can be due at every millisecond is timed once in this many calls. Reading the clock
/// would otherwise cost as much as many of its evaluations.
const SAMPLING: u32 = 13;

#[derive(Debug)]
pub(super) struct Stopwatch {
    pub total: Duration,
    calls_per_sample: u32,
    calls_to_skip: u32,
}

impl Stopwatch {
    pub fn new(cadence: Span) -> Self {
        let calls_per_sample = if cadence == Span::MILLISECOND { SAMPLING } else { 1 };
        Self { total: Duration::ZERO, calls_per_sample, calls_to_skip: calls_per_sample / 2 }
    }

    /// `None` if this call is not one of the samples.
    pub fn start(&mut self) -> Option<Instant> {
        if self.calls_to_skip > 0 {
            self.calls_to_skip -= 1;
            return None;
        }
        self.calls_to_skip = self.calls_per_sample - 1;
        Some(Instant::now())
    }

    pub fn stop(&mut self, began: Option<Instant>) {
        if let Some(began) = began {
            self.total += began.elapsed() * self.calls_per_sample;
        }
    }
}
