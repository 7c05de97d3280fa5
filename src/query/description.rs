//! What a kind tells the rest of the program about its answers.
//!
//! Alerts, recovery, the text output, the dashboard and the record's schema all read this, so that
//! none of them needs to know a kind by name. The dashboard gets it as JSON.

use serde::Serialize;

use crate::model::Item;

/// Each kind's folder has one, named `DESCRIPTION`.
#[derive(Debug, Serialize)]
pub(crate) struct Description {
    /// An answer in a few words. `{count}` stands for the number of items, and any other
    /// `{field}` for that field of the record. `{field|words}` gives words for when it is missing.
    pub headline: &'static str,
    /// What an item's `value` is.
    pub value: &'static str,
    pub unit: Unit,
    /// Puts items in the order that the kind lists them in. Partial records do not give it.
    #[serde(skip)]
    pub sort: fn(&mut [Item]),
    #[serde(skip)]
    pub best: Best,
    #[serde(skip)]
    pub total: Option<Total>,
    /// The other optional fields of a record that it fills in, and what each then means.
    #[serde(skip)]
    #[cfg_attr(not(test), expect(dead_code, reason = "a test writes the record's schema from it"))]
    pub fields: &'static [(&'static str, &'static str)],
    pub chart: Chart,
    pub marker: Marker,
    /// Whether a map draws where the target and the items have lately been.
    pub has_trails: bool,
    /// Whether a map draws it before the other answers, because it is large and would hide them.
    pub is_drawn_beneath: bool,
    /// Whether a map's scene has the trails or stops of its items. It should not where they can
    /// be so many that they would crowd out those of other queries.
    #[serde(skip)]
    pub is_featured: bool,
    /// Whether objects join and leave its lists, so that it offers a [`Roster`](super::Roster).
    pub has_members: bool,
}

impl Description {
    /// A ranked list of points, for a kind to start from.
    pub const PLAIN: Self = Self {
        headline: "{count} listed",
        value: "",
        unit: Unit::Number,
        sort: Self::most_first,
        best: Best::First,
        total: None,
        fields: &[],
        chart: Chart::FirstValue,
        marker: Marker::Dot,
        has_trails: false,
        is_drawn_beneath: false,
        is_featured: true,
        has_members: false,
    };

    /// Lists that objects join and leave, for a kind to start from.
    pub const MEMBERS: Self = Self {
        unit: Unit::Seconds,
        sort: Self::by_id,
        best: Best::Largest,
        chart: Chart::Total,
        marker: Marker::SmallDot,
        is_featured: false,
        has_members: true,
        ..Self::PLAIN
    };

    pub fn most_first(items: &mut [Item]) {
        items.sort_by(|a, b| b.value.total_cmp(&a.value).then_with(|| a.id.cmp(&b.id)));
    }

    pub fn least_first(items: &mut [Item]) {
        items.sort_by(|a, b| a.value.total_cmp(&b.value).then_with(|| a.id.cmp(&b.id)));
    }

    pub fn by_id(items: &mut [Item]) {
        items.sort_by(|a, b| a.id.cmp(&b.id));
    }
}

/// The unit of an item's `value`.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Unit {
    Number,
    Metres,
    Seconds,
    Trips,
    /// An object's own weight, which is 1 in most feeds.
    Weight,
}

/// Which item's value an alert with `on = "best"` watches.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Best {
    First,
    Largest,
    Smallest,
}

/// A record's `total`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Total {
    #[cfg_attr(not(test), expect(dead_code, reason = "a test writes the record's schema from it"))]
    pub meaning: &'static str,
    /// Whether it is the answer's [level](super::Answer::level), so that a new total is published
    /// even if the ids are the same.
    pub is_level: bool,
}

/// The number that a query's chart follows.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Chart {
    FirstValue,
    Total,
    Count,
}

/// How a map marks an item's position.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Marker {
    SmallDot,
    Dot,
    /// A disc with the item's rank in it.
    Pin,
}
