//! The little HTTP client that webhooks, polled feeds and schema registries need.

mod address;
mod endpoint;
mod failure;
mod forwarding;
mod proxies;
mod trust;

pub(crate) use endpoint::{Endpoint, Fetched};
pub(crate) use failure::Failure;
pub(crate) use trust::rustls_config;
