//! The real binary over three hours of T-Drive, against its floor: a replay whose one query has a
//! target that never appears.

use std::collections::BTreeSet;

use crate::measure::{at_most, figure, shared, timed, trailwatch};

pub fn t_drive() {
    let Some(feed) = shared("data/beijing/tdrive_2008-02-04_12-15h.txt") else { return };
    let (text, folder) = (std::fs::read_to_string(&feed).unwrap(), tempfile::tempdir().unwrap());
    let taxis: BTreeSet<u32> =
        text.lines().filter_map(|row| row.split(',').next()?.parse().ok()).collect();
    let nearest = |target: &dyn std::fmt::Display| {
        format!(
            "[[query]]\nname = '{target}'\nkind = 'nearest'\ntarget = '{target}'\ntick = '5s'\n"
        )
    };
    let configs = [
        nearest(&"nobody"),
        taxis.iter().step_by(taxis.len() / 100).take(100).map(|taxi| nearest(taxi)).collect(),
        "[[query]]\nname = 'jam'\nkind = 'hotspot'\nwidth = 600\nheight = 600".into(),
    ];
    // They take turns, so that a slow spell of the machine's falls on all three.
    let mut best = [f64::INFINITY; 3];
    for _ in 0..7 {
        for (config, best) in configs.iter().zip(&mut best) {
            std::fs::write(folder.path().join("monitor.toml"), config).unwrap();
            let (mut replay, mut seconds) =
                (trailwatch(folder.path(), "replay -c monitor.toml"), 0.0);
            assert!(timed(&mut seconds, || replay.arg(&feed).output().unwrap()).status.success());
            *best = best.min(seconds);
        }
    }
    let [floor, nearest, hotspot] = best;
    figure("the floor", floor * 1e3, "ms");
    at_most("100 nearest queries at 5 s ticks", nearest / floor, 3.0, "times");
    at_most("one 600 m hotspot", hotspot / floor, 10.0, "times");
}
