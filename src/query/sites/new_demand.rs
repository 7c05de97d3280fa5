//! Notices a surge of trips that the published sites do not serve, which an old shortlist may have no
//! site for.

use super::{
    cluster_level::ClusterLevel,
    scoring::{Scoring, Utility},
    shortlist::SitesByCluster,
    trip_path::TripPath,
};
use crate::roads::Mm;

/// For each cluster, about what a site there would gain from the unserved trips that have come since
/// the shortlist was drawn up. A trip that has left again still counts.
#[derive(Debug, Default)]
pub(super) struct NewDemand {
    /// It is only as long as it has had to be.
    by_cluster: Vec<Utility>,
    /// Working memory by cluster, which is all 0 between trips.
    of_one_trip: Vec<Utility>,
}

impl NewDemand {
    /// Detours are estimated by way of the centres, as they are for a shortlist.
    pub fn add(
        &mut self,
        trip: &TripPath,
        level: &ClusterLevel,
        candidates: &SitesByCluster,
        scoring: Scoring,
    ) {
        self.by_cluster.resize(level.clusters.len(), 0);
        self.of_one_trip.resize(level.clusters.len(), 0);
        let mut reached = Vec::new();
        for node in trip.nodes() {
            let home = level.homes[node as usize];
            for near in &level.cluster(home.cluster).neighbours {
                let detour = Mm::from(home.distance) + Mm::from(near.distance);
                if detour > scoring.limit() {
                    break;
                }
                let best = &mut self.of_one_trip[near.cluster as usize];
                if *best == 0 {
                    reached.push(near.cluster);
                }
                *best = scoring.score(detour as u32).max(*best);
            }
        }
        for cluster in reached {
            let score = std::mem::take(&mut self.of_one_trip[cluster as usize]);
            if candidates.get(cluster).next().is_some() {
                self.by_cluster[cluster as usize] += score;
            }
        }
    }

    pub fn highest(&self) -> Utility {
        self.by_cluster.iter().copied().max().unwrap_or(0)
    }

    pub fn save(&self) -> Vec<Utility> {
        self.by_cluster.clone()
    }

    pub fn restore(by_cluster: Vec<Utility>) -> Self {
        Self { by_cluster, ..Self::default() }
    }
}
