//! What a server reaches a running service through.

use std::sync::Arc;

use super::{ControlLog, Inbox, RecordHistory};

#[derive(Debug, Clone)]
pub(crate) struct LocalLogs {
    pub inbox: Arc<Inbox>,
    pub control: Arc<ControlLog>,
    pub history: Arc<RecordHistory>,
}
