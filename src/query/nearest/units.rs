//! Whole millimetres and numbered ticks, in which every algorithm gets exactly the same sums.

/// A distance in whole millimetres.
pub(super) type Mm = i64;
/// A tick's number, counted from 1970.
pub(super) type Tick = i64;

/// Stands for the last tick of a distance that is still in force.
pub(super) const OPEN: Tick = Tick::MAX / 2;

/// Farther than any distance, with room to multiply by a small number.
pub(super) const FAR: Mm = Mm::MAX / 16;

pub(super) fn millimetres(metres: f64) -> Mm {
    ((metres * 1000.0 + 0.5) as Mm).min(FAR)
}

pub(super) fn metres(distance: Mm) -> f64 {
    distance as f64 / 1000.0
}

/// The mean, to the nearest millimetre.
pub(super) fn mean(sum: Mm, count: i64) -> Mm {
    (sum + count / 2) / count
}
