//! The benchmarks behind `docs/performance.md`. `cargo bench -- WORD` runs those whose name has it.
//!
//! Each compares two ways to one answer in one run, after checking that the answers agree, and has
//! a process of its own, so that its peak memory is its own.

mod branch;
mod feeds;
mod floor;
mod hotspot;
mod kafka;
mod measure;
mod nearest;
mod outliers;
mod routes;
mod scale;
mod search;
mod sites;
mod streets;
mod web;

use std::process::Command;

const BENCHMARKS: &[(&str, fn())] = &[
    ("floor-t-drive", floor::t_drive),
    ("scale-million", scale::million),
    ("scale-growth", scale::growth),
    ("nearest-algorithms", nearest::algorithms),
    ("nearest-aggregates", nearest::aggregates),
    ("nearest-many-queries", nearest::many_queries),
    ("nearest-everyone", nearest::everyone),
    ("hotspot-algorithms", hotspot::algorithms),
    ("hotspot-t-drive", hotspot::t_drive),
    ("hotspot-city", hotspot::city),
    ("hotspot-taxi-rank", hotspot::taxi_rank),
    ("routes-top", routes::top),
    ("routes-memory", routes::memory),
    ("routes-cover", routes::cover),
    ("sites-paper", sites::paper),
    ("sites-level", sites::level),
    ("branch-paper", branch::paper),
    ("search-paper", search::paper),
    ("outliers-paper", outliers::paper),
    ("feeds-csv", feeds::csv),
    ("feeds-many-files", feeds::many_files),
    ("feeds-no-order", feeds::no_order),
    ("kafka-throughput", kafka::throughput),
    ("kafka-latency", kafka::latency),
    ("kafka-soak", kafka::soak),
    ("kafka-takeover", kafka::takeover),
    ("web-streams", web::streams),
];

/// The binary's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, name] = &arguments[..]
        && flag == "--only"
    {
        return BENCHMARKS.iter().filter(|(known, _)| known == name).for_each(|(_, run)| run());
    }
    // `cargo test --benches` builds without optimisation, and does not pass this flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let words: Vec<_> = arguments.iter().filter(|argument| !argument.starts_with('-')).collect();
    for (name, _) in BENCHMARKS {
        if words.is_empty() || words.iter().any(|word| name.contains(*word)) {
            println!("\n{name}");
            let status =
                Command::new(std::env::current_exe().unwrap()).args(["--only", name]).status();
            assert!(status.unwrap().success(), "{name} failed");
        }
    }
}
