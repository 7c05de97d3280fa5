//! Sends alerts on to other systems.
//!
//! A receiver is a file that implements `Receiver`, and a line in `notifier.rs`. Queueing and
//! retrying are written once: each receiver has a thread and a bounded queue of its own, so one that
//! is down never holds up the stream or the others.

mod alertmanager;
mod delivery;
mod notifier;
mod webhook;

pub(crate) use notifier::Notifier;
