//! Cases that the paper's pseudocode, taken as printed, gets wrong on a live stream.

use trailwatch::{Fix, Record};

use crate::support::{fix, planar, replay, story};

/// A fix each second, at `x` metres east.
fn parked(id: &str, seconds: std::ops::RangeInclusive<u32>, x: f64) -> Vec<Fix> {
    seconds.map(|second| fix(id, second.into(), x, 0.0)).collect()
}

fn run(algorithm: &str, keys: &str, fixes: &[Fix]) -> Vec<Record> {
    let query =
        "name = 'q'\nkind = 'nearest'\ntarget = 't'\nk = 1\nwindow = '10s'\nspeed_bound = 1";
    let text =
        format!("stale_after = '100s'\n[[query]]\n{query}\nalgorithm = '{algorithm}'\n{keys}");
    replay(&planar(&text), fixes)
}

#[track_caller]
fn assert_story(keys: &str, fixes: &[Vec<Fix>], expected: &[&str]) {
    for algorithm in ["auto", "bsl", "xtr", "hrz"] {
        assert_eq!(story(&run(algorithm, keys, &fixes.concat())), expected, "{algorithm}");
    }
}

#[test]
fn an_untouched_outsider_takes_the_place_of_a_member_that_strays() {
    let fixes = [
        parked("t", 0..=0, 0.0),
        parked("b", 0..=0, 20.0),
        parked("a", 0..=4, 10.0),
        parked("a", 5..=6, 30.0),
    ];
    assert_story("", &fixes, &["0 change a", "5 change b", "6 end b"]);
}

#[test]
fn a_distance_counts_until_a_window_after_it_was_replaced() {
    let fixes = [
        parked("t", 0..=0, 0.0),
        parked("b", 0..=50, 20.0),
        parked("a", 0..=0, 30.0),
        parked("a", 30..=30, 1.0),
    ];
    assert_story("", &fixes, &["0 change b", "40 change a", "50 end a"]);
}

#[test]
fn a_mean_weighs_each_distance_by_its_ticks() {
    let fixes = [fix("t", 0.0, 0.0, 0.0), fix("a", 0.0, 110.0, 0.0), fix("a", 10.0, 0.0, 0.0)];
    for algorithm in ["auto", "bsl"] {
        let records = run(algorithm, "aggregate = 'mean'", &fixes);
        assert_eq!(records[1].items[0].value, 100.0, "{algorithm}");
    }
}

#[test]
fn a_held_position_jumps_by_all_the_time_since_its_own_last_fix() {
    // 90 m in 90 s keeps to the bound, though it all shows at one tick.
    let fixes = [
        parked("t", 0..=110, 0.0),
        parked("a", 0..=110, 12.0),
        parked("b", 0..=0, 100.0),
        parked("b", 90..=90, 10.0),
    ];
    assert_story("", &fixes, &["0 change a", "100 change b", "110 end b"]);
}

#[test]
fn a_member_that_goes_stale_wakes_the_sleepers() {
    let fixes = [parked("t", 0..=110, 0.0), parked("a", 0..=0, 1.0), parked("b", 0..=110, 9_000.0)];
    assert_story("", &fixes, &["0 change a", "101 change b", "110 end b"]);
}

#[test]
fn a_broken_speed_bound_never_gives_a_wrong_answer() {
    let start =
        [parked("t", 0..=19, 0.0), parked("a", 0..=19, 5.0), parked("b", 0..=19, 9_000.0)].concat();
    let then = |[t, a, b]: [f64; 3]| {
        [start.clone(), parked("t", 20..=40, t), parked("a", 20..=40, a), parked("b", 20..=40, b)]
    };
    assert_story("", &then([0.0, 5.0, 1.0]), &["0 change a", "30 change b", "40 end b"]);
    assert_story("", &then([0.0, 20_000.0, 9_000.0]), &["0 change a", "20 change b", "40 end b"]);
    assert_story("", &then([8_999.0, 5.0, 9_000.0]), &["0 change a", "30 change b", "40 end b"]);
}

#[test]
fn under_min_one_close_pass_counts_at_once_and_for_a_window() {
    let pass =
        (0..=230).map(|second| fix("b", second.into(), (f64::from(second) - 200.0).abs(), 0.0));
    let fixes = [parked("t", 0..=230, 0.0), parked("a", 0..=230, 0.5), pass.collect()];
    assert_story(
        "aggregate = 'min'",
        &fixes,
        &["0 change a", "200 change b", "211 change a", "230 end a"],
    );
}

#[test]
fn a_target_that_returns_is_ranked_on_its_whole_window() {
    // `a` is nearer when the target comes back, but was far when it was last live.
    let fixes = [
        fix("t", 0.0, 0.0, 0.0),
        fix("t", 104.0, 0.0, 0.0),
        fix("a", 99.0, 900.0, 0.0),
        fix("a", 102.0, 1.0, 0.0),
        fix("b", 99.0, 500.0, 0.0),
    ];
    assert_story(
        "",
        &[fixes.to_vec()],
        &["99 change b", "101 change", "104 change b", "104 end b"],
    );
}
