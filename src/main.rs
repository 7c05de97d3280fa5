//! The `trailwatch` command.

/// It asks for huge pages. Every fix lands in a different track, and with small pages most of the
/// time goes on address translation.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    trailwatch::main()
}
