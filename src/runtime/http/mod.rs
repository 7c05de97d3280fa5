//! The little HTTP client that webhooks and schema registries need.

mod address;
mod endpoint;
mod failure;
mod forwarding;
mod proxies;
mod trust;

pub(crate) use endpoint::Endpoint;
pub(crate) use failure::Failure;
