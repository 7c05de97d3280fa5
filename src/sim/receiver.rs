//! The receivers of a harsh scenario, which report as those of real taxis do.

use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use crate::model::Span;

/// Each receiver draws one of these as its usual wait, in multiples of the scenario's interval. With
/// the default of 5 s, most report every one to five minutes.
const PACES: [i64; 20] =
    [1, 3, 12, 12, 12, 24, 24, 36, 36, 36, 60, 60, 60, 60, 60, 60, 60, 60, 120, 120];
/// Each wait is off by up to this share.
const JITTER: f64 = 0.2;
/// After one fix in this many, the receiver is silent for [`SILENCE_FACTOR`] waits.
const SILENCE_ODDS: u32 = 50;
const SILENCE_FACTOR: f64 = 8.0;
/// Errors are this many times the scenario's noise.
const NOISE_FACTOR: f64 = 5.0;
/// One fix in this many is a reflection, and is off by [`REFLECTION_FACTOR`] times as much again.
const REFLECTION_ODDS: u32 = 30;
const REFLECTION_FACTOR: f64 = 10.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Receiver {
    usual_wait: Span,
}

impl Receiver {
    pub fn random(interval: Span, rng: &mut Pcg64Mcg) -> Self {
        Self { usual_wait: interval * PACES[rng.random_range(0..PACES.len())] }
    }

    pub fn first_wait(self, rng: &mut Pcg64Mcg) -> Span {
        Span::from_millis(rng.random_range(0..self.usual_wait.millis()))
    }

    pub fn wait(self, rng: &mut Pcg64Mcg) -> Span {
        let silence = if rng.random_ratio(1, SILENCE_ODDS) { SILENCE_FACTOR } else { 1.0 };
        let factor = silence * rng.random_range(1.0 - JITTER..1.0 + JITTER);
        Span::from_millis((self.usual_wait.millis() as f64 * factor) as i64).max(Span::MILLISECOND)
    }

    /// The most that the next fix is off.
    pub fn noise(usual: f64, rng: &mut Pcg64Mcg) -> f64 {
        let reflection = if rng.random_ratio(1, REFLECTION_ODDS) { REFLECTION_FACTOR } else { 1.0 };
        usual * NOISE_FACTOR * reflection
    }
}
