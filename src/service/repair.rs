//! Finds the repairs that an operator has asked for among the control messages.

use super::{ControlMessage, Repair};
use crate::model::{Span, Timestamp};

/// With its state gone, a service cannot tell which messages it has applied. So leave to start afresh
/// runs out, or it would cover every later loss too.
const FRESH_START_ALLOWED_FOR: Span = Span::from_hours(1);

pub(super) fn is_asked_for(repair: Repair, messages: &[ControlMessage]) -> bool {
    messages.iter().any(|message| message.repair() == Some(repair))
}

pub(super) fn allows_a_fresh_start(messages: &[ControlMessage], now: Timestamp) -> bool {
    messages.iter().any(|message| match message.repair() {
        Some(Repair::State { asked_at }) => now - asked_at <= FRESH_START_ALLOWED_FOR,
        _ => false,
    })
}

/// Where these messages set the watermark back to, if they do.
pub(super) fn rewind_asked_for(
    messages: &[ControlMessage],
    watermark: Timestamp,
    lateness: Span,
    now: Timestamp,
) -> Option<Timestamp> {
    let mut asked = messages.iter().rev().filter_map(|message| match message.repair() {
        Some(Repair::Watermark { to }) => Some(to),
        _ => None,
    });
    let to = asked.next()?.or((watermark > now).then(|| now - lateness));
    let to = to.filter(|to| *to < watermark && Timestamp::VALID.contains(to));
    match to {
        Some(to) => tracing::warn!("the watermark is set back from {watermark} to {to}"),
        None if watermark == Timestamp::MIN => {}
        None => tracing::info!("the watermark is at {watermark}, and needs no repair"),
    }
    to
}
