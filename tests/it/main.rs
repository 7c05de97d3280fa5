//! Tests of the public API and of the real binary, in one executable so that they link once.

mod broker;
mod cli;
mod hotspot;
mod kafka;
mod nearest;
mod publishing;
mod roads;
mod roster;
mod routes;
mod schemas;
mod screening;
mod sites;
mod streets;
mod support;
mod trips;
