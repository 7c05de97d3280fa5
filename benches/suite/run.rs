//! Runs trailwatch whole: as the library's pipeline, or as the real binary.

use std::{
    path::Path,
    process::{Command, Stdio},
};

use trailwatch::{
    Config,
    pipeline::{JsonLines, Source, Summary, monitor},
};

pub const BINARY: &str = env!("CARGO_BIN_EXE_trailwatch");

/// Through the whole pipeline, to JSON Lines that are thrown away.
pub fn replay(config: &Config, source: Source) -> Summary {
    let run = monitor(config, source, JsonLines::new(std::io::sink()));
    tokio::runtime::Runtime::new().unwrap().block_on(run).unwrap()
}

pub fn replay_file(config: &Config, path: &Path) -> Summary {
    replay(config, Source::files(&[path.to_owned()], config).unwrap())
}

/// The real binary, with its records thrown away and its log piped.
pub fn trailwatch(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.args(arguments.split(' ')).current_dir(folder);
    command.stdout(Stdio::null()).stderr(Stdio::piped());
    command
}
