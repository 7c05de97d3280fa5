//! Reports each vehicle of a simulated city as it comes to travel unlike any other.
//!
//! `cargo run --example loners`

use trailwatch::{
    Config, Outliers, QueryConfig, Record,
    pipeline::{Error, Source, monitor},
    sim::Scenario,
};

#[tokio::main]
async fn main() -> Result<(), Error> {
    let mut question = Outliers::default();
    question.distance = 0.4;
    question.min_peers = 1;
    let mut config = Config::default();
    config.queries.push(QueryConfig::new("loners", question));

    let report = |record: &Record| {
        for id in &record.entered {
            println!("{} {id} has no peer", record.time);
        }
    };
    monitor(&config, Source::from_fixes(Scenario::default().traffic()), report).await?;
    Ok(())
}
