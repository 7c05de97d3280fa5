//! Asks once which of a simulated morning's trips pass closest to two shops, in that order.
//!
//! `cargo run --example errand`

use trailwatch::{Config, Engine, Search, sim::Scenario};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut engine = Engine::new(&"[trips]".parse::<Config>()?)?;
    Scenario::default().traffic().try_for_each(|fix| engine.push(&fix, &mut Vec::new()))?;

    let mut question = Search::new(vec![[9.995, 50.0], [10.005, 50.004]]);
    (question.k, question.ordered) = (3, true);
    for item in &engine.ask(question)?[0].items {
        println!("the trip {} misses them by {:.0} m in all", item.id, item.value);
    }
    Ok(())
}
