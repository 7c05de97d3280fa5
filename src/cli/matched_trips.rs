//! Cuts a feed into trips and matches them to the roads, with no query.

use std::sync::Arc;

use crate::{
    config::{Config, ConfigError},
    driver::Summary,
    fleet::{Trip, TripId},
    model::{Id, Position, Record, Timestamp},
    query::TripIndex,
    replay::Monitor,
    roads::Network,
    runtime::Error,
    source::Source,
};

/// A trip on the roads.
#[derive(Debug, Clone, PartialEq)]
pub struct MatchedTrip {
    /// The trip's id.
    pub id: Id,
    /// The object that made it.
    pub object: Id,
    /// The times of its first and last fixes.
    pub span: (Timestamp, Timestamp),
    /// How many fixes it has.
    pub fixes: usize,
    /// The ids and positions of the nodes that it passed, for each stretch that it spent on the map.
    pub runs: Vec<Vec<(Id, Position)>>,
}

/// Gives each trip to `each` as it closes. The config needs a `[network]`.
pub async fn match_trips(
    config: &Config,
    source: Source,
    each: impl FnMut(MatchedTrip) + Send + Sync + 'static,
) -> Result<Summary, Error> {
    let mut rules = config.trip_rules();
    // Just long enough for every trip to enter.
    rules.window = rules.gap + rules.stop_after.unwrap_or_default() + rules.gap + rules.every;
    let bare =
        Config { trips: Some(rules), queries: Vec::new(), alerts: Vec::new(), ..config.clone() };
    let mut monitor = Monitor::new(&bare)?;
    let network = monitor
        .engine
        .network()
        .cloned()
        .ok_or_else(|| ConfigError::new("matching needs a [network]"))?;
    monitor.engine.add_trip_index(MatchedTripSender { network, each, fixes: 0 });
    monitor.run(source, |_: &Record| {}).await
}

struct MatchedTripSender<F> {
    network: Arc<Network>,
    each: F,
    /// How many fixes it has been given.
    fixes: usize,
}

impl<F: FnMut(MatchedTrip) + Send + Sync + 'static> TripIndex for MatchedTripSender<F> {
    fn insert(&mut self, _: TripId, trip: &Trip) {
        let node = |node| &self.network.nodes[node as usize];
        let named = |run: Vec<_>| {
            run.into_iter().map(node).map(|node| (node.id.clone(), node.position)).collect()
        };
        self.fixes += trip.fixes.len();
        // The hubs take about as long to build as a fix for each node takes to match without them.
        let runs = if self.fixes > self.network.nodes.len() {
            self.network.with_hub_search(|hubs| self.network.match_trip(trip, Some(hubs)))
        } else {
            self.network.match_trip(trip, None)
        };
        (self.each)(MatchedTrip {
            id: trip.name(),
            object: trip.owner.clone(),
            span: (trip.first().time, trip.last().time),
            fixes: trip.fixes.len(),
            runs: runs.into_iter().map(named).collect(),
        });
    }

    fn remove(&mut self, _: TripId, _: &Trip) {}
}
