//! The layout for each set of keys that a feed's JSON objects have.

use std::{ops::ControlFlow, sync::Arc};

use compact_str::CompactString;
use foldhash::HashMap;

use super::{
    json_leaves::Leaves,
    json_search::{Found, MOST_KEY_SETS, Record, Searcher},
};
use crate::{
    feed::{
        ReadSettings,
        layout::{Layout, NoLayout, Sample, Titles},
    },
    table::Locale,
};

/// So that one long line does not fill the sample, and hide the other objects.
const MOST_POINTS_SAMPLED: usize = 50;
/// A bound for a feed whose keys are data.
const MOST_SAMPLED_PATHS: usize = 512;
/// A longer value is no id, time or position.
const LONGEST_SAMPLED_VALUE: usize = 256;

#[derive(Debug)]
pub(super) struct KeyedLayout {
    pub layout: Layout,
    pub titles: Titles,
    /// Those of the keys that have roles, and so are no fields.
    pub used_paths: Vec<String>,
}

impl KeyedLayout {
    fn new(layout: Layout, titles: Titles) -> Self {
        let path = |column| titles.text(column).trim_start_matches(Titles::OUTER).to_owned();
        Self { used_paths: layout.used_columns().into_iter().map(path).collect(), layout, titles }
    }
}

#[derive(Debug, Clone)]
pub(super) struct JsonLayouts {
    settings: Arc<ReadSettings>,
    pub locale: Locale,
    /// What a sample has shown, under every path that it had.
    pub model: Option<Arc<KeyedLayout>>,
    by_paths: HashMap<String, Result<Arc<KeyedLayout>, NoLayout>>,
}

impl JsonLayouts {
    pub fn new(settings: &ReadSettings) -> Self {
        // JSON numbers have a point, whatever the decimal mark of other files.
        let locale = Locale { decimal: None, ..settings.locale.clone() };
        Self {
            settings: Arc::new(settings.clone()),
            locale,
            model: None,
            by_paths: HashMap::default(),
        }
    }

    /// Chooses the model from the first fixes of these values. The error says why they cannot be read.
    pub fn learn<'a>(
        &mut self,
        values: impl Iterator<Item = &'a str>,
        searcher: &mut Searcher,
    ) -> Result<(), String> {
        let mut sampler = Sampler::default();
        for json in values {
            if searcher.search(json, &mut |found| sampler.add(found)).is_break() {
                break;
            }
        }
        if sampler.sample.is_empty() {
            return Ok(());
        }
        let titles = Titles::of_json(sampler.paths);
        match Layout::choose(&titles, &sampler.sample, &self.settings, &self.locale) {
            Ok(layout) => {
                self.locale = layout.locale.clone();
                self.model = Some(Arc::new(KeyedLayout::new(layout, titles)));
            }
            Err(NoLayout::Refused(why)) => return Err(why),
            // Each object's reject will say what it lacks.
            Err(NoLayout::Missing(_)) => {}
        }
        Ok(())
    }

    pub fn for_leaves(&mut self, leaves: &Leaves<'_>) -> Result<Arc<KeyedLayout>, NoLayout> {
        if let Some(known) = self.by_paths.get(&leaves.paths) {
            return known.clone();
        }
        let titles = leaves.titles();
        let model = self.model.as_deref().map(|model| (&model.layout, &model.titles));
        let layout =
            Layout::choose_like(model, &titles, &Sample::default(), &self.settings, &self.locale);
        let chosen = layout.map(|layout| Arc::new(KeyedLayout::new(layout, titles)));
        if self.by_paths.len() == MOST_KEY_SETS {
            self.by_paths.clear();
        }
        self.by_paths.insert(leaves.paths.clone(), chosen.clone());
        chosen
    }
}

/// Makes a table of objects, with a column for each path that any of them has.
#[derive(Default)]
struct Sampler {
    paths: Vec<String>,
    columns: HashMap<String, usize>,
    sample: Sample,
}

impl Sampler {
    fn add(&mut self, found: Found<'_, '_>) -> ControlFlow<()> {
        let Found::Record(Record { mut leaves, points, has_position: true, .. }) = found else {
            return ControlFlow::Continue(());
        };
        if points.is_empty() {
            self.add_row(&leaves);
        }
        for point in points.iter().take(MOST_POINTS_SAMPLED) {
            leaves.values[..point.len()].clone_from_slice(point);
            self.add_row(&leaves);
        }
        if self.sample.rows.len() < Sample::ROWS {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    fn add_row(&mut self, leaves: &Leaves<'_>) {
        let mut row = Vec::<CompactString>::new();
        for (path, value) in leaves.iter() {
            if !self.columns.contains_key(path) && self.paths.len() < MOST_SAMPLED_PATHS {
                self.columns.insert(path.into(), self.paths.len());
                self.paths.push(path.into());
            }
            if let Some(&column) =
                self.columns.get(path).filter(|_| value.len() <= LONGEST_SAMPLED_VALUE)
            {
                row.resize(row.len().max(column + 1), CompactString::default());
                if row[column].is_empty() {
                    row[column] = value.as_ref().into();
                }
            }
        }
        self.sample.rows.push(row);
    }
}
