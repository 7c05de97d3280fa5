//! Goes through the elements of an XML document, past the flaws that trackers leave in one.

use compact_str::CompactString;
use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};

use super::line_counter::LineCounter;
use crate::{
    feed::{Notices, Reject, SourcePlace},
    model::Rejection,
    table::{excerpt, push_xml_reference},
};

/// No format of fixes is a tenth as deep.
const DEEPEST_ELEMENT: usize = 128;

pub(super) enum Step<'a> {
    Start(&'a BytesStart<'a>),
    /// With the element's text, which is empty if it has children.
    End(&'a str),
}

/// An element's name and those of its ancestors, outermost first, with no prefixes.
pub(super) struct Path<'a>(&'a [CompactString]);

impl Path<'_> {
    pub fn name(&self) -> &str {
        self.0.last().map_or("", CompactString::as_str)
    }

    pub fn parent(&self) -> &str {
        self.0.iter().nth_back(1).map_or("", CompactString::as_str)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.0.iter().any(|found| found == name)
    }
}

/// Empty if there is none.
pub(super) fn attribute(tag: &BytesStart<'_>, name: &str) -> String {
    match tag.try_get_attribute(name) {
        Ok(Some(attribute)) => attribute.value.into_owned(),
        Ok(None) | Err(_) => String::new(),
    }
}

pub(super) fn root_name(text: &str) -> Option<String> {
    let mut reader = Reader::from_str(text);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => return Some(tag.local_name().as_ref().into()),
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// An element that is left open ends with its parent, with a warning. If the document cannot be
/// read to its end, the reject says why, and the elements that were open then never end.
pub(super) fn walk(
    text: &str,
    start: SourcePlace,
    notices: &Notices,
    mut visit: impl FnMut(Step<'_>, Path<'_>, SourcePlace),
) -> Option<Reject> {
    let mut reader = Reader::from_str(text);
    let config = reader.config_mut();
    config.expand_empty_elements = true;
    config.allow_dangling_amp = true;
    config.allow_unmatched_ends = true;
    config.check_end_names = false;
    let mut lines = LineCounter::new(text, start);
    let mut open = Vec::<CompactString>::new();
    let mut leaf_text = String::new();
    let mut is_in_leaf = false;
    let mut has_warned = false;
    loop {
        let event = reader.read_event();
        let place = lines.advance_to(reader.buffer_position() as usize);
        let stop = |why: &str| {
            let cause = format!("the XML is {why}, so only the fixes before this are read");
            Some(Reject::new(place, Rejection::Malformed, cause))
        };
        match event {
            Ok(Event::Start(_)) if open.len() == DEEPEST_ELEMENT => {
                return stop(&format!("nested over {DEEPEST_ELEMENT} deep"));
            }
            Ok(Event::Start(tag)) => {
                open.push(tag.local_name().as_ref().into());
                leaf_text.clear();
                is_in_leaf = true;
                visit(Step::Start(&tag), Path(&open), place);
            }
            Ok(Event::End(tag)) => {
                let name = tag.local_name();
                let depth = open.iter().rposition(|found| found == name.as_ref());
                if depth.is_none_or(|depth| depth + 1 < open.len()) && !has_warned {
                    has_warned = true;
                    let name = excerpt(name.as_ref());
                    notices.warn_of_file(&format!(
                        "line {}: the XML is not sound at the end of {name}",
                        place.index
                    ));
                }
                while depth.is_some_and(|depth| open.len() > depth) {
                    visit(Step::End(leaf_text.trim()), Path(&open), place);
                    open.pop();
                    leaf_text.clear();
                    is_in_leaf = false;
                }
            }
            Ok(Event::Text(text)) if is_in_leaf => leaf_text.push_str(&text),
            Ok(Event::CData(text)) if is_in_leaf => leaf_text.push_str(&text),
            Ok(Event::GeneralRef(reference)) if is_in_leaf => {
                push_xml_reference(&mut leaf_text, &reference)
            }
            Ok(Event::Eof) if open.is_empty() => return None,
            Ok(Event::Eof) => return stop("cut short"),
            Ok(_) => {}
            Err(quick_xml::Error::Syntax(_))
                if reader.buffer_position() as usize >= text.trim_end().len() =>
            {
                return stop("cut short");
            }
            Err(error) => return stop(&format!("not sound ({error})")),
        }
    }
}
