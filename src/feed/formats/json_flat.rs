//! The fast path for JSON: an object whose own keys have its id, time and position is read in one
//! pass.

use std::borrow::Cow;

use super::{
    json_fields::{FixObject, JsonFieldReader},
    json_keys::{KeyScanner, ScannedObject},
    json_layouts::KeyedLayout,
    json_paths::PathPlanner,
    json_shapes::Shape,
};
use crate::{
    config::{Columns, InputConfig},
    feed::{
        Decoded, FieldSelection, Reject, SourcePlace,
        layout::{
            Coordinates, FixParser, Mark, PositionColumns, PositionReading, Role, RoleDefaults,
        },
    },
    model::Rejection,
};

#[derive(Debug, Clone)]
pub(super) struct FlatReader {
    scanner: KeyScanner,
    /// It ranks keys as the scanner does, and so knows which of them have roles.
    fields: JsonFieldReader,
    columns: Columns,
    /// Whether the feed's objects may be flat at all.
    is_usable: bool,
}

impl FlatReader {
    /// `model` is what a sample has shown.
    pub fn new(
        input: &InputConfig,
        selection: &FieldSelection,
        model: Option<&KeyedLayout>,
    ) -> Self {
        let mut planner = PathPlanner::new(input, selection.clone());
        let mut mappings = Role::ALL.iter().filter_map(|role| role.user_mapping(&input.columns));
        let mut is_usable =
            input.columns.position.is_none() && !mappings.any(|mapping| mapping.contains('.'));
        if let Some(model) = model {
            let keys = flat_keys(model, input);
            is_usable &= keys.is_some();
            for (role, key) in Role::REQUIRED.into_iter().zip(keys.into_iter().flatten()) {
                planner.choose(role, key);
            }
        }
        Self {
            fields: JsonFieldReader::new(planner.clone()),
            scanner: KeyScanner::new(planner),
            columns: input.columns.clone(),
            is_usable,
        }
    }

    /// `None` if the object is sound, but is not that simple.
    #[inline]
    pub fn decode(
        &mut self,
        text: &str,
        parser: &mut FixParser,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
    ) -> serde_json::Result<Option<Decoded>> {
        let object = self.scanner.scan(text)?;
        let is_present = |role: &Role| {
            object.value(*role).is_some_and(|json| !json.starts_with(['{', '[']))
                || role.is_from_context(&self.columns)
        };
        if !self.is_usable || object.has_known_shape || !Role::REQUIRED.iter().all(is_present) {
            return Ok(None);
        }
        let mut decoded = self.decode_object(&object, parser, context, place);
        let object = FixObject { text, shape: Shape::Plain, chosen: object.ranks, used_paths: &[] };
        self.fields.survey(object);
        let members = self.scanner.field_members(text);
        if members.len() > 0 {
            self.fields.read(object, members).attach(&mut decoded);
        }
        Ok(Some(decoded))
    }

    fn decode_object(
        &self,
        object: &ScannedObject<'_>,
        parser: &mut FixParser,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
    ) -> Decoded {
        for (mark, value) in Mark::ALL.into_iter().zip(object.marks) {
            if let Some(value) = value
                && (mark != Mark::Mmsi || object.value(Role::Id) == Some(value))
                && let Some(reject) = parser.judge(mark, value.trim_matches('"'), place)
            {
                return Err(reject);
            }
        }
        let mut texts = context.default_texts();
        // Owns the strings that had escapes. Nearly always it stays empty, and allocates nothing.
        let mut unescaped = Vec::new();
        for role in Role::ALL {
            match object.value(role).map(text_or_number) {
                None => {}
                Some(Some(Cow::Borrowed(text))) => texts[role as usize] = text,
                Some(Some(Cow::Owned(text))) => unescaped.push((role, text)),
                Some(None) => {
                    let key = role.user_mapping(&self.columns).unwrap_or(role.own_name(parser.crs));
                    return Err(Reject::new(
                        place,
                        Rejection::Malformed,
                        format!("`{key}` is neither text nor a number"),
                    ));
                }
            }
        }
        for (role, text) in &unescaped {
            texts[*role as usize] = text;
        }
        parser.parse_or_reject(texts.into(), place)
    }
}

/// The keys of [`Role::REQUIRED`], if each has one of its own that needs no other to be read.
fn flat_keys<'a>(
    KeyedLayout { layout, titles, .. }: &'a KeyedLayout,
    input: &InputConfig,
) -> Option<[&'a str; 4]> {
    let coordinates @ Coordinates::Pair([east, north]) = layout.position.coordinates else {
        return None;
    };
    let keys =
        [layout.id?, layout.time.only_column()?, east, north].map(|column| titles.text(column));
    let is_plain =
        layout.position == PositionColumns::new(coordinates, PositionReading::given(input));
    let mut others = layout
        .marks
        .iter()
        .map(|(column, _)| *column)
        .chain(layout.trip)
        .map(|column| titles.text(column));
    (is_plain && !keys.iter().any(|key| key.contains('.')) && !others.any(|key| key.contains('.')))
        .then_some(keys)
}

/// A string's contents, or a number as it was written, so that a long numeric id keeps its digits.
#[inline]
fn text_or_number(json: &str) -> Option<Cow<'_, str>> {
    match json {
        "null" => Some("".into()),
        text if text.starts_with('"') && text.bytes().all(|byte| byte != b'\\') => {
            Some(text[1..text.len() - 1].into())
        }
        text if text.starts_with('"') => serde_json::from_str(text).ok().map(Cow::Owned),
        text => text.starts_with(|c: char| c == '-' || c.is_ascii_digit()).then_some(text.into()),
    }
}
