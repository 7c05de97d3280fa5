//! The values of a JSON object, each under its path, as if they were the cells of a row.

use std::borrow::Cow;

use super::json_members::{Member, Members, text_of};
use crate::feed::layout::{Titles, is_word_for_a_place};

/// Values beyond these limits are not looked at for a fix's id, time or position.
const MOST_LEAVES: usize = 512;
const LONGEST_PATH: usize = 256;
/// Each fix of a list gets a copy of what is around the list, so that must be small.
const MOST_OUTER_LEAVES: usize = 64;
const LONGEST_OUTER_VALUE: usize = 256;
/// An object with one of these keys and no other is how Avro, MongoDB, DynamoDB or SIRI types a value.
const TYPE_KEYS: &[&str] = &[
    "string",
    "double",
    "float",
    "long",
    "int",
    "boolean",
    "$date",
    "$oid",
    "$numberLong",
    "$numberInt",
    "$numberDouble",
    "S",
    "N",
    "value",
];
const PATH_END: char = '\0';

#[derive(Debug, Clone, Default)]
pub(super) struct Leaves<'a> {
    /// All of them in one text, which is quick to look up.
    pub paths: String,
    /// A string's contents, nothing for null, and any other value as it was written.
    pub values: Vec<Cow<'a, str>>,
}

impl<'a> Leaves<'a> {
    pub fn push(&mut self, path: &str, value: impl Into<Cow<'a, str>>) {
        if self.values.len() < MOST_LEAVES && !path.contains(PATH_END) {
            self.paths.push_str(path);
            self.paths.push(PATH_END);
            self.values.push(value.into());
        }
    }

    pub fn push_json(&mut self, path: &str, json: &'a str) {
        self.push(path, text_of(json));
    }

    pub fn append(&mut self, other: &Self) {
        self.paths.push_str(&other.paths);
        self.values.extend_from_slice(&other.values);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Cow<'a, str>)> {
        self.paths.split_terminator(PATH_END).zip(&self.values)
    }

    pub fn titles(&self) -> Titles {
        Titles::of_json(self.iter().map(|(path, _)| path.into()).collect())
    }

    /// These, as the fixes one level further in see them.
    pub fn as_outer(&self) -> Self {
        let mut outer = Self::default();
        let short = self.iter().filter(|(_, value)| value.len() <= LONGEST_OUTER_VALUE);
        for (path, value) in short.take(MOST_OUTER_LEAVES) {
            outer.push(&format!("{}{path}", Titles::OUTER), value.clone());
        }
        outer
    }
}

/// An object, taken apart.
#[derive(Default)]
pub(super) struct Flattened<'a> {
    pub leaves: Leaves<'a>,
    /// The lists in it whose elements are objects or lists, and the objects that serve as such lists.
    pub collections: Vec<Member<'a>>,
}

impl<'a> Flattened<'a> {
    pub fn add_members(&mut self, members: &[Member<'a>]) {
        let mut path = String::new();
        for (key, json) in members {
            path.replace_range(.., key);
            self.add(&mut path, json);
        }
    }

    /// The limit on a path bounds the depth.
    fn add(&mut self, path: &mut String, json: &'a str) {
        if path.len() > LONGEST_PATH {
            return;
        }
        if !json.starts_with('{') {
            let first_element = json.strip_prefix('[').map(str::trim_ascii_start);
            if first_element.is_some_and(|first| first.starts_with(['{', '['])) {
                self.collections.push((path.clone().into(), json));
            }
            if !first_element.is_some_and(|first| first.starts_with('{')) {
                self.leaves.push_json(path, json);
            }
            return;
        }
        let members = Vec::from_iter(Members::of(json));
        if is_keyed_collection(&members) {
            self.collections.push((path.clone().into(), json));
            return;
        }
        let length = path.len();
        for (key, json) in &members {
            let is_typed = members.len() == 1 && TYPE_KEYS.contains(&&**key) && is_shallow(json);
            if !is_typed {
                path.push('.');
                path.push_str(key);
            }
            self.add(path, json);
            path.truncate(length);
        }
    }
}

/// MongoDB has one type inside another, as in `{"$date": {"$numberLong": "1"}}`.
fn is_shallow(json: &str) -> bool {
    json.len() <= LONGEST_PATH && !json.contains('[')
}

/// Whether an object has a member for each vehicle, under its id: `{"van": {…}, "bus": {…}}`.
pub(super) fn is_keyed_collection(members: &[Member<'_>]) -> bool {
    let is_container = |(_, json): &Member<'_>| json.starts_with(['{', '[']);
    let outline = |json| {
        let object = if str::starts_with(json, '[') { Members::of(json).next()?.1 } else { json };
        let mut keys = Members::of(object).map(|(key, _)| key);
        Some((keys.next().filter(|_| object.starts_with('{'))?, keys.last()?))
    };
    match members {
        [(key, first), (_, second), ..] => {
            members.iter().all(is_container)
                && outline(first).is_some_and(|first| Some(first) == outline(second))
                && !is_word_for_a_place(key)
        }
        _ => false,
    }
}
