//! What each key of a JSON object, or path to a nested one, is wanted for.

use crate::{
    config::InputConfig,
    feed::{
        FieldSelection,
        field_selection::Demand,
        layout::{PerRole, Role},
    },
    model::{Fields, same_name},
    table::{NAME_COLUMNS, normalise},
};

/// The rank of a key that is not one of a role's names.
pub(super) const UNRANKED: u8 = u8::MAX;
/// The key under which this project writes a fix's fields.
pub(super) const FIELDS_KEY: &str = "fields";
/// A nested key gives the name only if it is one of these, as in `device.name`.
const NESTED_NAME_KEYS: [&str; 2] = [Fields::NAME, "label"];

/// For each role, where a key comes in the list of that role's names. Lower is better.
pub(super) type Ranks = PerRole<u8>;

#[derive(Debug, Clone, Copy)]
pub(super) struct PathUse {
    pub ranks: Ranks,
    pub demand: Demand,
    /// Where it comes among the keys that may give `name`.
    pub name_rank: u8,
    /// Whether a path that the user has written goes on from it.
    pub leads_to_listed: bool,
    /// Whether an object here may hold a field that is selected.
    pub is_entered: bool,
}

impl PathUse {
    #[inline]
    pub fn may_give_fields(&self) -> bool {
        self.demand != Demand::Unwanted || self.name_rank != UNRANKED || self.is_entered
    }

    /// Whether it is the key that was chosen for some role, given the ranks of those.
    #[inline]
    pub fn has_role(&self, chosen: &Ranks) -> bool {
        self.ranks.iter().zip(chosen).any(|(own, chosen)| own == chosen && *own != UNRANKED)
    }
}

/// It normalises each path that it is asked about, so its callers cache the answers.
#[derive(Debug, Clone)]
pub(super) struct PathPlanner {
    /// The normalised names of each role, best first.
    role_names: PerRole<Vec<String>>,
    pub selection: FieldSelection,
}

impl PathPlanner {
    pub fn new(input: &InputConfig, selection: FieldSelection) -> Self {
        Self { role_names: Role::ALL.map(|role| role_names(role, input)), selection }
    }

    /// From now on, only this key has the role.
    pub fn choose(&mut self, role: Role, key: &str) {
        self.role_names[role as usize] = vec![normalise(key)];
    }

    #[cold]
    pub fn plan(&self, path: &str) -> PathUse {
        let normalised = normalise(path);
        let selection = &self.selection;
        let mut listed = selection.needed.names.iter().chain(&selection.name_column);
        let leads_to_listed = listed.any(|listed| goes_on_from(listed, path));
        let leads_to_usual_name = NAME_COLUMNS.iter().any(|name| {
            name.strip_prefix(&normalised).is_some_and(|rest| NESTED_NAME_KEYS.contains(&rest))
        });
        PathUse {
            ranks: self.role_names.each_ref().map(|names| rank(names, &normalised)),
            demand: selection.demand(path),
            name_rank: self.name_rank(path, &normalised),
            leads_to_listed,
            is_entered: leads_to_listed
                || leads_to_usual_name
                || path == FIELDS_KEY
                || selection.demand_for_unlisted() != Demand::Unwanted,
        }
    }

    fn name_rank(&self, path: &str, normalised: &str) -> u8 {
        let is_always_visited = |inner: &str| {
            !inner.contains('.') && NESTED_NAME_KEYS.contains(&normalise(inner).as_str())
        };
        match (&self.selection.name_column, path.split_once('.')) {
            (Some(chosen), _) => rank(&[normalise(chosen)], normalised),
            // Otherwise the name would depend on which other fields are selected.
            (None, Some((_, inner))) if !is_always_visited(inner) => UNRANKED,
            (None, _) => rank(NAME_COLUMNS, normalised),
        }
    }
}

fn rank(names: &[impl AsRef<str>], normalised: &str) -> u8 {
    names.iter().position(|name| name.as_ref() == normalised).map_or(UNRANKED, |rank| rank as u8)
}

/// Whether `longer` is `path`, a dot, and more.
fn goes_on_from(longer: &str, path: &str) -> bool {
    let halves = longer.split_at_checked(path.len());
    halves.is_some_and(|(start, rest)| rest.starts_with('.') && same_name(start, path))
}

/// The normalised keys that may have a role, best first.
fn role_names(role: Role, input: &InputConfig) -> Vec<String> {
    if role.is_from_context(&input.columns) {
        return Vec::new();
    }
    match role.user_mapping(&input.columns) {
        Some(key) => vec![normalise(key)],
        None => role.names(input.crs).iter().map(|name| name.to_string()).collect(),
    }
}
