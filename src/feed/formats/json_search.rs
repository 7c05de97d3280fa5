//! Finds the objects that hold fixes, wherever in some JSON they are.
//!
//! An object with a position of its own is a fix. One without is a wrapper, if a list in it holds
//! positions, and then its own values go with each fix of that list. So the time of a snapshot or
//! the id of a vehicle can come from any level above.

use std::{borrow::Cow, ops::ControlFlow, sync::Arc};

use foldhash::HashMap;

use super::{
    json_geo::TimedPoint,
    json_leaves::{Flattened, Leaves, is_keyed_collection},
    json_members::{Member, Members, follow_path, member, scalar_text},
    json_shapes::{Shape, Shaped},
};
use crate::{
    config::InputConfig,
    feed::{
        Notices, ReadSettings,
        layout::{Coordinates, Role, has_usual_id, position_candidates, time_candidates},
    },
    model::Rejection,
    table::{PointText, excerpt, normalise},
};

/// How many lists deep a fix may be.
const DEEPEST_LIST: usize = 8;
/// A bound for a feed whose keys are data.
pub(super) const MOST_KEY_SETS: usize = 1_024;
/// The lists of GeoJSON and Overland. Their elements are fixes, whatever they hold.
const FIX_LISTS: [&str; 2] = ["features", "locations"];
/// A list with one of these in its path has the places of things that stand still.
const OTHER_LISTS: [&str; 9] = [
    "metadata",
    "gateway",
    "rxinfo",
    "stops",
    "references",
    "waypoints",
    "geofences",
    "towers",
    "places",
];
/// One with these has an object's earlier fixes.
const HISTORY_LISTS: [&str; 5] = ["history", "trail", "track", "positions", "breadcrumbs"];
/// Beside a list of rows, the list of their titles.
const TITLE_LISTS: [&str; 4] = ["columns", "fields", "header", "headers"];
/// Each fix may get a copy of these, so they must be few.
const MOST_OUTER_FIELDS: usize = 32;

/// An object that should hold a fix, or a line of them.
pub(super) struct Record<'a, 'o> {
    pub text: &'a str,
    pub shape: Shape,
    pub members: &'o [Member<'a>],
    /// Its own, and then those of the objects around it.
    pub leaves: Leaves<'a>,
    /// See [`Shaped::points`].
    pub points: Vec<TimedPoint<'a>>,
    pub has_position: bool,
    pub outer: &'o Outer<'a>,
}

/// What is around a value.
#[derive(Default)]
pub(super) struct Outer<'a> {
    leaves: Leaves<'a>,
    /// The plain members of the objects around it, innermost first.
    pub members: Vec<Member<'a>>,
    /// The titles of rows that are lists.
    row_titles: Vec<Cow<'a, str>>,
    /// Whether it is more than a bare list.
    pub has_object: bool,
    /// How many lists it is in.
    depth: usize,
}

pub(super) enum Found<'a, 'o> {
    Record(Record<'a, 'o>),
    NoFix { text: &'a str, reason: Rejection, cause: String },
}

pub(super) type Visitor<'a, 'v> = dyn FnMut(Found<'a, '_>) -> ControlFlow<()> + 'v;

/// What the paths of an object say, whatever their values.
#[derive(Debug, Clone)]
struct KeySet {
    positions: Vec<Coordinates>,
    has_id_and_time: bool,
}

#[derive(Debug, Clone)]
pub(super) struct Searcher {
    input: Arc<InputConfig>,
    notices: Notices,
    /// The keys and paths that the user has named.
    mappings: Vec<String>,
    key_sets: HashMap<String, KeySet>,
}

impl Searcher {
    pub fn new(ReadSettings { input, notices, .. }: &ReadSettings) -> Self {
        let mappings = Role::ALL.iter().filter_map(|role| role.user_mapping(&input.columns));
        Self {
            input: Arc::new(input.clone()),
            notices: notices.clone(),
            mappings: mappings.map(String::from).collect(),
            key_sets: HashMap::default(),
        }
    }

    /// Shows `visit` everything in a value, in order, until that breaks off.
    pub fn search<'a>(&mut self, json: &'a str, visit: &mut Visitor<'a, '_>) -> ControlFlow<()> {
        self.search_value(json.trim_ascii(), &Outer::default(), visit)
    }

    fn search_value<'a>(
        &mut self,
        json: &'a str,
        outer: &Outer<'a>,
        visit: &mut Visitor<'a, '_>,
    ) -> ControlFlow<()> {
        let malformed = |cause: &str| Found::NoFix {
            text: json,
            reason: Rejection::Malformed,
            cause: cause.into(),
        };
        if outer.depth > DEEPEST_LIST {
            return visit(malformed(&format!("it is nested more than {DEEPEST_LIST} lists deep")));
        }
        if json.starts_with('{') {
            return self.search_object(json, &Vec::from_iter(Members::of(json)), outer, visit);
        }
        if let Some(members) = self.as_row(json, outer) {
            return self.visit_plain(json, &members, outer, visit);
        }
        if !json.starts_with('[') {
            return visit(malformed(
                "expected a JSON object. Map rows that are lists by index, as in --columns id=0,time=1,lon=2,lat=3",
            ));
        }
        let inner = outer.within(&Leaves::default(), &[]);
        for element in Members::elements(json) {
            self.search_value(element, &inner, visit)?;
        }
        ControlFlow::Continue(())
    }

    fn search_object<'a>(
        &mut self,
        json: &'a str,
        members: &[Member<'a>],
        outer: &Outer<'a>,
        visit: &mut Visitor<'a, '_>,
    ) -> ControlFlow<()> {
        let not_a_fix = |cause| Found::NoFix { text: json, reason: Rejection::NotAFix, cause };
        match self.contents_of_envelope(json, members) {
            Some("null") => return visit(not_a_fix("it is a deletion".into())),
            Some(contents) => {
                return self.search_value(contents, &outer.within(&Leaves::default(), &[]), visit);
            }
            None => {}
        }
        let shape = Shape::of(members);
        if shape != Shape::Plain {
            return visit(match shape.read(members, self.input.crs) {
                Ok(Shaped { mut leaves, points }) => {
                    self.add_mapped(json, &mut leaves);
                    leaves.append(&outer.leaves);
                    Found::Record(Record {
                        text: json,
                        shape,
                        members,
                        leaves,
                        points,
                        has_position: true,
                        outer,
                    })
                }
                Err(cause) => not_a_fix(cause),
            });
        }
        if let Some(columns) = self.as_columns(members) {
            return self.visit_columns(json, members, &columns, outer, visit);
        }
        let Flattened { mut leaves, mut collections } = self.flatten(json, members);
        let (has_position, has_id_and_time) = self.judge(&leaves);
        let is_among =
            |path: &str, words: &[&str]| words.iter().any(|word| normalise(path).contains(word));
        collections.retain(|(path, _)| !is_among(path, &OTHER_LISTS));
        if has_position && has_id_and_time {
            if let Some((path, _)) =
                collections.iter().find(|(path, _)| is_among(path, &HISTORY_LISTS))
            {
                self.notices.warn_about("history", || format!("an object that has a position of its own is one fix, so its list {} is not read", excerpt(path)));
            }
        } else {
            let inner = outer.within(&leaves, members);
            collections.retain(|(path, list)| {
                FIX_LISTS.contains(&&**path) || self.holds_position(list, &inner)
            });
            for (_, collection) in &collections {
                self.search_collection(collection, &inner, visit)?;
            }
            let has_empty_list = FIX_LISTS
                .iter()
                .any(|key| member(members, key).is_some_and(|list| list.starts_with('[')));
            if !collections.is_empty() || (has_empty_list && !has_position) {
                return ControlFlow::Continue(());
            }
        }
        leaves.append(&outer.leaves);
        visit(Found::Record(Record {
            text: json,
            shape,
            members,
            leaves,
            points: Vec::new(),
            has_position,
            outer,
        }))
    }

    fn search_collection<'a>(
        &mut self,
        json: &'a str,
        outer: &Outer<'a>,
        visit: &mut Visitor<'a, '_>,
    ) -> ControlFlow<()> {
        for (key, element) in Members::of(json) {
            if json.starts_with('[') {
                self.search_value(element, outer, visit)?;
            } else {
                let mut named = Leaves::default();
                named.push("key", key);
                self.search_value(element, &outer.within(&named, &[]), visit)?;
            }
        }
        ControlFlow::Continue(())
    }

    fn visit_plain<'a>(
        &mut self,
        text: &'a str,
        members: &[Member<'a>],
        outer: &Outer<'a>,
        visit: &mut Visitor<'a, '_>,
    ) -> ControlFlow<()> {
        let mut leaves = self.flatten(text, members).leaves;
        leaves.append(&outer.leaves);
        visit(Found::Record(Record {
            text,
            shape: Shape::Plain,
            members,
            leaves,
            points: Vec::new(),
            has_position: true,
            outer,
        }))
    }

    /// Makes a row of the first element of each column, and so on.
    fn visit_columns<'a>(
        &mut self,
        json: &'a str,
        members: &[Member<'a>],
        columns: &[Member<'a>],
        outer: &Outer<'a>,
        visit: &mut Visitor<'a, '_>,
    ) -> ControlFlow<()> {
        let mut shared = Flattened::default();
        shared.add_members(&Vec::from_iter(
            members.iter().filter(|(_, json)| !is_column(json)).cloned(),
        ));
        let inner = outer.within(&shared.leaves, members);
        let values = Vec::from_iter(
            columns
                .iter()
                .map(|(_, list)| Vec::from_iter(Members::of(list).map(|(_, value)| value))),
        );
        let rows = values.iter().map(Vec::len).max().unwrap_or(0);
        // A shorter column may have lost any of its values, so it cannot be matched with the others.
        let whole =
            Vec::from_iter(columns.iter().zip(&values).filter(|(_, values)| values.len() == rows));
        if whole.len() < 2 {
            return visit(Found::NoFix {
                text: json,
                reason: Rejection::Malformed,
                cause: "its lists differ in length".into(),
            });
        }
        for index in 0..rows {
            let row = Vec::from_iter(
                whole.iter().map(|((title, _), values)| (title.clone(), values[index])),
            );
            self.visit_plain(row[0].1, &row, &inner, visit)?;
        }
        ControlFlow::Continue(())
    }

    /// What Kafka Connect or Debezium has wrapped, unless the user's paths start outside it.
    fn contents_of_envelope<'a>(&self, json: &str, members: &[Member<'a>]) -> Option<&'a str> {
        let contents = member(members, "schema").and(member(members, "payload"));
        let contents = contents.or(member(members, "op").and(member(members, "after")))?;
        let is_mapped = self.mappings.iter().any(|path| follow_path(json, path).is_some());
        (!is_mapped && (contents.starts_with('{') || contents == "null")).then_some(contents)
    }

    /// A list of plain values, if the user has mapped its indexes or it has titles.
    fn as_row<'a>(&self, json: &'a str, outer: &Outer<'a>) -> Option<Vec<Member<'a>>> {
        if Members::elements(json).next()?.starts_with(['{', '[']) {
            return None;
        }
        if !outer.row_titles.is_empty() && !self.maps_by_index() {
            return Some(outer.row_titles.iter().cloned().zip(Members::elements(json)).collect());
        }
        self.maps_by_index().then(|| Members::of(json).collect())
    }

    fn maps_by_index(&self) -> bool {
        Role::East
            .user_mapping(&self.input.columns)
            .is_some_and(|path| path.starts_with(|c: char| c.is_ascii_digit()))
    }

    /// The members that are lists of values, if positions are among them: `{"lat": […], "lon": […]}`.
    fn as_columns<'a>(&mut self, members: &[Member<'a>]) -> Option<Vec<Member<'a>>> {
        let columns = Vec::from_iter(members.iter().filter(|(_, json)| is_column(json)).cloned());
        if columns.len() < 2 {
            return None;
        }
        let mut first_row = Leaves::default();
        for (title, list) in &columns {
            first_row.push_json(title, Members::of(list).next()?.1);
        }
        self.judge(&first_row).0.then_some(columns)
    }

    fn flatten<'a>(&self, json: &'a str, members: &[Member<'a>]) -> Flattened<'a> {
        let mut flattened = Flattened::default();
        if is_keyed_collection(members) && !self.mappings.iter().any(|path| path.contains('.')) {
            flattened.collections.push(("".into(), json));
        } else {
            self.add_mapped(json, &mut flattened.leaves);
            flattened.add_members(members);
        }
        flattened
    }

    /// A path of the user's may go into a list, or start outside a shape's envelope.
    fn add_mapped<'a>(&self, json: &'a str, leaves: &mut Leaves<'a>) {
        for path in &self.mappings {
            if let Some(found) = follow_path(json, path).filter(|found| !found.starts_with('{')) {
                leaves.push_json(path, found);
            }
        }
    }

    /// Whether the leaves have a position, and whether they have an id and a time.
    fn judge(&mut self, leaves: &Leaves<'_>) -> (bool, bool) {
        if !self.key_sets.contains_key(&leaves.paths) {
            let (titles, input) = (leaves.titles(), &*self.input);
            let has_id_and_time =
                has_usual_id(&titles, input) && !time_candidates(&titles, input).is_empty();
            if self.key_sets.len() == MOST_KEY_SETS {
                self.key_sets.clear();
            }
            let keys = KeySet { positions: position_candidates(&titles, input), has_id_and_time };
            self.key_sets.insert(leaves.paths.clone(), keys);
        }
        let keys = &self.key_sets[&leaves.paths];
        let is_position = |coordinates: &Coordinates| match coordinates {
            Coordinates::Pair(_) => true,
            Coordinates::Point(column) => PointText::read(&leaves.values[*column]).is_some(),
        };
        (keys.positions.iter().any(is_position), keys.has_id_and_time)
    }

    fn holds_position<'a>(&mut self, collection: &'a str, outer: &Outer<'a>) -> bool {
        let mut until_position = |found: Found<'_, '_>| match found {
            Found::Record(record) if record.has_position => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        self.search_collection(collection, outer, &mut until_position).is_break()
    }
}

impl<'a> Outer<'a> {
    /// What is around the lists of an object that has these leaves and members.
    fn within(&self, leaves: &Leaves<'a>, members: &[Member<'a>]) -> Self {
        let mut all = leaves.clone();
        all.append(&self.leaves);
        let plain = members.iter().filter(|(_, json)| !json.starts_with(['{', '[']));
        let titles = TITLE_LISTS.iter().find_map(|key| member(members, key)).unwrap_or_default();
        let titles =
            Members::elements(titles).map(|title| follow_path(title, "name").unwrap_or(title));
        Self {
            leaves: if leaves.values.is_empty() { all } else { all.as_outer() },
            members: plain.chain(&self.members).take(MOST_OUTER_FIELDS).cloned().collect(),
            row_titles: titles.map(|title| scalar_text(title).unwrap_or_default()).collect(),
            has_object: self.has_object || !members.is_empty(),
            depth: self.depth + 1,
        }
    }
}

/// A list of values, or an object with one under each row's number, as pandas writes a column.
fn is_column(json: &str) -> bool {
    let inside = json.get(1..).unwrap_or_default().trim_ascii_start();
    match json.as_bytes().first() {
        Some(b'[') => !inside.starts_with(['{', ']']),
        Some(b'{') => Members::of(json)
            .next()
            .is_some_and(|(key, value)| key.parse::<u64>().is_ok() && !value.starts_with('{')),
        _ => false,
    }
}
