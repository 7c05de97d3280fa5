//! The file of `replay --visits`.

use std::{
    fs::File,
    io::{Seek, SeekFrom},
    path::Path,
};

use crate::{
    Config, Span, Timestamp,
    sink::{EarlierVisits, Sink, VisitRows},
};
use anyhow::{Context, ensure};

use super::output::create;

/// Refuses a config whose records would not tell of every visit.
pub fn check(config: &Config) -> anyhow::Result<()> {
    let queries = Vec::from_iter(config.queries.iter().filter(|query| query.has_members()));
    ensure!(!queries.is_empty(), "--visits needs --zones, or a query of `zones` or `status`");
    for query in queries {
        ensure!(
            query.min_interval == Span::ZERO,
            "--visits would miss the visits that the `min_interval` of {:?} merges away; take that key out",
            query.name
        );
    }
    Ok(())
}

/// A replay that resumes keeps the visits that had ended by `published_until`.
pub fn open(path: &Path, published_until: Option<Timestamp>) -> anyhow::Result<Box<dyn Sink>> {
    let Some(time) = published_until.filter(|_| path.is_file()) else {
        return Ok(Box::new(VisitRows::new(create(Some(path))?, EarlierVisits::default())?));
    };
    let reopen = || {
        let mut file = File::options().read(true).write(true).open(path)?;
        let earlier = EarlierVisits::read(&file, time)?;
        file.set_len(earlier.length)?;
        file.seek(SeekFrom::End(0))?;
        std::io::Result::Ok((file, earlier))
    };
    let (file, earlier) =
        reopen().with_context(|| format!("cannot go on with {}", path.display()))?;
    Ok(Box::new(VisitRows::new(file, earlier)?))
}
