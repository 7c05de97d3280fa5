//! Tests of the public API and of the real binary, in one executable so that they link once.

mod alerts;
mod api;
mod branch;
mod broker;
mod checkpoints;
mod cli;
mod feeds;
mod hotspot;
mod http;
mod kafka;
mod nearest;
mod outliers;
mod process;
mod publishing;
mod roads;
mod roster;
mod routes;
mod schemas;
mod screening;
mod search;
mod service;
mod sites;
mod streets;
mod support;
mod town;
mod trips;
