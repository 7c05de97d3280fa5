//! The inbox, as where the `[[source]]`s put their fixes.

use std::sync::Arc;

use tokio::runtime::Handle;

use super::{Inbox, StampedFixes};
use crate::{connect::Destination, model::Fix, runtime::wall_clock};

pub(crate) struct InboxDestination {
    pub inbox: Arc<Inbox>,
    pub runtime: Handle,
}

impl Destination for InboxDestination {
    /// The service itself counts the fixes that come too late.
    fn store(&self, fixes: &[Fix]) -> Result<(), String> {
        let now = wall_clock();
        let mut stamped = StampedFixes::default();
        for fix in fixes {
            stamped.push(fix, now);
        }
        let stored = self.runtime.block_on(self.inbox.submit(stamped));
        stored.map(drop).map_err(|refusal| refusal.to_string())
    }
}
