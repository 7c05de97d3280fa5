//! What every part that has threads or waits on the outside world shares.

mod clock;
mod error;
mod gauge;
mod health;
pub(crate) mod http;
pub(crate) mod mqtt;
mod stop;
mod threads;

pub(crate) use clock::wall_clock;
pub use error::Error;
pub(crate) use gauge::GaugePart;
pub(crate) use health::{Fault, FaultKind, Health};
pub(crate) use stop::StopFlag;
pub(crate) use threads::{CHANNEL_DEPTH, join, lock, rethrow};
