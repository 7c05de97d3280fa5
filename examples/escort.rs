//! Embeds the engine: push fixes in, take records out. No runtime, files or broker.
//!
//! `cargo run --example escort`

use trailwatch::{Config, Engine, Nearest, QueryConfig, Span, sim::Scenario};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut question = Nearest::to("taxi-20");
    question.k = 3;
    question.window = Span::from_mins(2);
    let mut config = Config::default();
    config.queries.push(QueryConfig::new("escort", question));

    let mut engine = Engine::new(&config)?;
    let mut records = Vec::new();
    for fix in Scenario::default().traffic() {
        engine.push(&fix, &mut records)?;
    }
    engine.finish(&mut records);

    for record in &records {
        for item in record.items.iter().filter(|item| record.entered.contains(&item.id)) {
            println!("{} {} has kept within {:.0} m", record.time, item.id, item.value);
        }
    }
    Ok(())
}
