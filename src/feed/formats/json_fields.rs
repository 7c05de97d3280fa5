//! The fields of a JSON fix. They are taken from the text that was written, and a nested value is
//! entered only if a selected path can be in it.

use compact_str::CompactString;
use foldhash::HashMap;

use super::{
    field_writer::FieldWriter,
    json_members::{Members, follow_path, scalar_text, text_of, without_spaces},
    json_paths::{FIELDS_KEY, PathPlanner, PathUse, Ranks, UNRANKED},
    json_shapes::Shape,
};
use crate::{
    feed::{
        field_names::{MOST_NAMES, NameCollector},
        field_selection::Demand,
    },
    model::{Fields, NeededFields, same_name},
};

/// A JSON object that holds a fix, or a line of them.
#[derive(Clone, Copy)]
pub(super) struct FixObject<'a> {
    pub text: &'a str,
    pub shape: Shape,
    /// The ranks of the keys that gave the id, the time and so on.
    pub chosen: Ranks,
    /// Or else their paths.
    pub used_paths: &'a [String],
}

#[derive(Debug, Clone)]
pub(super) struct JsonFieldReader {
    planner: PathPlanner,
    /// It selects everything, in order to learn which names there are.
    survey_planner: PathPlanner,
    cached_uses: HashMap<CompactString, PathUse>,
    names: NameCollector,
}

impl JsonFieldReader {
    pub fn new(planner: PathPlanner) -> Self {
        let mut survey_planner = planner.clone();
        survey_planner.selection.needed = NeededFields::all();
        let names = NameCollector::new(&planner.selection.seen);
        Self { planner, survey_planner, cached_uses: HashMap::default(), names }
    }

    /// Call it for each object. Now and then, it notes the names of all the object's fields.
    #[inline]
    pub fn survey(&mut self, object: FixObject<'_>) {
        if self.names.is_survey_due() {
            let mut survey_uses = HashMap::default();
            let walk = Walk::new(&self.survey_planner, &mut survey_uses, &mut self.names, object);
            walk.run(Members::of(object.text));
        }
    }

    /// `members` are those of the object's own that [may give fields](PathUse::may_give_fields), or
    /// all of them.
    pub fn read<'a>(
        &mut self,
        object: FixObject<'a>,
        members: impl Iterator<Item = (impl AsRef<str>, &'a str)>,
    ) -> FieldWriter<'_> {
        Walk::new(&self.planner, &mut self.cached_uses, &mut self.names, object).run(members)
    }
}

/// The best key so far for the object's name.
struct NameCandidate<'a> {
    rank: u8,
    path: CompactString,
    json: &'a str,
}

/// One pass over the keys of one object.
struct Walk<'r, 'a> {
    planner: &'r PathPlanner,
    cached_uses: &'r mut HashMap<CompactString, PathUse>,
    names: &'r mut NameCollector,
    object: FixObject<'a>,
    writer: FieldWriter<'r>,
    name: Option<NameCandidate<'a>>,
    /// Whether it is under [`FIELDS_KEY`]. The keys there are fields already: none has a role, and
    /// only `name` is the name.
    is_in_fields: bool,
}

impl<'r, 'a> Walk<'r, 'a> {
    fn new(
        planner: &'r PathPlanner,
        cached_uses: &'r mut HashMap<CompactString, PathUse>,
        names: &'r mut NameCollector,
        object: FixObject<'a>,
    ) -> Self {
        let writer = FieldWriter::new(&planner.selection);
        Self { planner, cached_uses, names, object, writer, name: None, is_in_fields: false }
    }

    fn run(mut self, members: impl Iterator<Item = (impl AsRef<str>, &'a str)>) -> FieldWriter<'r> {
        let shape = self.object.shape;
        for (key, json) in members {
            let key = key.as_ref();
            if json.starts_with('{') && shape.is_envelope(key) {
                self.is_in_fields = key == FIELDS_KEY;
                for (key, json) in Members::of(json) {
                    self.visit(&key, json);
                }
                self.is_in_fields = false;
            } else if shape.has_fields_outside_envelope() {
                self.visit(key, json);
            }
        }
        // Like any other mapping, that of the name may be a path from outside the envelope.
        if let Some(path) = &self.planner.selection.name_column
            && self.name.is_none()
            && path.contains('.')
            && let Some(json) = follow_path(self.object.text, path)
        {
            self.consider_as_name(0, path, json);
        }
        if let Some(NameCandidate { path, json, .. }) = self.name {
            self.names.note_name_source(&path);
            self.writer.push_name(&text_of(json));
        }
        self.writer
    }

    fn visit(&mut self, path: &str, json: &'a str) {
        let is_object = json.starts_with('{');
        let path_use = self.use_of(path, is_object);
        if !path_use.may_give_fields() {
            return;
        }
        let FixObject { shape, chosen, used_paths, .. } = &self.object;
        let has_role = path_use.has_role(chosen) || used_paths.iter().any(|used| used == path);
        let is_used = !self.is_in_fields && (has_role || shape.uses_key(path));
        if is_object {
            if path_use.leads_to_listed || (path_use.is_entered && !is_used) {
                self.enter(path, json);
            }
            return;
        }
        if !self.is_in_fields || self.planner.selection.name_column.is_some() {
            self.consider_as_name(path_use.name_rank, path, json);
        }
        let demand = if is_used { path_use.demand.if_listed() } else { path_use.demand };
        if demand != Demand::Unwanted && (self.is_in_fields || !same_name(path, Fields::NAME)) {
            self.take(demand, path, json);
        }
        if path_use.leads_to_listed {
            self.enter(path, json);
        }
    }

    /// The length of a name bounds the depth.
    fn enter(&mut self, path: &str, json: &'a str) {
        if path.len() > Fields::LONGEST_NAME {
            self.writer.push(self.planner.selection.demand_for_unlisted(), path, json);
            return;
        }
        let mut inner = CompactString::from(path);
        inner.push('.');
        for (key, json) in Members::of(json) {
            inner.truncate(path.len() + 1);
            inner.push_str(&key);
            self.visit(&inner, json);
        }
    }

    fn take(&mut self, demand: Demand, path: &str, json: &str) {
        if json.starts_with('[') {
            self.writer.push_if_new(demand, path, &without_spaces(json));
            return;
        }
        match scalar_text(json) {
            Ok(text) => self.writer.push_if_new(demand, path, &text),
            Err(written) if self.name.as_ref().is_some_and(|name| name.path == path) => {
                self.writer.push_if_new(demand, path, written);
            }
            Err(_) => self.writer.refuse(demand, path, "has an escape that is no character"),
        }
    }

    fn consider_as_name(&mut self, rank: u8, path: &str, json: &'a str) {
        let best = self.name.as_ref().map_or(UNRANKED, |name| name.rank);
        if rank < best && !json.starts_with(['{', '[']) && !["null", "\"\""].contains(&json) {
            self.name = Some(NameCandidate { rank, path: path.into(), json });
        }
    }

    #[inline]
    fn use_of(&mut self, path: &str, is_object: bool) -> PathUse {
        if let Some(path_use) = self.cached_uses.get(path) {
            return *path_use;
        }
        let path_use = self.planner.plan(path);
        if !is_object {
            self.names.note(path);
        }
        if self.cached_uses.len() < MOST_NAMES && path.len() <= Fields::LONGEST_NAME {
            self.cached_uses.insert(path.into(), path_use);
        }
        path_use
    }
}
