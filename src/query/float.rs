//! Comparisons of floats for inner loops.
//!
//! A plain comparison is one instruction, whereas `max` and `min` must also handle NaN.

use std::ops::Sub;

#[inline]
pub(super) fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

#[inline]
pub(super) fn smaller<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// The distance from `at` to the interval from `low` to `high`, which is 0 inside it.
#[inline]
pub(super) fn distance_to_interval<T>(at: T, low: T, high: T) -> T
where
    T: Copy + PartialOrd + Sub<Output = T> + From<f32>,
{
    larger(larger(low - at, at - high), T::from(0.0))
}
