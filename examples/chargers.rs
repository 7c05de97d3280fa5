//! Chooses where five chargers would serve the most of a simulated morning's trips.
//!
//! `cargo run --example chargers`

use trailwatch::{Config, Engine, QueryConfig, Sites, sim::Scenario};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scenario = Scenario::default();
    let mut question = Sites::default();
    question.detour = 500.0;
    let mut config = Config::default();
    config.network = Some(scenario.city().roads().into());
    config.queries.push(QueryConfig::new("chargers", question));

    let mut engine = Engine::new(&config)?;
    let mut records = Vec::new();
    for fix in scenario.traffic() {
        engine.push(&fix, &mut records)?;
    }
    engine.finish(&mut records);

    if let Some(last) = records.last() {
        for item in &last.items {
            println!("junction {:>4} adds {} trips", item.id, item.value);
        }
    }
    Ok(())
}
