//! The users' places, and one method of ranking the candidates over them.

use std::sync::Arc;

use foldhash::HashMap;
use slab::Slab;

use super::{
    Algorithm, Branch,
    learn::LikelyPoint,
    lnb::LocalNetworkTable,
    nsj::ReachCircles,
    saving::{FULL_WEIGHT, RankedCandidate, Saving, SnappedPlace, best_first, in_metres},
    walk::{SitesOnRoads, for_each_saving},
};
use crate::{
    model::{Crs, Id, Item, Position},
    query::LeftOut,
    query::{Site, places::SnappedSite},
    roads::{Direction, Mm, Network, Spot},
};

/// Ranks the candidates of a [`Branch`] over places that the caller keeps up to date. It comes from
/// [`Engine::branch_planner`](crate::Engine::branch_planner).
#[derive(Debug)]
pub struct Planner {
    network: Arc<Network>,
    crs: Crs,
    k: usize,
    facilities: SitesOnRoads,
    /// The distance from each node to the nearest facility, or `u32::MAX` if it reaches none.
    node_reaches: Vec<u32>,
    candidates: SitesOnRoads,
    /// The id and position of each candidate.
    candidate_sites: Vec<Site>,
    users: HashMap<Id, UserPlaces>,
    /// Invariant: each place here belongs to one user, and `method` holds exactly these places.
    places: Slab<SnappedPlace>,
    method: RankingMethod,
}

#[derive(Debug, Default)]
struct UserPlaces {
    /// Keys in [`Planner::places`].
    keys: Vec<u32>,
    /// How many places are left out because they are far from every road.
    far_from_roads: usize,
    /// How many are left out because they reach no facility.
    cut_off: usize,
}

/// An algorithm, with what it keeps between rankings.
#[derive(Debug)]
enum RankingMethod {
    /// What each candidate saves all the places.
    RunningTotals(Vec<Saving>),
    En,
    Nsj(ReachCircles),
    Lnb(LocalNetworkTable),
}

/// A place that cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct BadPlace(String);

impl Planner {
    pub(super) fn new(
        settings: &Branch,
        network: &Arc<Network>,
        crs: Crs,
        facilities: Vec<SnappedSite>,
        candidates: Vec<SnappedSite>,
    ) -> Self {
        let on_roads = |located: &[SnappedSite]| {
            SitesOnRoads::new(located.iter().map(|site| site.spot).collect(), network)
        };
        let entrances = facilities.iter().flat_map(|site| site.spot.exits(Direction::Backward));
        let method = match settings.algorithm {
            Algorithm::Auto => RankingMethod::RunningTotals(vec![0; candidates.len()]),
            Algorithm::En => RankingMethod::En,
            Algorithm::Nsj => RankingMethod::Nsj(ReachCircles::default()),
            Algorithm::Lnb => RankingMethod::Lnb(LocalNetworkTable::new(network)),
        };
        Self {
            network: Arc::clone(network),
            crs,
            k: settings.k,
            facilities: on_roads(&facilities),
            node_reaches: network.distances(Direction::Backward, entrances),
            candidates: on_roads(&candidates),
            candidate_sites: candidates.into_iter().map(|located| located.site).collect(),
            users: HashMap::default(),
            places: Slab::new(),
            method,
        }
    }

    /// Replaces a user's places, each a position and a probability. Returns how many are near enough
    /// to a road.
    pub fn set_places(
        &mut self,
        user: &str,
        places: &[(Position, f64)],
    ) -> Result<usize, BadPlace> {
        let mut points = Vec::with_capacity(places.len());
        for &(at, probability) in places {
            self.crs.check(at).map_err(BadPlace)?;
            if !(0.0..=1.0).contains(&probability) {
                return Err(BadPlace("`probability` must be from 0 to 1".into()));
            }
            points.push(LikelyPoint { point: self.network.space.project(at), probability });
        }
        Ok(self.set_points(&user.into(), &points))
    }

    /// The `k` candidates that save the most, in metres. Those that save nothing are left out.
    pub fn rank(&self) -> Vec<Item> {
        let Self { network, places, candidates, k, .. } = self;
        let rank_totals = |totals: &[Saving]| best_first(totals, *k, |candidate| totals[candidate]);
        let best = network.with_search(|search| match &self.method {
            RankingMethod::RunningTotals(totals) => rank_totals(totals),
            RankingMethod::Nsj(circles) => circles.rank(network, search, places, candidates, *k),
            RankingMethod::Lnb(table) => table.rank(places, candidates, *k),
            RankingMethod::En => {
                let mut totals = vec![0; candidates.spots.len()];
                for (_, place) in places.iter().filter(|(_, place)| place.weight > 0) {
                    for_each_saving(network, search, place, candidates, |candidate, saving| {
                        totals[candidate] += saving;
                    });
                }
                rank_totals(&totals)
            }
        });
        let item = |ranked: RankedCandidate| {
            let site = &self.candidate_sites[ranked.candidate];
            Item::new(site.id.clone(), in_metres(ranked.saving)).at(site.at)
        };
        best.into_iter().map(item).collect()
    }

    /// [`Planner::set_places`], for points that are already checked and projected.
    pub(super) fn set_points(&mut self, id: &Id, points: &[LikelyPoint]) -> usize {
        if let Some(old) = self.users.remove(id) {
            // The slab reuses the key that was freed last. Freeing in reverse gives each new place
            // the key of the old one in its position, whose entries in LNB's table it can overwrite.
            for key in old.keys.into_iter().rev() {
                self.remove_place(key);
            }
        }
        let mut user = UserPlaces::default();
        for &LikelyPoint { point, probability } in points {
            let Some(spot) = self.network.snap(point) else {
                user.far_from_roads += 1;
                continue;
            };
            let Some(reach) = self.reach(&spot) else {
                user.cut_off += 1;
                continue;
            };
            let weight = (probability * FULL_WEIGHT).round() as u32;
            user.keys.push(self.insert_place(SnappedPlace { spot, weight, reach }));
        }
        let near_a_road = points.len() - user.far_from_roads;
        if !points.is_empty() {
            self.users.insert(id.clone(), user);
        }
        near_a_road
    }

    pub(super) fn users(&self) -> impl Iterator<Item = &Id> {
        self.users.keys()
    }

    pub(super) fn left_out(&self) -> [LeftOut; 2] {
        let far = self.users.values().map(|user| user.far_from_roads as u64).sum();
        let cut_off = self.users.values().map(|user| user.cut_off as u64).sum();
        let noun = ["place", "places"];
        [
            LeftOut { count: far, noun, why: "off the map" },
            LeftOut { count: cut_off, noun, why: "with no way to a facility" },
        ]
    }

    pub(super) fn warning(&self) -> Option<String> {
        let [far, cut_off] = self.left_out().map(|left_out| left_out.count);
        if far + cut_off == 0 {
            return None;
        }
        let all = self.places.len() as u64 + far + cut_off;
        Some(format!(
            "of {all} places, {far} are far from any road and {cut_off} reach no facility; they are \
             left out"
        ))
    }

    /// The distance from a spot to the nearest facility, if it reaches one.
    fn reach(&self, spot: &Spot) -> Option<Mm> {
        let from_node = |node| {
            let reach = self.node_reaches[node as usize];
            (reach < u32::MAX).then_some(Mm::from(reach))
        };
        let through_a_node = spot.distance_via_nodes(Direction::Backward, from_node);
        let along_road = self.facilities.along_road(spot).map(|facility| facility.distance);
        along_road.chain(through_a_node).min()
    }

    /// Returns the place's key.
    fn insert_place(&mut self, place: SnappedPlace) -> u32 {
        let key = self.places.insert(place) as u32;
        let network = &self.network;
        network.with_search(|search| match &mut self.method {
            RankingMethod::RunningTotals(totals) => {
                for_each_saving(network, search, &place, &self.candidates, |candidate, saving| {
                    totals[candidate] += saving;
                });
            }
            RankingMethod::En => {}
            RankingMethod::Nsj(circles) => circles.insert(network, key, &place),
            RankingMethod::Lnb(table) => table.insert(network, search, key, &place),
        });
        key
    }

    fn remove_place(&mut self, key: u32) {
        let place = self.places.remove(key as usize);
        let network = &self.network;
        network.with_search(|search| match &mut self.method {
            RankingMethod::RunningTotals(totals) => {
                for_each_saving(network, search, &place, &self.candidates, |candidate, saving| {
                    debug_assert!(
                        saving <= totals[candidate],
                        "a debit exceeds a candidate's total"
                    );
                    totals[candidate] -= saving;
                });
            }
            RankingMethod::En => {}
            RankingMethod::Nsj(circles) => circles.remove(network, key, &place),
            RankingMethod::Lnb(table) => table.remove(network, search, key, &place),
        });
    }
}
