//! Which fixes the engine refuses.

use trailwatch::{Engine, Rejection, Rejection::*};

use crate::support::fix;

/// The verdicts on one object's fixes, given as seconds and metres east.
fn verdicts(track: &[(f64, f64)]) -> Vec<Option<Rejection>> {
    let mut engine = Engine::new(&"[input]\ncrs = 'planar'".parse().unwrap()).unwrap();
    let mut verdicts = Vec::new();
    for &(time, x) in track {
        verdicts.push(engine.push(&fix("a", time, x, 0.0), &mut Vec::new()).err());
    }
    verdicts
}

#[test]
fn of_two_fixes_at_one_time_the_first_stands() {
    assert_eq!(
        verdicts(&[(0.0, 0.0), (0.0, 9.0), (1.0, 0.0), (0.5, 0.0)]),
        [None, Some(Duplicate), None, Some(Late)]
    );
}

#[test]
fn a_hop_and_back_is_rejected_even_when_it_is_sent_many_times() {
    let found = verdicts(&[(0.0, 0.0), (1.0, 5e3), (1.0, 5e3), (1.0, 5e3), (2.0, 10.0)]);
    assert_eq!(found, [None, Some(TooFast), Some(Duplicate), Some(Duplicate), None]);
}

#[test]
fn the_speed_filter_re_anchors_after_a_bad_first_fix() {
    let track: Vec<_> =
        (0..6).map(|second| (f64::from(second), if second == 0 { 5e5 } else { 0.0 })).collect();
    assert_eq!(verdicts(&track), [None, Some(TooFast), Some(TooFast), None, None, None]);
}
