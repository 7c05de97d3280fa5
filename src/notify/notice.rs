//! An alert as receivers are given it.

use ring::digest::{SHA256, digest};
use serde_json::{Value, json};

use crate::{
    config::Severity,
    model::{Reason, Record},
};

/// Half of a SHA-256 is as unlikely to be repeated as a UUID.
const KEY_BYTES: usize = 16;

pub(super) struct Notice {
    pub record: Record,
    /// `None` if its rule gives none.
    pub severity: Option<Severity>,
    /// Who, what, where and when, on one line. It holds users' text, and no markup of its own.
    pub sentence: String,
    pub link: Option<String>,
}

impl Notice {
    pub fn is_firing(&self) -> bool {
        self.record.reason == Reason::Firing
    }

    /// The same however often the alert is sent, and different for any other.
    pub fn key(&self) -> String {
        let Record { region, query, target, seq, time, reason, .. } = &self.record;
        let identity = json!([region, query, target, seq, time, reason]).to_string();
        let hash = digest(&SHA256, identity.as_bytes());
        hash.as_ref()[..KEY_BYTES].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// The record, with what a program needs to pass it on to people.
    pub fn to_json(&self) -> Value {
        let mut json = json!(self.record);
        json["key"] = json!(self.key());
        json["severity"] = json!(self.severity.unwrap_or_default());
        json["message"] = json!(self.sentence);
        if let Some(link) = &self.link {
            json["link"] = json!(link);
        }
        json
    }

    #[cfg(test)]
    pub fn example(rule: &str, severity: Severity, sentence: &str) -> Self {
        use crate::model::{Kind, Timestamp};
        Self {
            record: Record::empty(
                rule.into(),
                Kind::Alert,
                Timestamp::from_millis(0),
                Reason::Firing,
            ),
            severity: Some(severity),
            sentence: sentence.into(),
            link: Some("https://map.test/?a=1&b=2".into()),
        }
    }
}
