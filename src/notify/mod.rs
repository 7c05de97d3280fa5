//! Sends alerts on to people and to other systems.
//!
//! A kind of receiver is a file that implements `Receiver`, and a line in `kinds.rs`. Wording,
//! queueing and retrying are written once: each receiver has a thread and a bounded queue of its own,
//! so one that is down never holds up the stream or the others.
//!
//! An alert leaves a queue only once it is delivered or given up. A service stores what the queues
//! hold, as a [`Backlog`], and starts its next [`Notifier`] from that.

mod alertmanager;
mod backlog;
mod delivery;
mod digest;
mod discord;
#[cfg(feature = "email")]
mod email;
mod kinds;
mod mqtt;
mod notice;
mod notifier;
mod ntfy;
mod queue;
mod receiver;
mod slack;
mod teams;
#[cfg(feature = "cli")]
mod trial;
mod webhook;
mod wording;

pub(crate) use backlog::Backlog;
#[cfg(feature = "cli")]
pub(crate) use kinds::check_receiver;
pub(crate) use notifier::Notifier;
pub(crate) use queue::ProgressFlag;
#[cfg(feature = "cli")]
pub(crate) use trial::send_test_alert;
