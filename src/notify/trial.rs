//! Tries a receiver with a made-up alert.

use super::{kinds::make_receiver, wording::Wording};
use crate::{
    config::{Config, Severity},
    model::{Alert, Kind, Reason, Record},
    runtime::{Error, wall_clock},
};

const TEST_ALERT: &str = "trailwatch.test";

/// Makes one try, and waits for its outcome. It must not be called from async code.
pub(crate) fn send_test_alert(config: &Config, receiver: &str) -> Result<(), Error> {
    let record = Record {
        seq: 1,
        position: config.input.origin,
        alert: Some(Box::new(Alert::new("notify".into(), "a test".into()))),
        ..Record::empty(TEST_ALERT.into(), Kind::Alert, wall_clock(), Reason::Firing)
    };
    let event = format!("This is a test of the receiver “{receiver}”");
    let notice = Wording::new(config)?.notice_of_event(&record, Some(Severity::Info), &event);
    let sent = make_receiver(&config.notify, receiver)?.send(&[notice]);
    sent.map_err(|failure| Error::State(failure.message))
}
