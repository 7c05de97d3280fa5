//! The window's pieces, summed by which routes are near their two ends. That is all that the
//! service of any set of routes depends on, and there are far fewer such sums than pieces.

use foldhash::HashMap;

use super::{
    piece::Worth,
    reach::{RouteSet, members},
};

/// A set of routes, by its place in [`Ledger::sets`].
pub(super) type SetId = u32;

/// The worth of the pieces with one set of routes near one end and another near the other.
#[derive(Debug, Clone, Copy)]
pub(super) struct Account {
    pub ends: [SetId; 2],
    /// The routes in both.
    pub common: SetId,
    pub worth: Worth,
}

#[derive(Debug, Default)]
pub(super) struct Ledger {
    /// The routes of each set. There are no more sets than regions that the stops' circles make.
    pub sets: Vec<Box<[u32]>>,
    set_ids: HashMap<Box<RouteSet>, SetId>,
    pub accounts: Vec<Account>,
    places: HashMap<[SetId; 2], usize>,
}

impl Ledger {
    pub fn post(&mut self, near: [&RouteSet; 2], worth: Worth, is_credit: bool) {
        if near.iter().any(|set| set.iter().all(|word| *word == 0)) {
            return;
        }
        let mut ends = near.map(|set| self.intern(set));
        ends.sort_unstable();
        let place = self.places.get(&ends).copied().unwrap_or_else(|| {
            let common =
                self.intern(&Vec::from_iter(near[0].iter().zip(near[1]).map(|(a, b)| a & b)));
            self.places.insert(ends, self.accounts.len());
            self.accounts.push(Account { ends, common, worth: 0 });
            self.accounts.len() - 1
        });
        let account = &mut self.accounts[place];
        account.worth = if is_credit { account.worth + worth } else { account.worth - worth };
        if account.worth == 0 {
            self.places.remove(&ends);
            self.accounts.swap_remove(place);
            self.places.extend(self.accounts.get(place).map(|moved| (moved.ends, place)));
        }
    }

    fn intern(&mut self, set: &RouteSet) -> SetId {
        self.set_ids.get(set).copied().unwrap_or_else(|| {
            self.set_ids.insert(set.into(), self.sets.len() as SetId);
            self.sets.push(members(set).map(|route| route as u32).collect());
            self.sets.len() as SetId - 1
        })
    }
}
