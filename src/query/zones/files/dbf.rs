//! The properties of a shapefile, which are a dBASE table of fixed-width text.

use std::ops::Range;

use compact_str::CompactString;
use encoding_rs::{Encoding, UTF_8};

use super::feature::{Properties, number_text};
use crate::table::excerpt;

/// The size of the table's header, and of each column's description after it.
const BLOCK_BYTES: usize = 32;
const NAME_BYTES: usize = 11;
const END_OF_COLUMNS: u8 = 0x0d;
const DELETED: u8 = b'*';
const CUT_SHORT: &str = "it is cut short";

pub(super) enum Row {
    Present(Properties),
    /// An editor marks a row like this, and leaves it and its shape in the files.
    Deleted,
}

struct Column {
    name: CompactString,
    is_number: bool,
    /// Where it is in each row.
    bytes: Range<usize>,
}

/// The encoding is the one that `cpg` names. Failing that, text that is not UTF-8 is in `fallback`,
/// or else in what the header says, which writers often leave at their default.
pub(super) fn read(
    file: &[u8],
    cpg: Option<&[u8]>,
    fallback: Option<&'static Encoding>,
) -> Result<Vec<Row>, String> {
    let header: &[u8; BLOCK_BYTES] = file.first_chunk().ok_or(CUT_SHORT)?;
    let row_count = u32::from_le_bytes([header[4], header[5], header[6], header[7]]) as usize;
    let rows_start = usize::from(u16::from_le_bytes([header[8], header[9]]));
    let row_bytes = usize::from(u16::from_le_bytes([header[10], header[11]]));
    let language_driver = header[29];
    let descriptions = file.get(BLOCK_BYTES..rows_start).ok_or(CUT_SHORT)?;
    let rows = file[rows_start..].get(..row_count.saturating_mul(row_bytes)).ok_or(CUT_SHORT)?;

    let encoding = match cpg.and_then(|cpg| named_encoding(&String::from_utf8_lossy(cpg))) {
        Some(named) => named,
        None if str::from_utf8(rows).is_ok() => UTF_8,
        None => fallback.or_else(|| driver_encoding(language_driver)).unwrap_or(UTF_8),
    };
    let columns = columns(descriptions, row_bytes, encoding)?;
    let read = |(number, row)| {
        read_row(row, &columns, encoding).map_err(|problem| format!("row {number}: {problem}"))
    };
    (1..).zip(rows.chunks_exact(row_bytes)).map(read).collect()
}

fn columns(
    descriptions: &[u8],
    row_bytes: usize,
    encoding: &'static Encoding,
) -> Result<Vec<Column>, String> {
    let mut columns = Vec::new();
    // A row's first byte says whether it is deleted.
    let mut end = 1;
    let descriptions = descriptions.as_chunks::<BLOCK_BYTES>().0.iter();
    for description in descriptions.take_while(|description| description[0] != END_OF_COLUMNS) {
        let name = description[..NAME_BYTES].split(|byte| *byte == 0).next().unwrap_or_default();
        let start = end;
        end += usize::from(description[16]);
        columns.push(Column {
            name: encoding.decode_without_bom_handling(name).0.trim().into(),
            is_number: matches!(description[NAME_BYTES], b'N' | b'F'),
            bytes: start..end,
        });
    }
    if end > row_bytes {
        return Err("its columns are wider than its rows".into());
    }
    Ok(columns)
}

fn read_row(row: &[u8], columns: &[Column], encoding: &'static Encoding) -> Result<Row, String> {
    if row[0] == DELETED {
        return Ok(Row::Deleted);
    }
    let mut properties = Properties::with_capacity(columns.len());
    for Column { name, is_number, bytes } in columns {
        let (text, had_errors) = encoding.decode_without_bom_handling(&row[bytes.clone()]);
        // A value that fills its column may have been cut in the middle of a character.
        let text = text.strip_suffix(char::REPLACEMENT_CHARACTER).unwrap_or(&text);
        if had_errors && text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(format!(
                "{} is not {}; name its encoding in a .cpg file beside the .shp",
                excerpt(name),
                encoding.name()
            ));
        }
        let text = text.trim_matches([' ', '\0']);
        // A number that is null is written as stars.
        let value = if *is_number { number_text(text.trim_matches('*')) } else { text.into() };
        properties.push((name.clone(), value));
    }
    Ok(Row::Present(properties))
}

/// `cpg` is such as `UTF-8`, `1252`, `ANSI 1251` or `88591`.
fn named_encoding(cpg: &str) -> Option<&'static Encoding> {
    let cpg = cpg.trim_start_matches('\u{feff}').trim();
    let label = match cpg.trim_start_matches(|c: char| !c.is_ascii_digit()) {
        "65001" => "utf-8".into(),
        "866" => "ibm866".into(),
        "932" => "shift_jis".into(),
        "936" => "gbk".into(),
        "949" => "euc-kr".into(),
        "950" => "big5".into(),
        page => match page.strip_prefix("8859") {
            Some(part) => format!("iso-8859-{}", part.trim_start_matches(['-', '_'])),
            None => format!("windows-{page}"),
        },
    };
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    find(cpg).or_else(|| find(&label))
}

fn driver_encoding(language_driver: u8) -> Option<&'static Encoding> {
    named_encoding(match language_driver {
        0x03 | 0x57..=0x59 => "1252",
        0x13 | 0x7b => "932",
        0x4d | 0x7a => "936",
        0x4e | 0x79 => "949",
        0x4f | 0x78 => "950",
        0x26 | 0x65 => "866",
        0x50 | 0x7c => "874",
        0xc8 => "1250",
        0xc9 => "1251",
        0xca => "1254",
        0xcb => "1253",
        0xcc => "1257",
        _ => return None,
    })
}
