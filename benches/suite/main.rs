//! The benchmarks behind `docs/performance.md`. `cargo bench -- WORD` runs those whose name has it.
//!
//! Where two methods are compared, both go from the same start to the same answer, and the answers
//! are checked. Each benchmark has a process of its own, so that its peak memory is its own, and
//! prints its rows of the page's tables.

mod branch;
mod dijkstra;
mod feeds;
mod filters;
mod full_window;
mod hotspot;
mod inputs;
mod kafka;
mod members;
mod nearest;
mod outliers;
mod report;
mod routes;
mod run;
mod scale;
mod search;
mod serve;
mod sites;
mod streets;
mod taxi_roads;
mod timing;
mod web;
mod workloads;

use std::process::Command;

/// In the order of the page.
const BENCHMARKS: &[(&str, fn())] = &[
    ("workloads-each", workloads::each_config),
    ("floor", workloads::against_floor),
    ("workloads-full-window", full_window::whole_replay),
    ("workloads-by-the-hour", full_window::by_the_hour),
    ("workloads-by-the-query", full_window::each_by_the_hour),
    ("workloads-matching", taxi_roads::matching),
    ("workloads-sites", taxi_roads::sites),
    ("filters-reading", filters::reading),
    ("filters-tenth", filters::a_tenth),
    ("members-new-york", members::new_york),
    ("members-point-in-zone", members::point_in_zone),
    ("members-many-zones", members::many_zones),
    ("members-status", members::status),
    ("scale-million", scale::million),
    ("scale-growth", scale::growth),
    ("feeds-csv", feeds::csv),
    ("feeds-many-files", feeds::many_files),
    ("feeds-no-order", feeds::no_order),
    ("serve-batches", serve::in_batches),
    ("serve-requests", serve::one_by_one),
    ("serve-webhook", serve::to_the_webhook),
    ("serve-idle", serve::idle),
    ("serve-restart", serve::restart),
    ("kafka-delay-t-drive", kafka::delay::t_drive),
    ("kafka-delay-busy", kafka::delay::busy),
    ("kafka-delay-slow-link", kafka::delay::slow_link),
    ("kafka-throughput", kafka::throughput::against_bare_loop),
    ("kafka-soak", kafka::endurance::soak),
    ("kafka-takeover", kafka::takeover::under_load),
    ("web-streams", web::streams),
    ("nearest-algorithms", nearest::algorithms),
    ("nearest-aggregates", nearest::aggregates),
    ("nearest-many-queries", nearest::many_queries),
    ("nearest-everyone", nearest::everyone),
    ("hotspot-algorithms", hotspot::algorithms),
    ("hotspot-t-drive", hotspot::t_drive),
    ("hotspot-city", hotspot::city),
    ("hotspot-taxi-rank", hotspot::taxi_rank),
    ("routes-top", routes::top),
    ("routes-refresh", routes::refresh),
    ("routes-memory", routes::memory),
    ("routes-cover", routes::cover),
    ("sites-algorithms", sites::algorithms),
    ("sites-clusters", sites::clusters),
    ("branch-naive", branch::against_naive),
    ("branch-algorithms", branch::algorithms),
    ("search-algorithms", search::algorithms),
    ("outliers-algorithms", outliers::algorithms),
];

/// The binary's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// This program again, to run one benchmark in a new process.
fn child_process(name: &str) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--only", name]);
    command
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, name] = &arguments[..]
        && flag == "--only"
    {
        let (_, run) = BENCHMARKS.iter().find(|(known, _)| known == name).expect("a known name");
        return run();
    }
    // `cargo test --benches` builds without optimisation, and does not pass this flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let words: Vec<_> = arguments.iter().filter(|argument| !argument.starts_with('-')).collect();
    let mut failed = Vec::new();
    for (name, _) in BENCHMARKS {
        if words.is_empty() || words.iter().any(|word| name.contains(*word)) {
            println!("\n{name}");
            let (status, seconds) = timing::time(|| child_process(name).status().unwrap());
            println!("took {seconds:.0} s");
            if !status.success() {
                failed.push(name);
            }
        }
    }
    assert!(failed.is_empty(), "these failed: {failed:?}");
}
