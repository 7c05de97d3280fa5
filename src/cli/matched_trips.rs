//! Cuts a feed into trips and matches them to the roads, with no query.

use std::sync::Arc;

use rayon::prelude::*;

use crate::{
    config::{Config, ConfigError},
    driver::Summary,
    fleet::{Trip, TripId},
    model::{Id, Record, Timestamp},
    query::TripIndex,
    replay::Monitor,
    roads::{Network, Node},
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
    /// The nodes that it passed, for each stretch that it spent on the map.
    pub runs: Vec<Vec<Node>>,
}

/// Gives `each` the trips as they close, with the map that their nodes are of. The config needs a `[network]`.
pub async fn match_trips(
    config: &Config,
    source: Source,
    each: impl FnMut(&Arc<Network>, Vec<MatchedTrip>) + Send + Sync + 'static,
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

impl<F: FnMut(&Arc<Network>, Vec<MatchedTrip>) + Send + Sync + 'static> TripIndex
    for MatchedTripSender<F>
{
    fn insert(&mut self, id: TripId, trip: &Trip) {
        self.insert_all(&[(id, trip)]);
    }

    fn insert_all(&mut self, trips: &[(TripId, &Trip)]) {
        let network = &self.network;
        self.fixes += trips.iter().map(|(_, trip)| trip.fixes.len()).sum::<usize>();
        // The hubs take about as long to build as a fix for each node takes to match without them.
        let uses_hubs = self.fixes > network.nodes.len();
        let match_trip = |(_, trip): &(TripId, &Trip)| MatchedTrip {
            id: trip.name(),
            object: trip.owner.clone(),
            span: (trip.first().time, trip.last().time),
            fixes: trip.fixes.len(),
            runs: if uses_hubs {
                network.with_hub_search(|hubs| network.match_trip(trip, Some(hubs)))
            } else {
                network.match_trip(trip, None)
            },
        };
        (self.each)(network, trips.par_iter().map(match_trip).collect());
    }

    fn remove(&mut self, _: TripId, _: &Trip) {}
}
