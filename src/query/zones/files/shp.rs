//! The geometries of a shapefile, as in the ESRI Shapefile Technical Description.
//!
//! Altitudes and measures follow all the positions of a record, so they are never read.

use crate::{model::Position, query::zones::shape::Outline};

/// The first bytes of a `.shp`, and of a `.shx`.
pub(super) const MAGIC: &[u8] = &[0, 0, 0x27, 0x0a];

const FILE_HEADER_BYTES: usize = 100;
const RECORD_HEADER_BYTES: usize = 8;
const BOUNDING_BOX_BYTES: usize = 32;
const CUT_SHORT: &str = "it is cut short";

/// A hole may touch its outer ring, so one corner is not enough to say whether it is inside.
const CORNERS_TRIED: usize = 3;

/// The content of each record. A file that was edited in place has stale records, and only its
/// `index`, the `.shx`, says which are current.
pub(super) fn records<'a>(file: &'a [u8], index: Option<&[u8]>) -> Result<Vec<&'a [u8]>, String> {
    if !file.starts_with(MAGIC) {
        return Err("it is not a shapefile".into());
    }
    let mut records = Vec::new();
    let cut_short = |before: usize| format!("{CUT_SHORT} at feature {}", before + 1);
    if let Some(index) = index {
        let entries = index.get(FILE_HEADER_BYTES..).ok_or("its .shx is cut short")?;
        for entry in entries.as_chunks::<8>().0 {
            let record = byte_count(entry, 0).and_then(|offset| record_at(file, offset));
            records.push(record.ok_or_else(|| cut_short(records.len()))?);
        }
    } else {
        let mut offset = FILE_HEADER_BYTES;
        while offset != file.len() {
            let record = record_at(file, offset).ok_or_else(|| cut_short(records.len()))?;
            offset += RECORD_HEADER_BYTES + record.len();
            records.push(record);
        }
    }
    Ok(records)
}

fn record_at(file: &[u8], offset: usize) -> Option<&[u8]> {
    let (header, rest) = file.get(offset..)?.split_at_checked(RECORD_HEADER_BYTES)?;
    rest.get(..byte_count(header, 4)?)
}

/// Offsets and lengths are big-endian, and count pairs of bytes.
fn byte_count(bytes: &[u8], at: usize) -> Option<usize> {
    (u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?) as usize).checked_mul(2)
}

pub(super) fn outlines(record: &[u8]) -> Result<Vec<Outline>, String> {
    let mut record = Unread(record);
    // Each type has a number for plain positions, one with altitudes and one with measures.
    match record.integer()? {
        0 => Ok(Vec::new()),
        1 | 11 | 21 => Ok(vec![Outline::Point(record.position()?)]),
        3 | 13 | 23 => Ok(record.parts()?.into_iter().map(Outline::Line).collect()),
        5 | 15 | 25 => Ok(polygons(record.parts()?)),
        8 | 18 | 28 => {
            record.skip_bounding_box()?;
            (0..record.integer()?).map(|_| record.position().map(Outline::Point)).collect()
        }
        31 => Err("a MultiPatch cannot be a zone".into()),
        other => Err(format!("{other} is not a type of shape")),
    }
}

/// The rest of a record.
struct Unread<'a>(&'a [u8]);

impl Unread<'_> {
    fn take<const N: usize>(&mut self) -> Result<[u8; N], String> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*bytes)
    }

    fn skip_bounding_box(&mut self) -> Result<(), String> {
        self.take::<BOUNDING_BOX_BYTES>().map(drop)
    }

    fn integer(&mut self) -> Result<u32, String> {
        self.take().map(u32::from_le_bytes)
    }

    fn position(&mut self) -> Result<Position, String> {
        Ok([f64::from_le_bytes(self.take()?), f64::from_le_bytes(self.take()?)])
    }

    fn parts(&mut self) -> Result<Vec<Vec<Position>>, String> {
        self.skip_bounding_box()?;
        let part_count = self.integer()?;
        let position_count = self.integer()?;
        let mut bounds = (0..part_count).map(|_| self.integer()).collect::<Result<Vec<_>, _>>()?;
        bounds.push(position_count);
        if bounds[0] != 0 || !bounds.is_sorted() {
            return Err("its parts are out of order".into());
        }
        bounds
            .windows(2)
            .map(|part| (part[0]..part[1]).map(|_| self.position()).collect())
            .collect()
    }
}

/// A record has the rings of all its polygons in any order, with the outer ones clockwise.
///
/// Some writers ignore that rule. Where the rings do not fit it they stay together, which is still
/// right under the even-odd rule unless polygons overlap.
fn polygons(rings: Vec<Vec<Position>>) -> Vec<Outline> {
    let Some(owners) = outer_ring_of_each(&rings) else { return vec![Outline::Polygon(rings)] };
    let mut polygons = vec![Vec::new(); rings.len()];
    for (index, (ring, owner)) in rings.into_iter().zip(owners).enumerate() {
        if owner == index {
            polygons[owner].insert(0, ring);
        } else {
            polygons[owner].push(ring);
        }
    }
    polygons.into_iter().filter(|rings| !rings.is_empty()).map(Outline::Polygon).collect()
}

/// An outer ring is its own, and a hole's is the smallest around it.
fn outer_ring_of_each(rings: &[Vec<Position>]) -> Option<Vec<usize>> {
    let areas: Vec<_> = rings.iter().map(|ring| clockwise_area(ring)).collect();
    let boxes: Vec<_> = rings.iter().map(|ring| BoundingBox::around(ring)).collect();
    let mut outers: Vec<_> = (0..rings.len()).filter(|ring| areas[*ring] >= 0.0).collect();
    outers.sort_by(|a, b| areas[*a].total_cmp(&areas[*b]));
    let is_around = |outer: usize, hole: usize| {
        boxes[outer].contains(&boxes[hole])
            && rings[hole].iter().take(CORNERS_TRIED).any(|corner| encloses(&rings[outer], *corner))
    };
    let owner = |ring: usize| {
        if areas[ring] >= 0.0 {
            return Some(ring);
        }
        outers.iter().copied().find(|outer| is_around(*outer, ring))
    };
    (0..rings.len()).map(owner).collect()
}

struct BoundingBox {
    low: Position,
    high: Position,
}

impl BoundingBox {
    fn around(ring: &[Position]) -> Self {
        let mut low = [f64::INFINITY; 2];
        let mut high = [f64::NEG_INFINITY; 2];
        for [x, y] in ring {
            low = [low[0].min(*x), low[1].min(*y)];
            high = [high[0].max(*x), high[1].max(*y)];
        }
        Self { low, high }
    }

    fn contains(&self, other: &Self) -> bool {
        (0..2).all(|axis| self.low[axis] <= other.low[axis] && other.high[axis] <= self.high[axis])
    }
}

fn edges(ring: &[Position]) -> impl Iterator<Item = (Position, Position)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

/// It is negative for a ring that runs anticlockwise.
fn clockwise_area(ring: &[Position]) -> f64 {
    edges(ring).map(|([x1, y1], [x2, y2])| (x2 - x1) * (y1 + y2) / 2.0).sum()
}

fn encloses(ring: &[Position], [x, y]: Position) -> bool {
    let crossings = edges(ring).filter(|([x1, y1], [x2, y2])| {
        (*y1 > y) != (*y2 > y) && x < x1 + (y - y1) * (x2 - x1) / (y2 - y1)
    });
    crossings.count() % 2 == 1
}
