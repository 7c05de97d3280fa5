//! The users' places, and one method of ranking the candidates over them.

use std::sync::Arc;

use foldhash::HashMap;
use slab::Slab;

use super::{
    Algorithm, Branch,
    learn::LikelyPoint,
    lnb::LocalNetworkTable,
    nsj::ReachCircles,
    running_totals::{RunningTotals, Surroundings},
    saving::{FULL_WEIGHT, RankedCandidate, Saving, SnappedPlace, best_first, in_metres},
    walk::{SitesOnRoads, for_each_saving},
};
use crate::{
    model::{Crs, Id, Item, Point, Position},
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
    users: HashMap<Id, Vec<UserPlace>>,
    /// How many of their places are left out for each reason.
    far_from_roads: u64,
    cut_off: u64,
    /// Invariant: each place here belongs to one user, and `method` holds exactly these places.
    places: Slab<SnappedPlace>,
    method: RankingMethod,
}

/// One of a user's places, as it was given, and what became of it.
#[derive(Debug, Clone, Copy)]
struct UserPlace {
    point: Point,
    outcome: Snapping,
}

#[derive(Debug, Clone, Copy)]
enum Snapping {
    /// Its key in [`Planner::places`].
    Used(u32),
    FarFromRoads,
    /// It reaches no facility.
    CutOff,
}

/// An algorithm, with what it keeps between rankings.
#[derive(Debug)]
enum RankingMethod {
    RunningTotals(RunningTotals),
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
            Algorithm::Auto => RankingMethod::RunningTotals(RunningTotals::new(candidates.len())),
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
            far_from_roads: 0,
            cut_off: 0,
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
            RankingMethod::RunningTotals(running) => rank_totals(&running.totals),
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
        let mut old = self.users.remove(id).unwrap_or_default();
        // A place that has not moved need not be snapped or walked again.
        let mut unmoved = Vec::with_capacity(points.len());
        for new in points {
            let same = old.iter().position(|place| place.point == new.point);
            unmoved.push(same.map(|index| old.remove(index).outcome));
        }
        // The slab reuses the key that was freed last. Freeing in reverse gives each new place
        // the key of the old one in its position, whose entries in LNB's table it can overwrite.
        for place in old.into_iter().rev() {
            match place.outcome {
                Snapping::Used(key) => self.remove_place(key),
                Snapping::FarFromRoads => self.far_from_roads -= 1,
                Snapping::CutOff => self.cut_off -= 1,
            }
        }
        let mut places = Vec::with_capacity(points.len());
        for (&LikelyPoint { point, probability }, unmoved) in points.iter().zip(unmoved) {
            let weight = (probability * FULL_WEIGHT).round() as u32;
            let outcome = match unmoved {
                Some(Snapping::Used(key)) => Snapping::Used(self.reweigh_place(key, weight)),
                Some(left_out) => left_out,
                None => self.add_point(point, weight),
            };
            places.push(UserPlace { point, outcome });
        }
        let is_near = |place: &&UserPlace| !matches!(place.outcome, Snapping::FarFromRoads);
        let near_a_road = places.iter().filter(is_near).count();
        if !places.is_empty() {
            self.users.insert(id.clone(), places);
        }
        near_a_road
    }

    fn add_point(&mut self, point: Point, weight: u32) -> Snapping {
        let Some(spot) = self.network.snap(point) else {
            self.far_from_roads += 1;
            return Snapping::FarFromRoads;
        };
        let Some(reach) = self.reach(&spot) else {
            self.cut_off += 1;
            return Snapping::CutOff;
        };
        Snapping::Used(self.insert_place(SnappedPlace { spot, weight, reach }))
    }

    /// Returns the place's new key.
    fn reweigh_place(&mut self, key: u32, weight: u32) -> u32 {
        let place = self.places[key as usize];
        if let RankingMethod::RunningTotals(totals) = &mut self.method {
            let Self { network, candidates, node_reaches, .. } = self;
            totals.reweigh(Surroundings { network, candidates, node_reaches }, &place, weight);
            self.places[key as usize].weight = weight;
            return key;
        }
        self.remove_place(key);
        self.insert_place(SnappedPlace { weight, ..place })
    }

    pub(super) fn users(&self) -> impl Iterator<Item = &Id> {
        self.users.keys()
    }

    pub(super) fn left_out(&self) -> [LeftOut; 2] {
        let noun = ["place", "places"];
        [
            LeftOut { count: self.far_from_roads, noun, why: "off the map" },
            LeftOut { count: self.cut_off, noun, why: "with no way to a facility" },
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
        let Self { network, candidates, node_reaches, .. } = self;
        match &mut self.method {
            RankingMethod::RunningTotals(totals) => {
                let around = Surroundings { network, candidates, node_reaches };
                totals.reweigh(around, &SnappedPlace { weight: 0, ..place }, place.weight);
            }
            RankingMethod::En => {}
            RankingMethod::Nsj(circles) => circles.insert(network, key, &place),
            RankingMethod::Lnb(table) => {
                network.with_search(|search| table.insert(network, search, key, &place));
            }
        }
        key
    }

    fn remove_place(&mut self, key: u32) {
        let place = self.places.remove(key as usize);
        let Self { network, candidates, node_reaches, .. } = self;
        match &mut self.method {
            RankingMethod::RunningTotals(totals) => {
                totals.reweigh(Surroundings { network, candidates, node_reaches }, &place, 0);
            }
            RankingMethod::En => {}
            RankingMethod::Nsj(circles) => circles.remove(network, key, &place),
            RankingMethod::Lnb(table) => {
                network.with_search(|search| table.remove(network, search, key, &place));
            }
        }
    }
}
