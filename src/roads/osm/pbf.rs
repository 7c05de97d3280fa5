//! The nodes and ways of an OpenStreetMap PBF file: a series of protobuf blobs, each after its
//! header. Only the fields that a road network needs are declared.

use std::{
    error::Error,
    io::{BufRead, Read},
};

use prost::Message;

use super::element::{IS_HISTORY, OsmElement};

/// The format's limit on a blob, compressed or not.
const LARGEST_BLOB: u64 = 32 << 20;

type PbfResult<T> = Result<T, Box<dyn Error>>;

#[derive(Message)]
struct BlobHeader {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(uint32, tag = "3")]
    size: u32,
}

#[derive(Message)]
struct Blob {
    #[prost(bytes = "vec", optional, tag = "1")]
    raw: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "3")]
    zlib: Option<Vec<u8>>,
    #[prost(bytes = "vec", optional, tag = "7")]
    zstd: Option<Vec<u8>>,
}

#[derive(Message)]
struct FileHeader {
    #[prost(string, repeated, tag = "4")]
    required_features: Vec<String>,
}

#[derive(Message)]
struct Block {
    #[prost(message, required, tag = "1")]
    strings: Strings,
    #[prost(message, repeated, tag = "2")]
    groups: Vec<Group>,
    /// Nanodegrees in a unit of a coordinate.
    #[prost(int64, optional, tag = "17", default = "100")]
    granularity: Option<i64>,
    #[prost(int64, tag = "19")]
    lat_offset: i64,
    #[prost(int64, tag = "20")]
    lon_offset: i64,
}

#[derive(Message)]
struct Strings {
    #[prost(bytes = "vec", repeated, tag = "1")]
    list: Vec<Vec<u8>>,
}

#[derive(Message)]
struct Group {
    /// A plain node has the layout of a dense list of one.
    #[prost(message, repeated, tag = "1")]
    plain: Vec<Nodes>,
    #[prost(message, repeated, tag = "2")]
    dense: Vec<Nodes>,
    #[prost(message, repeated, tag = "3")]
    ways: Vec<Way>,
}

/// Each number is the difference from the one before.
#[derive(Message)]
struct Nodes {
    #[prost(sint64, repeated, tag = "1")]
    ids: Vec<i64>,
    #[prost(sint64, repeated, tag = "8")]
    lats: Vec<i64>,
    #[prost(sint64, repeated, tag = "9")]
    lons: Vec<i64>,
}

#[derive(Message)]
struct Way {
    /// Indexes into the block's strings.
    #[prost(uint32, repeated, tag = "2")]
    keys: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    values: Vec<u32>,
    /// Differences, as in [`Nodes`].
    #[prost(sint64, repeated, tag = "8")]
    nodes: Vec<i64>,
    /// Those of its nodes, after `osmium add-locations-to-ways`.
    #[prost(sint64, repeated, tag = "9")]
    lats: Vec<i64>,
    #[prost(sint64, repeated, tag = "10")]
    lons: Vec<i64>,
}

pub(super) fn scan(mut file: impl BufRead, mut visit: impl FnMut(OsmElement<'_>)) -> PbfResult<()> {
    while !file.fill_buf()?.is_empty() {
        let mut length = [0; 4];
        file.read_exact(&mut length)?;
        let header = BlobHeader::decode(&read_bytes(&mut file, u32::from_be_bytes(length))?[..])?;
        let blob = read_bytes(&mut file, header.size)?;
        if header.kind == "OSMData" {
            let block = Blob::decode(&blob[..])?.unpack()?;
            Block::decode(&block[..])?.scan(&mut visit);
        } else if header.kind == "OSMHeader" {
            let header = FileHeader::decode(&Blob::decode(&blob[..])?.unpack()?[..])?;
            if header.required_features.iter().any(|name| name == "HistoricalInformation") {
                return Err(IS_HISTORY.into());
            }
        }
    }
    Ok(())
}

fn read_bytes(file: impl Read, length: u32) -> PbfResult<Vec<u8>> {
    let bytes = read_blob(file.take(length.into()))?;
    if bytes.len() == length as usize { Ok(bytes) } else { Err("it is cut short".into()) }
}

fn read_blob(source: impl Read) -> PbfResult<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(LARGEST_BLOB + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_BLOB {
        return Err("it has a block of over 32 MiB".into());
    }
    Ok(bytes)
}

impl Blob {
    fn unpack(self) -> PbfResult<Vec<u8>> {
        match self {
            Self { raw: Some(bytes), .. } => Ok(bytes),
            Self { zlib: Some(bytes), .. } => read_blob(flate2::read::ZlibDecoder::new(&bytes[..])),
            Self { zstd: Some(bytes), .. } => read_blob(zstd::Decoder::new(&bytes[..])?),
            _ => Err("its compression is neither zlib nor zstd".into()),
        }
    }
}

impl Block {
    fn scan(&self, visit: &mut impl FnMut(OsmElement<'_>)) {
        let degrees = |offset: i64, units: i64| {
            1e-9 * (offset as f64 + self.granularity() as f64 * units as f64)
        };
        let text = |place: &u32| str::from_utf8(self.strings.list.get(*place as usize)?).ok();
        for Group { plain, dense, ways } in &self.groups {
            let of_nodes =
                plain.iter().chain(dense).map(|list| (&list.ids, &list.lons, &list.lats));
            let on_ways = ways.iter().map(|way| (&way.nodes, &way.lons, &way.lats));
            for (ids, lons, lats) in of_nodes.chain(on_ways) {
                for (id, (lon, lat)) in
                    running_sums(ids).zip(running_sums(lons).zip(running_sums(lats)))
                {
                    let position = [degrees(self.lon_offset, lon), degrees(self.lat_offset, lat)];
                    visit(OsmElement::Node { id, position });
                }
            }
            for Way { keys, values, nodes, .. } in ways {
                let tags = keys.iter().zip(values).filter_map(|(k, v)| text(k).zip(text(v)));
                visit(OsmElement::Way {
                    nodes: running_sums(nodes).collect(),
                    tags: tags.collect(),
                });
            }
        }
    }
}

/// Undoes the coding of each number as its difference from the one before.
fn running_sums(differences: &[i64]) -> impl Iterator<Item = i64> {
    differences.iter().scan(0i64, |sum, difference| {
        *sum = sum.wrapping_add(*difference);
        Some(*sum)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One uncompressed block, with a plain node, two dense ones, and a way through them that
    /// carries a position.
    fn file() -> Vec<u8> {
        let nodes = |ids: &[i64], lats: &[i64], lons: &[i64]| {
            vec![Nodes { ids: ids.into(), lats: lats.into(), lons: lons.into() }]
        };
        let group = Group {
            plain: nodes(&[7], &[-5], &[3]),
            dense: nodes(&[10, -2], &[1, 1], &[2, 2]),
            ways: vec![Way {
                keys: vec![1],
                values: vec![2],
                nodes: vec![7, 3, -2],
                lats: vec![6],
                lons: vec![8],
            }],
        };
        let block = Block {
            strings: Strings { list: ["", "highway", "road"].map(Vec::from).into() },
            groups: vec![group],
            granularity: Some(1_000_000_000),
            lat_offset: 0,
            lon_offset: 1_000_000_000,
        };
        framed("OSMData", block.encode_to_vec())
    }

    fn framed(kind: &str, content: Vec<u8>) -> Vec<u8> {
        let blob = Blob { raw: Some(content), ..Blob::default() }.encode_to_vec();
        let header = BlobHeader { kind: kind.into(), size: blob.len() as u32 }.encode_to_vec();
        [&(header.len() as u32).to_be_bytes()[..], &header, &blob].concat()
    }

    #[test]
    fn reads_plain_nodes_dense_nodes_and_ways() {
        let mut seen = Vec::new();
        let note = |element: OsmElement<'_>| match element {
            OsmElement::Node { id, position } => seen.push(format!("{id} {position:.3?}")),
            OsmElement::Way { nodes, tags } => seen.push(format!("{nodes:?} {tags:?}")),
        };
        scan(&file()[..], note).unwrap();
        let way = r#"[7, 10, 8] [("highway", "road")]"#;
        assert_eq!(
            seen,
            ["7 [4.000, -5.000]", "10 [3.000, 1.000]", "8 [5.000, 2.000]", "7 [9.000, 6.000]", way]
        );
    }

    #[test]
    fn a_history_file_is_refused() {
        let header = FileHeader { required_features: vec!["HistoricalInformation".into()] };
        let history = [framed("OSMHeader", header.encode_to_vec()), file()].concat();
        assert_eq!(scan(&history[..], |_| {}).unwrap_err().to_string(), IS_HISTORY);
    }

    #[test]
    fn a_cut_file_is_refused_and_no_damage_panics() {
        let file = file();
        for place in 1..file.len() {
            assert!(scan(&file[..place], |_| {}).is_err(), "{place}");
            let mut damaged = file.clone();
            damaged[place] ^= 0xff;
            // Damage may go unnoticed, so either result will do.
            let _ = scan(&damaged[..], |_| {});
        }
    }
}
