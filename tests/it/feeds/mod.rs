//! Feeds as people have them: formats, faults, limits, and the commands that describe them.

mod commands;
mod faults;
mod fields;
mod formats;
mod limits;
mod payloads;

use crate::support::Sandbox;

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
