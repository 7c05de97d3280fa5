//! Asks once which of a simulated morning's trips pass closest to two shops, in that order.
//!
//! `cargo run --example errand`

use trailwatch::{Config, Engine, Search, sim::Scenario};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // A `[trips]` table makes the engine keep trips, though it has no standing query.
    let config: Config = "[trips]".parse()?;
    let mut engine = Engine::new(&config)?;
    for fix in Scenario::default().traffic() {
        engine.push(&fix, &mut Vec::new())?;
    }

    let mut question = Search::new(vec![[9.995, 50.0], [10.005, 50.004]]);
    question.k = 3;
    question.ordered = true;
    for item in &engine.ask(question)?[0].items {
        println!("the trip {} misses them by {:.0} m in all", item.id, item.value);
    }
    Ok(())
}
