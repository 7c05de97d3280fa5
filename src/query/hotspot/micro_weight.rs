/// A weight in millionths, rounded. Whole numbers add up exactly in a float, in any order, so equal
/// sets of objects tie; and absurd weights lose precision where an integer would overflow.
pub(super) type MicroWeight = f64;

/// Every object weighs at least 1, so that covering it always beats leaving it out.
pub(super) fn to_micro_weight(weight: f64) -> MicroWeight {
    (weight * 1e6).round().max(1.0)
}
