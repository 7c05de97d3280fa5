//! The users' places, and one method of ranking the candidates over them.

use std::sync::Arc;

use foldhash::HashMap;

use super::{
    Algorithm, Branch,
    lnb::Table,
    nsj::Circles,
    walk::{CERTAIN, Saving, Start, Stops, best_first, savings},
};
use crate::{
    model::{Crs, Id, Item, Point, Position},
    query::{Site, places::Located},
    roads::{Direction, Mm, Network, Spot},
};

/// Ranks the candidates of a [`Branch`] over places that the caller keeps up to date. It comes from
/// [`Engine::branch_planner`](crate::Engine::branch_planner).
#[derive(Debug)]
pub struct Planner {
    network: Arc<Network>,
    crs: Crs,
    k: usize,
    facilities: Stops,
    /// From each node to the nearest facility.
    reaches: Vec<u32>,
    sites: Vec<Site>,
    candidates: Stops,
    users: HashMap<Id, User>,
    starts: Vec<Start>,
    vacant: Vec<u32>,
    method: Method,
}

#[derive(Debug, Default)]
struct User {
    places: Vec<u32>,
    /// How many more are far from the roads, and how many reach no facility.
    left_out: [usize; 2],
}

#[derive(Debug)]
enum Method {
    Totals(Vec<Saving>),
    En,
    Nsj(Circles),
    Lnb(Table),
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
        facilities: Vec<Located>,
        candidates: Vec<Located>,
    ) -> Self {
        let stops = |located: &[Located]| {
            Stops::new(located.iter().map(|site| site.spot).collect(), network)
        };
        let (users, starts, vacant) = Default::default();
        let entrances = facilities.iter().flat_map(|site| site.spot.exits(Direction::Backward));
        Self {
            method: match settings.algorithm {
                Algorithm::Auto => Method::Totals(vec![0; candidates.len()]),
                Algorithm::En => Method::En,
                Algorithm::Nsj => Method::Nsj(Circles::default()),
                Algorithm::Lnb => Method::Lnb(Table::new(network)),
            },
            reaches: network.distances(Direction::Backward, entrances),
            facilities: stops(&facilities),
            candidates: stops(&candidates),
            sites: candidates.into_iter().map(|located| located.site).collect(),
            network: Arc::clone(network),
            k: settings.k,
            crs,
            users,
            starts,
            vacant,
        }
    }

    /// Replaces a user's places, each a position and a probability. Returns how many are near enough
    /// to a road.
    pub fn set_places(
        &mut self,
        user: &str,
        places: &[(Position, f64)],
    ) -> Result<usize, BadPlace> {
        let project = |&(at, probability): &(Position, f64)| match self.crs.check(at) {
            Ok(()) if (0.0..=1.0).contains(&probability) => {
                Ok((self.network.space.project(at), probability))
            }
            Ok(()) => Err(BadPlace("`probability` must be from 0 to 1".into())),
            Err(problem) => Err(BadPlace(problem)),
        };
        let points = places.iter().map(project).collect::<Result<_, _>>()?;
        Ok(self.set_points(&user.into(), points))
    }

    /// The `k` candidates that save the most, in metres. Those that save nothing are left out.
    pub fn rank(&self) -> Vec<Item> {
        let Self { network, starts, candidates, k, .. } = self;
        let of_totals =
            |totals: &[Saving]| best_first(totals.to_vec(), *k, |candidate| totals[candidate]);
        let best = network.with_search(|search| match &self.method {
            Method::Totals(totals) => of_totals(totals),
            Method::Nsj(circles) => circles.rank(network, search, starts, candidates, *k),
            Method::Lnb(table) => table.rank(starts, candidates, *k),
            Method::En => {
                let mut totals = vec![0; self.sites.len()];
                for start in starts.iter().filter(|start| start.weight > 0) {
                    savings(network, search, start, candidates, |candidate, saving| {
                        totals[candidate] += saving
                    });
                }
                of_totals(&totals)
            }
        });
        let item = |(saving, candidate): (Saving, usize)| {
            Item::new(self.sites[candidate].id.clone(), saving as f64 / CERTAIN / 1e3)
                .at(self.sites[candidate].at)
        };
        best.into_iter().map(item).collect()
    }

    pub(super) fn set_points(&mut self, id: &Id, points: Vec<(Point, f64)>) -> usize {
        // In reverse, so that a place that has only moved a little gets its old number back.
        for place in self.users.remove(id).unwrap_or_default().places.into_iter().rev() {
            self.post(place, false);
            self.starts[place as usize].weight = 0;
            self.vacant.push(place);
        }
        let mut user = User::default();
        for &(point, probability) in &points {
            match self.network.snap(point).map(|spot| (spot, self.reach(&spot))) {
                None => user.left_out[0] += 1,
                Some((_, None)) => user.left_out[1] += 1,
                Some((spot, Some(reach))) => {
                    let start =
                        Start { spot, weight: (probability * CERTAIN).round() as u32, reach };
                    let place = self.vacant.pop().unwrap_or(self.starts.len() as u32);
                    self.starts.resize(self.starts.len().max(place as usize + 1), start);
                    self.starts[place as usize] = start;
                    self.post(place, true);
                    user.places.push(place);
                }
            }
        }
        let near = points.len() - user.left_out[0];
        self.users.extend((!points.is_empty()).then(|| (id.clone(), user)));
        near
    }

    pub(super) fn users(&self) -> impl Iterator<Item = &Id> {
        self.users.keys()
    }

    pub(super) fn warning(&self) -> Option<String> {
        let [far, cut_off] =
            [0, 1].map(|kind| self.users.values().map(|user| user.left_out[kind]).sum::<usize>());
        let all = self.starts.len() - self.vacant.len() + far + cut_off;
        (far + cut_off > 0).then(|| format!("of {all} places, {far} are far from any road and {cut_off} reach no facility; they are left out"))
    }

    fn reach(&self, spot: &Spot) -> Option<Mm> {
        let from_node = |node| {
            Some(self.reaches[node as usize]).filter(|reach| *reach < u32::MAX).map(Mm::from)
        };
        let along = self.facilities.sharing_a_road(spot).map(|(_, distance)| distance);
        along.chain(spot.reached(Direction::Backward, from_node)).min()
    }

    fn post(&mut self, place: u32, is_new: bool) {
        let (network, start) = (&self.network, &self.starts[place as usize]);
        network.with_search(|search| match &mut self.method {
            Method::En => {}
            Method::Totals(totals) => {
                savings(network, search, start, &self.candidates, |candidate, saving| {
                    totals[candidate] += if is_new { saving } else { -saving };
                })
            }
            Method::Nsj(circles) if is_new => circles.insert(network, place, start),
            Method::Nsj(circles) => circles.remove(network, place, start),
            Method::Lnb(table) if is_new => table.insert(network, search, place, start),
            Method::Lnb(table) => table.remove(network, search, place, start),
        });
    }
}
