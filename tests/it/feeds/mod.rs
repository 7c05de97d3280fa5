//! Feeds as people have them: formats, faults, limits, and the commands that describe them.

mod commands;
mod devices;
mod doubts;
mod faults;
mod fields;
mod formats;
mod layouts;
mod limits;
mod payloads;

use crate::support::{Outcome, Sandbox};

/// The id, time and position of each row that `inspect --fixes` has printed.
fn listed_fixes(outcome: &Outcome) -> Vec<String> {
    let rows = outcome.stdout.lines().skip(1);
    rows.map(|row| Vec::from_iter(row.split(',').take(4)).join(",")).collect()
}

/// Each fix that was read, as `id time lon,lat`. Objects go stale at once, so a nearest query lists
/// just the fixes of each second.
fn fixes(sandbox: &Sandbox, arguments: &str) -> Vec<String> {
    sandbox.write("all.toml", "query = [{ name = 'q', kind = 'nearest', at = [10, 50], k = 100, window = '1s', heartbeat = '1s', within = 1e8 }]\ninput = { stale_after = '0s' }");
    let records = sandbox.run(&format!("replay {arguments} --config all.toml")).records();
    let mut seen: Vec<_> = records
        .iter()
        .flat_map(|record| {
            record.items.iter().map(|item| {
                let [lon, lat] = item.position.unwrap();
                format!("{} {} {lon},{lat}", item.id, &record.time.to_string()[..19])
            })
        })
        .collect();
    seen.dedup();
    seen
}
