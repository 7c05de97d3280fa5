//! A network from a table of nodes and a table of edges.

use std::path::Path;

use foldhash::HashMap;

use super::{
    Node,
    builder::{LONGEST_EDGE, NetworkBuilder},
    road::Traversal,
};
use crate::{
    model::{Id, Invalid},
    table::{Column, ReferenceFiles, excerpt},
};

const EDGE_COLUMNS: [Column; 4] = [
    Column::required(&["from", "source", "u", "fromnode", "fromid", "start"]),
    Column::required(&["to", "target", "v", "tonode", "toid", "end"]),
    Column::optional(&["length", "lengthm", "metres", "meters"]),
    Column::optional(&["oneway"]),
];

/// The layouts of an edge table that has no header. Its fourth number could be a length in any
/// unit, or a flag, so it is not used.
const HEADERLESS_EDGES: [&[&str]; 2] = [&["from", "to"], &["id", "from", "to", "other"]];

/// Counts the edges that have one kind of fault.
#[derive(Default)]
struct FaultyEdges {
    count: u64,
    first: String,
}

impl FaultyEdges {
    fn add(&mut self, line: u64, value: &str) {
        if self.count == 0 {
            self.first = format!("the first is {} on line {line}", excerpt(value));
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
    files: &ReferenceFiles,
) -> Result<NetworkBuilder, Invalid> {
    let mut builder = NetworkBuilder::default();
    let nodes_by_id = read_nodes(nodes, files, &mut builder)
        .map_err(|problem| Invalid::unusable("nodes", problem))?;
    read_edges(edges, directed, files, &nodes_by_id, &mut builder)
        .map_err(|problem| Invalid::unusable("edges", problem))?;
    Ok(builder)
}

fn read_nodes(
    path: &Path,
    files: &ReferenceFiles,
    builder: &mut NetworkBuilder,
) -> Result<HashMap<Id, Node>, String> {
    let [east, north] = Column::position(files.crs);
    let axes = files.crs.axes();
    let columns = [Column::required(&["id", "nodeid", "node", "osmid"]), east, north];
    let mut nodes_by_id = HashMap::default();
    files.read(path, &columns, &[&["id", axes[0], axes[1]]], |row| {
        let id = row.text(0)?;
        let node = builder.add_node(id.into(), row.position(1)?, true);
        if nodes_by_id.insert(Id::from(id), node).is_some() {
            return Err(format!("the id {} is used twice", excerpt(id)));
        }
        Ok(())
    })?;
    Ok(nodes_by_id)
}

/// Reads on past edges with unknown nodes or bad lengths, so that the error can count them.
fn read_edges(
    path: &Path,
    directed: bool,
    files: &ReferenceFiles,
    nodes_by_id: &HashMap<Id, Node>,
    builder: &mut NetworkBuilder,
) -> Result<(), String> {
    let mut unknown_nodes = FaultyEdges::default();
    let mut bad_lengths = FaultyEdges::default();
    files.read(path, &EDGE_COLUMNS, &HEADERLESS_EDGES, |row| {
        let from = row.text(0)?;
        let to = row.text(1)?;
        let metres = row.number(2)?;
        let traversal = parse_oneway(row.text(3)?, directed)?;
        let has_bad_length = metres.is_some_and(|metres| !(0.0..=LONGEST_EDGE).contains(&metres));
        match (nodes_by_id.get(from), nodes_by_id.get(to)) {
            (None, _) => unknown_nodes.add(row.line(), from),
            (_, None) => unknown_nodes.add(row.line(), to),
            _ if has_bad_length => bad_lengths.add(row.line(), row.text(2)?),
            (Some(from), Some(to)) => builder.add_edge([*from, *to], metres, traversal),
        }
        Ok(())
    })?;
    let mut faults = Vec::new();
    faults.extend(unknown_nodes.describe("an unknown node"));
    faults.extend(bad_lengths.describe("a negative or impossible length"));
    if faults.is_empty() {
        return Ok(());
    }
    Err(format!("{}: {}", path.display(), faults.join(", and ")))
}

fn parse_oneway(oneway: &str, directed: bool) -> Result<Traversal, String> {
    match oneway.trim_end_matches(".0").to_lowercase().as_str() {
        "" => Ok(Traversal::one_way_if(directed)),
        "0" | "no" | "false" => Ok(Traversal::BothWays),
        "1" | "yes" | "true" => Ok(Traversal::ForwardOnly),
        "-1" => Ok(Traversal::BackwardOnly),
        _ => Err(format!("`oneway` is {}, and not 0, 1 or -1", excerpt(oneway))),
    }
}
