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
    let (mut question, mut config) = (Outliers::default(), Config::default());
    (question.distance, question.min_peers) = (0.4, 1);
    config.queries.push(QueryConfig::new("loners", question));

    let report = |record: &Record| {
        record.entered.iter().for_each(|id| println!("{} {id} has no peer", record.time));
    };
    monitor(&config, Source::from_fixes(Scenario::default().traffic()), report).await.map(drop)
}
