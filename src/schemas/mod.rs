//! Makes the JSON Schemas in `streams/` from the types, their docs and the kinds' descriptions. It
//! is done in tests, so that a build needs no schema generator.

mod config;
mod published;
mod record;
