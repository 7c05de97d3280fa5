use serde_json::{Value, json};

use super::delivery::Receiver;
use crate::model::Record;

/// Takes each alert's record as it is.
pub(super) struct Webhook;

impl Receiver for Webhook {
    fn announcement(&mut self, alert: &Record) -> Value {
        json!(alert)
    }
}
