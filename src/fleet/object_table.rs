//! The table of `input.objects`.

use std::{collections::hash_map::Entry, io::Cursor, path::Path, sync::Arc};

use foldhash::HashMap;

use crate::{
    model::{Fields, Fix, Id, same_name},
    table::{
        DecimalMark, Delimiters, Header, ID_COLUMNS, LineReader, Locale, NAME_COLUMNS,
        OpenTableError, Recognised, ReferenceFiles, Row, TableReader, ZIP_MAGIC, decompress,
        excerpt, normalise, with_decimal_point, without_grouping,
    },
};

/// Titles of an id column that may as well be a word in a heading, or a value in a column of types.
const PLAIN_WORDS: [&str; 6] = ["vehicle", "device", "taxi", "vessel", "object", "trip"];

/// The fields that objects have where their fixes give none.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct ObjectTable {
    rows: HashMap<Id, Fields>,
    /// The names of its fields.
    columns: Vec<String>,
    checksum: u64,
}

/// The titles that the user has given for the feed's columns. The table may use them too.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ChosenTitles<'a> {
    pub id: Option<&'a str>,
    pub name: Option<&'a str>,
}

impl ObjectTable {
    /// Reads all of the table or none, since a missing row would silently change answers.
    pub fn read(
        path: &Path,
        files: &ReferenceFiles,
        chosen: ChosenTitles<'_>,
    ) -> Result<Self, String> {
        let path = files.resolve(path)?;
        let in_file = |problem: String| format!("{}: {problem}", path.display());
        let bytes = std::fs::read(&path).map_err(|error| in_file(error.to_string()))?;
        let (mut table, header) = open(bytes.into(), files, chosen).map_err(in_file)?;
        let layout = Layout::new(header, chosen, &table.locale(&files.locale)).map_err(in_file)?;
        let mut rows = HashMap::default();
        let mut lines = HashMap::default();
        let mut checksum = 0;
        while let Some(row) = table.next_row().map_err(|error| in_file(error.to_string()))? {
            let line = row.line.number;
            let in_row = |problem| format!("{}, line {line}: {problem}", path.display());
            let (id, fields) = layout.read(row).map_err(in_row)?;
            match lines.entry(id.clone()) {
                Entry::Vacant(entry) => entry.insert(line),
                Entry::Occupied(entry) => {
                    let (id, earlier) = (excerpt(&id), entry.get());
                    return Err(in_row(format!("the id {id} is on line {earlier} too")));
                }
            };
            let row_text = serde_json::to_vec(&(&id, &fields)).expect("it is plain text");
            checksum += u64::from(crc32fast::hash(&row_text));
            rows.insert(id, fields);
        }
        let columns = layout.fields.into_iter().map(|(_, name)| name).collect();
        Ok(Self { rows, columns, checksum })
    }

    #[inline]
    pub fn get(&self, id: &str) -> Option<&Fields> {
        self.rows.get(id)
    }

    pub fn ids(&self) -> impl Iterator<Item = &Id> {
        self.rows.keys()
    }

    /// The same for the same rows in any order, and 0 for none.
    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.columns.iter().any(|column| same_name(column, name))
    }

    pub fn columns(&self) -> &[String] {
        &self.columns
    }
}

/// A header, with the index of its id.
type IdHeader = (Header, usize);

/// One column is little to know a header by. So a table of one column, or with spaces between its
/// columns, is considered only if no row looks more like a header.
fn open(
    bytes: Arc<[u8]>,
    files: &ReferenceFiles,
    chosen: ChosenTitles<'_>,
) -> Result<(TableReader, IdHeader), String> {
    if bytes.starts_with(ZIP_MAGIC) {
        return Err("it is a workbook or a zip; save it as CSV".into());
    }
    let lines = || {
        let (_, text) = decompress(Box::new(Cursor::new(Arc::clone(&bytes))))?;
        LineReader::new(text, files.locale.encoding)
    };
    let find_id = |row: &Header| find_column(row, chosen.id, ID_COLUMNS);
    let is_plain_word = |title: &str| PLAIN_WORDS.contains(&normalise(title).as_str());
    let mut widest = 0;
    let delimited = |row: &Header| {
        let width = row.cells.iter().filter(|cell| !cell.is_empty()).count();
        let is_widest = width > widest;
        widest = widest.max(width);
        let id = find_id(row).filter(|id| is_widest || !is_plain_word(&row.cells[*id]))?;
        (width > 1).then(|| Recognised::Header((row.clone(), id)))
    };
    let narrow = |row: &Header| {
        let id = find_id(row).filter(|id| !is_plain_word(&row.cells[*id]))?;
        let is_split = !row.cells.iter().any(|cell| cell.contains([',', ';', '|']));
        is_split.then(|| Recognised::Header((row.clone(), id)))
    };
    let open_either = || match TableReader::open_with(lines()?, Delimiters::NO_SPACES, delimited) {
        Err(OpenTableError::Unrecognised(_)) => TableReader::open(lines()?, narrow),
        opened => opened,
    };
    open_either().map_err(|error| match error {
        OpenTableError::Io(error) => error.to_string(),
        OpenTableError::Unrecognised(header) if header.cells.is_empty() => "it is empty".into(),
        OpenTableError::Unrecognised(header) => {
            format!("no column found for id in {}; call it `id`", excerpt(&header.cells.join(",")))
        }
    })
}

/// A number from 1, or a mapping such as `@key`, is about the feed alone.
fn find_column(header: &Header, chosen: Option<&str>, usual: &[&str]) -> Option<usize> {
    let title = chosen.filter(|title| title.parse::<usize>().is_err() && !title.starts_with('@'));
    title.and_then(|title| header.resolve(title)).or_else(|| header.find(usual))
}

/// Which column holds what.
struct Layout {
    id: usize,
    name: Option<usize>,
    /// Each column that is a field, with the field's name.
    fields: Vec<(usize, String)>,
    has_decimal_commas: bool,
    /// `input.decimal`.
    given_decimal: Option<DecimalMark>,
}

impl Layout {
    fn new(
        (header, id): IdHeader,
        chosen: ChosenTitles<'_>,
        locale: &Locale,
    ) -> Result<Self, String> {
        let name = find_column(&header, chosen.name, NAME_COLUMNS);
        let mut fields = Vec::from_iter(name.map(|column| (column, Fields::NAME.to_owned())));
        let mut titles = Vec::new();
        for (column, title) in header.cells.iter().enumerate() {
            if title.is_empty() {
                continue;
            }
            let in_title = |problem: &str| format!("the column {} {problem}", excerpt(title));
            if titles.iter().any(|earlier: &&String| same_name(earlier, title)) {
                return Err(in_title("is there twice"));
            } else if title.contains(char::REPLACEMENT_CHARACTER) {
                return Err(in_title(
                    "is not UTF-8; set input.encoding, for example to \"windows-1252\"",
                ));
            } else if title.len() > Fields::LONGEST_NAME {
                return Err(in_title(&format!(
                    "has a name of over {} bytes",
                    Fields::LONGEST_NAME
                )));
            }
            titles.push(title);
            if column != id && !same_name(title, Fields::NAME) {
                fields.push((column, title.clone()));
            }
            if fields.len() > Fields::MOST {
                return Err(in_title(&format!("is beyond the limit of {} fields", Fields::MOST)));
            }
        }
        let has_decimal_commas = locale.decimal_mark() == Some(DecimalMark::Comma);
        Ok(Self { id, name, fields, has_decimal_commas, given_decimal: locale.decimal })
    }

    fn read(&self, row: &Row) -> Result<(Id, Fields), String> {
        if let Some(damage) = &row.damage {
            return Err(damage.clone());
        }
        let cell =
            |column| row.cell(column).map(without_formula).map_err(|error| error.to_string());
        let id = cell(self.id)?;
        if id.is_empty() {
            return Err("the id is empty".into());
        } else if id.len() > Fix::LONGEST_ID {
            return Err(format!("the id is over {} bytes", Fix::LONGEST_ID));
        } else if is_rounded_number(id) {
            return Err(format!(
                "the id {} has lost digits in a spreadsheet; format its column as text",
                excerpt(id)
            ));
        }
        let mut fields = Fields::default();
        for (column, name) in &self.fields {
            let text = cell(*column)?;
            let ungrouped = self.given_decimal.and_then(|mark| without_grouping(text, mark));
            match ungrouped.or_else(|| with_decimal_point(text).filter(|_| self.has_decimal_commas))
            {
                Some(number) if Some(*column) != self.name => fields.push(name, &number),
                _ => fields.push(name, text),
            }
        }
        match fields.excess() {
            Some(excess) => Err(excess),
            None => Ok((id.into(), fields)),
        }
    }
}

/// Exports write `="007"` so that a spreadsheet keeps the zeros.
fn without_formula(cell: &str) -> &str {
    cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

/// Whether it is like `3.56938E+14`, which is what a spreadsheet saves for a long number.
fn is_rounded_number(id: &str) -> bool {
    id.contains("E+") && id.replace(',', ".").parse::<f64>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_with(bytes: impl AsRef<[u8]>, chosen: ChosenTitles<'_>) -> Result<ObjectTable, String> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("fleet.csv"), bytes).unwrap();
        let files = ReferenceFiles { folder: folder.path().into(), ..ReferenceFiles::default() };
        ObjectTable::read(Path::new("fleet.csv"), &files, chosen)
    }

    fn read(bytes: impl AsRef<[u8]>) -> Result<ObjectTable, String> {
        read_with(bytes, ChosenTitles::default())
    }

    #[test]
    fn a_table_is_the_same_however_it_was_saved() {
        let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
        let saved: [Vec<u8>; _] = [
            "id,name,length\n007,Zoé,12.5\n7,,\n".into(),
            "\u{feff}sep=;\r\nMMSI;Name;length;;\r\n007;Zoé;12,5;;\r\n;;;;\r\n7\r\n".into(),
            "Vessel list\nVessel,,\n\nname,Vessel,length\n Zoé ,=\"007\",12.5\n,7,\n".into(),
            "ID (MMSI)|name|length\n007|Zoé|12.5\nID (MMSI)|name|length\n7||\n".into(),
            "id  name  length\n007  Zoé  12.5\n7\n".into(),
            utf16("\u{feff}Vehicle ID\tname\tlength\r\n007\t\"Zoé\"\t12.5\r\n7\t\t\r\n"),
        ];
        for bytes in saved {
            let table = read(&bytes).unwrap();
            let expected = Fields::from_iter([("name", "Zoé"), ("length", "12.5")]);
            assert_eq!(table.get("007"), Some(&expected), "{}", String::from_utf8_lossy(&bytes));
            assert_eq!((table.get("7"), table.ids().count()), (Some(&Fields::default()), 2));
            assert_eq!(table.columns(), ["name", "length"]);
        }
        assert_eq!(read("id\nvan 1\n").unwrap().get("van 1"), Some(&Fields::default()));
    }

    #[test]
    fn the_titles_of_the_feed_are_preferred_to_the_usual_ones() {
        let text = "id,Boat,ShipName,Nick\n1,a,Aurora,Rory\n";
        let fields = |table: ObjectTable, id| format!("{:?}", table.get(id).unwrap());
        assert_eq!(
            fields(read(text).unwrap(), "1"),
            r#"{"name": "Aurora", "Boat": "a", "ShipName": "Aurora", "Nick": "Rory"}"#
        );
        let chosen = ChosenTitles { id: Some("boat"), name: Some("Nick") };
        assert_eq!(
            fields(read_with(text, chosen).unwrap(), "a"),
            r#"{"name": "Rory", "id": "1", "ShipName": "Aurora", "Nick": "Rory"}"#
        );
        let of_the_feed_alone = ChosenTitles { id: Some("2"), name: Some("Title") };
        assert_eq!(read_with(text, of_the_feed_alone), read(text));
    }

    #[test]
    fn each_fault_is_named_with_its_place() {
        let wide = String::from_iter((0..=Fields::MOST).map(|n| format!(",c{n}")));
        let faults: [(Vec<u8>, &str); _] = [
            ("id,a\n1,x\n\n1,y\n".into(), ", line 4: the id \"1\" is on line 2 too"),
            ("plate,type\nAB1,taxi\n".into(), ": no column found for id in \"plate,type\""),
            ("Vessel name,type\nA,tug\n".into(), ": no column found for id"),
            ("id,a\n,x\n".into(), ", line 2: the id is empty"),
            ("id;a\n3,56938E+14;x\n".into(), ", line 2: the id \"3,56938E+14\" has lost digits"),
            ("id,a\n1,x,y\n".into(), ", line 2: it has 3 values for 2 columns"),
            (format!("id,a\n1,{}", "x".repeat(1025)).into(), ", line 2: the field \"a\" is over"),
            (b"id,a\n1,Zo\xe9\n".into(), ", line 2: \"Zo\u{fffd}\" is not UTF-8; set input.enc"),
            (b"id,L\xe4nge\n1,2\n".into(), ": the column \"L\u{fffd}nge\" is not UTF-8"),
            ("id,a,A\n".into(), ": the column \"A\" is there twice"),
            (format!("id{wide}").into(), ": the column \"c256\" is beyond the limit"),
            (ZIP_MAGIC.into(), ": it is a workbook"),
            ("\n".into(), ": it is empty"),
        ];
        for (bytes, words) in faults {
            let error = read(bytes).unwrap_err();
            assert!(error.contains(&format!("fleet.csv{words}")), "{error}");
        }
    }
}
