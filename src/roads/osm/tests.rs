use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};

use super::{element::OsmElement, scan_stream};

const NODES: &str =
    "<node id='1' lon='1' lat='2'/><node id='2' lon='3' lat='4'><tag k='a' v='b'/></node>";
const WAY: &str =
    "<nd ref='1'/><nd ref='2'></nd><tag k='highway' v='road'></tag><tag k='x' v='y'/></way>";
const ROAD: &str = r#"[Some([1.0, 2.0]), Some([3.0, 4.0])] [("highway", "road"), ("x", "y")]"#;

/// Each way's positions and tags.
fn ways(text: &[u8]) -> Result<Vec<String>, String> {
    let mut positions = BTreeMap::new();
    let mut ways = Vec::new();
    let note = |element: OsmElement<'_>| match element {
        OsmElement::Node { id, position } => drop(positions.insert(id, position)),
        OsmElement::Way { nodes, tags } => {
            ways.push(format!(
                "{:?} {tags:?}",
                Vec::from_iter(nodes.iter().map(|id| positions.get(id)))
            ));
        }
    };
    scan_stream(text, note).map_err(|error| error.to_string())?;
    Ok(ways)
}

/// One road, as each tool saves it.
fn spellings() -> Vec<String> {
    let tags = "<tag k='highway' v='road'/><tag k='x' v='y'/>";
    let json = |nodes: &str, way: &str| {
        format!(
            r#" {{"elements":[{nodes}{{"type":"way","id":5,{way},"tags":{{"highway":"road","x":"y"}}}}]}}"#
        )
    };
    let geometry = r#""geometry":[{"lon":1,"lat":2},{"lon":3,"lat":4}]"#;
    let nodes = r#"{"type":"node","id":1,"lon":1,"lat":2},{"type":"node","id":2,"lon":3,"lat":4},"#;
    vec![
        format!(
            "\u{feff}<osm>{NODES}<way id='5'>{WAY}<relation><member><nd lon='7' lat='7'/></member></relation></osm>"
        ),
        format!(
            "<osm>{NODES}<node id='3' visible='false'/><way id='-4' action='delete'>{WAY}<way id='5' action='modify'>{WAY}</osm>"
        ),
        format!(
            "<osm><way id='5'><nd ref='1' lon='1' lat='2'/><nd ref='2' lon='3' lat='4'/>{tags}</way></osm>"
        ),
        format!("<osm><way id='5'><nd lon='1' lat='2'/><nd lon='3' lat='4'/>{tags}</way></osm>"),
        json(nodes, r#""nodes":[1,2]"#),
        json("", &format!(r#""nodes":[1,2],{geometry}"#)),
        json("", geometry),
    ]
}

#[test]
fn a_road_is_the_same_however_it_was_saved() {
    for text in spellings() {
        assert_eq!(ways(text.as_bytes()), Ok(vec![ROAD.into()]), "{text}");
    }
}

#[test]
fn a_point_that_was_clipped_leaves_a_gap() {
    let text = "<osm><way><nd lon='1' lat='2'/><nd/><nd lon='3' lat='4'/></way></osm>";
    assert_eq!(ways(text.as_bytes()).unwrap(), ["[Some([1.0, 2.0]), None, Some([3.0, 4.0])] []"]);
}

#[test]
fn what_is_not_a_whole_map_of_one_moment_is_refused() {
    for (text, expected) in [
        (&*format!("<osm><way id='5' version='1'>{WAY}<way id='5' version='2'/></osm>"), "history"),
        ("<osmChange></osmChange>", "holds changes"),
        ("<osm><remark> runtime error: Query timed out </remark></osm>", "timed out"),
        (r#"{"elements":[],"remark":"runtime error: out of memory"}"#, "out of memory"),
        ("<osm><node id='1' lon='east' lat='2'/></osm>", "a <node> has the lon \"east\""),
    ] {
        let error = ways(text.as_bytes()).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_cut_file_is_refused_and_no_damage_panics() {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    for text in spellings() {
        for place in 0..text.len() {
            assert!(ways(&text.as_bytes()[..place]).is_err(), "{place} of {text}");
            let mut damaged = text.clone().into_bytes();
            damaged[place] = rng.random();
            // Damage may go unnoticed, so either result will do.
            let _ = ways(&damaged);
        }
    }
}
