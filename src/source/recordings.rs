//! Tells a recording from a live feed, for a service that follows the wall clock.

use std::sync::Once;

use crate::{
    config::{Clock, InputConfig},
    feed::Decoded,
    model::{Rejection, Span, Timestamp},
};

/// No live fix is delayed by this much more than `input.lateness`.
const RECORDING_AGE: Span = Span::from_hours(1);

/// The service would take a recording's very first fix, and then move on to the present for good. So
/// such fixes are kept from it, and it can still be started with the other clock.
#[derive(Debug)]
pub(crate) struct RecordingCheck {
    oldest_age: Option<Span>,
    warning: Once,
}

impl RecordingCheck {
    pub const HINT: &str = "fixes that are over an hour old are late by the wall clock. To send a recording, set `clock = \"feed\"` under [input]";

    pub fn new(input: &InputConfig) -> Self {
        let oldest_age = (input.clock == Clock::Wall).then_some(input.lateness + RECORDING_AGE);
        Self { oldest_age, warning: Once::new() }
    }

    /// Rejects a fix of a recording as late.
    pub fn screen(&self, decoded: Decoded, now: Timestamp) -> Decoded {
        match decoded {
            Ok(arrival) if self.oldest_age.is_some_and(|age| now - arrival.fix.time > age) => {
                self.warning.call_once(|| tracing::warn!("{}", Self::HINT));
                Err(arrival.reject(Rejection::Late))
            }
            other => other,
        }
    }
}
