//! Reading zones from the files that people have.

use super::{Zones, shape::LoadedZone};
use crate::table::ReferenceFiles;

/// The query's zones after `add` and `remove`, in order of id.
pub(super) fn load(_settings: &Zones, _files: &ReferenceFiles) -> Result<Vec<LoadedZone>, String> {
    Err("no format is read yet".into())
}
