//! Subcommands, flags and their values.

use super::lines;
use crate::support::Sandbox;

#[test]
fn every_command_line_is_understood() {
    let sandbox = Sandbox::new();
    // Arguments are judged in order, so help is printed only if all before it were understood.
    let is_understood = |line: &str| sandbox.pipe(&format!("{line} --help"), "").success;
    for wrong in ["rerun", "replay --sorted", "replay --sort=yes", "replay --format=xml"] {
        assert!(!is_understood(wrong), "{wrong}");
    }
    let mut refused = lines("commands.txt");
    refused.retain(|line| !is_understood(line));
    assert!(refused.is_empty(), "{refused:#?}");
}
