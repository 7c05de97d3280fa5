//! A network from a table of nodes and a table of edges.

use std::path::Path;

use foldhash::HashMap;

use super::{
    Node,
    builder::{Builder, LONGEST_EDGE, Ways},
};
use crate::{
    model::{Id, Invalid},
    table::{Column, Files, excerpt},
};

const EDGE_COLUMNS: [Column; 4] = [
    Column::required(&["from", "source", "u", "fromnode", "fromid", "start"]),
    Column::required(&["to", "target", "v", "tonode", "toid", "end"]),
    Column::optional(&["length", "lengthm", "metres", "meters"]),
    Column::optional(&["oneway"]),
];

/// Edges with one kind of fault.
#[derive(Default)]
struct Faults {
    count: u64,
    first: String,
}

impl Faults {
    fn note(&mut self, line: u64, what: &str) {
        if self.count == 0 {
            self.first = format!("the first is {} on line {line}", excerpt(what));
        }
        self.count += 1;
    }

    fn describe(&self, fault: &str) -> Option<String> {
        (self.count > 0).then(|| format!("{} edges have {fault} ({})", self.count, self.first))
    }
}

pub(super) fn read(
    nodes: &Path,
    edges: &Path,
    directed: bool,
    files: &Files,
) -> Result<Builder, Invalid> {
    let (mut builder, mut known) = (Builder::default(), HashMap::<Id, Node>::default());
    let ([east, north], axes) = (Column::position(files.crs), files.crs.axes());
    let columns = [Column::required(&["id", "nodeid", "node", "osmid"]), east, north];
    let listed = files.read(nodes, &columns, &[&["id", axes[0], axes[1]]], |row| {
        let id = row.text(0)?;
        match known.insert(id.into(), builder.node(id.into(), row.position(1)?, true)) {
            Some(_) => Err(format!("the id {} is used twice", excerpt(id))),
            None => Ok(()),
        }
    });
    listed.map_err(|problem| Invalid::unusable("nodes", problem))?;

    let (mut unknown, mut negative) = (Faults::default(), Faults::default());
    // A fourth number with no header could be a length in any unit, or a flag, so it is not used.
    let bare: [&[&str]; 2] = [&["from", "to"], &["id", "from", "to", "other"]];
    let listed = files.read(edges, &EDGE_COLUMNS, &bare, |row| {
        let (ends, metres) = ([row.text(0)?, row.text(1)?], row.number(2)?);
        let ways = ways(row.text(3)?, directed)?;
        match ends.map(|end| known.get(end).ok_or(end)) {
            [Err(end), _] | [_, Err(end)] => unknown.note(row.line(), end),
            _ if metres.is_some_and(|metres| !(0.0..=LONGEST_EDGE).contains(&metres)) => {
                negative.note(row.line(), row.text(2)?)
            }
            [Ok(a), Ok(b)] => builder.edge([*a, *b], metres, ways),
        }
        Ok(())
    });
    listed.map_err(|problem| Invalid::unusable("edges", problem))?;
    let faults =
        [unknown.describe("an unknown node"), negative.describe("a negative or impossible length")];
    match faults.into_iter().flatten().collect::<Vec<_>>().join(", and ") {
        faults if faults.is_empty() => Ok(builder),
        faults => Err(Invalid::unusable("edges", format!("{}: {faults}", edges.display()))),
    }
}

fn ways(oneway: &str, directed: bool) -> Result<Ways, String> {
    match oneway.trim_end_matches(".0").to_lowercase().as_str() {
        "" => Ok([true, !directed]),
        "0" | "no" | "false" => Ok([true, true]),
        "1" | "yes" | "true" => Ok([true, false]),
        "-1" => Ok([false, true]),
        _ => Err(format!("`oneway` is {}, and not 0, 1 or -1", excerpt(oneway))),
    }
}
