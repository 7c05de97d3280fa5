//! Makes fixes of the objects that a search of some JSON finds.

use super::{
    json_fields::{FixObject, JsonFieldReader},
    json_layouts::{JsonLayouts, KeyedLayout},
    json_paths::{PathPlanner, UNRANKED},
    json_search::Record,
};
use crate::{
    config::InputConfig,
    feed::{
        Decoded, ReadSettings, Reject, SourcePlace,
        layout::{FixParser, NoLayout, Role, RoleDefaults},
    },
    model::Rejection,
    table::excerpt,
};

#[derive(Debug, Clone)]
pub(super) struct RecordReader {
    pub layouts: JsonLayouts,
    pub parser: FixParser,
    fields: JsonFieldReader,
}

impl RecordReader {
    pub fn new(settings: &ReadSettings, layouts: JsonLayouts) -> Self {
        Self {
            parser: FixParser::new(settings, layouts.locale.clone()),
            fields: JsonFieldReader::new(PathPlanner::new(
                &settings.input,
                settings.fields.clone(),
            )),
            layouts,
        }
    }

    pub fn decode(
        &mut self,
        record: Record<'_, '_>,
        input: &InputConfig,
        context: &RoleDefaults<'_>,
        place: SourcePlace,
    ) -> Vec<Decoded> {
        let chosen = match self.layouts.for_leaves(&record.leaves) {
            Ok(chosen) => chosen,
            Err(failure) => return vec![Err(explain(failure, &record, input, place))],
        };
        let KeyedLayout { layout, titles, used_paths } = &*chosen;
        let mut decoded = Vec::with_capacity(record.points.len().max(1));
        for index in 0..record.points.len().max(1) {
            let point = record.points.get(index).map_or(&[][..], |point| point);
            let cell =
                |column: usize| Ok(&**point.get(column).unwrap_or(&record.leaves.values[column]));
            let parsed = layout.decode(&cell, &mut self.parser, context, place);
            decoded.push(parsed.unwrap_or_else(|error| Err(error.reject(place, input.crs))));
        }
        let object = FixObject {
            text: record.text,
            shape: record.shape,
            chosen: [UNRANKED; Role::COUNT],
            used_paths,
        };
        // Where a vehicle has a list of its fixes, its other keys are about each of them.
        let has_owner = layout.id.and_then(|id| titles.all.get(id)).is_some_and(|id| id.is_outer);
        let of_owner = record.outer.members.iter().filter(|_| has_owner);
        let members = record.members.iter().chain(of_owner).map(|(key, json)| (key, *json));
        self.fields.survey(object);
        self.fields.read(object, members).attach_to_all(decoded.iter_mut());
        decoded
    }
}

fn explain(
    failure: NoLayout,
    record: &Record<'_, '_>,
    input: &InputConfig,
    place: SourcePlace,
) -> Reject {
    let missing = match failure {
        NoLayout::Missing(roles) => roles,
        NoLayout::Refused(why) => return Reject::new(place, Rejection::Malformed, why),
    };
    let text = excerpt(record.text);
    // A service lists its aircraft or its bikes whether or not it knows where they are.
    if record.outer.has_object && missing.contains(&Role::East) && missing.contains(&Role::North) {
        return Reject::new(place, Rejection::NotAFix, format!("there is no position in {text}"));
    }
    let key = |role: &Role| {
        format!("`{}`", role.user_mapping(&input.columns).unwrap_or(role.own_name(input.crs)))
    };
    let keys = Vec::from_iter(missing.iter().map(key)).join(" or ");
    let is_list_of_lists = |value: &str| {
        value.strip_prefix('[').is_some_and(|inside| inside.trim_ascii_start().starts_with('['))
    };
    let advice = if record.leaves.values.iter().any(|value| is_list_of_lists(value)) {
        "rows that are lists are mapped by index, as in --columns id=0,time=1,lon=2,lat=3"
    } else {
        "see input.columns"
    };
    Reject::new(place, Rejection::Malformed, format!("there is no {keys} in {text}; {advice}"))
}
