//! Ranks a city's bus routes by the morning's trips, and then tries a new line at once.
//!
//! `cargo run --example new_line`

use trailwatch::{Config, Engine, Routes, Span, query::routes::Route, sim::Scenario};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut scenario = Scenario::default();
    scenario.duration = Span::from_mins(30);
    // A `[trips]` table makes the engine keep trips, though it has no standing query.
    let config: Config = "[trips]\nwindow = '1h'".parse()?;
    let mut engine = Engine::new(&config)?;
    for fix in scenario.traffic() {
        engine.push(&fix, &mut Vec::new())?;
    }

    let mut question = Routes::new(scenario.city().routes(12));
    let diagonal =
        (-8..=8).map(|stop| [10.0 + 0.004 * f64::from(stop), 50.0 + 0.003 * f64::from(stop)]);
    question.add.push(Route::new("diagonal", diagonal.collect()));
    question.k = 13;
    for item in engine.ask(question)?.iter().flat_map(|record| &record.items) {
        println!("{:>10} serves {} trips", item.id, item.value);
    }
    Ok(())
}
