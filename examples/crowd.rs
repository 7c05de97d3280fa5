//! Follows the busiest 400 m square of a simulated city, as a camera drone would.
//!
//! `cargo run --example crowd`

use trailwatch::{
    Config, Engine, Hotspot, QueryConfig, Span, query::hotspot::Motion, sim::Scenario,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut question = Hotspot::new(400.0, 400.0);
    // A drone cannot wait for each vehicle's next fix, so predict where the vehicles are.
    question.motion = Motion::Predict;
    let mut query = QueryConfig::new("drone", question);
    query.min_interval = Span::from_secs(30);
    let mut config = Config::default();
    config.queries.push(query);

    let mut engine = Engine::new(&config)?;
    let mut records = Vec::new();
    for fix in Scenario::default().traffic() {
        engine.push(&fix, &mut records)?;
    }
    engine.finish(&mut records);

    for record in &records {
        if let Some([lon, lat]) = record.centre {
            println!("{} fly to {lon:.5},{lat:.5}: {} vehicles", record.time, record.items.len());
        }
    }
    Ok(())
}
