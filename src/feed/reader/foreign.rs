//! Names the formats that are not read, and says how to get a feed out of each.

const AS_CSV: &str = "export its fixes as CSV or Parquet";
const UNPACK: &str = "unpack it first";
const BY_NAME: &str = "give it by its own name, and not in a pipe or inside another archive";

/// Bytes that a format has near its start, where they are, what it is, and what to do.
const SIGNATURES: &[(&[u8], usize, &str, &str)] = &[
    (
        b"SQLite format 3",
        0,
        "an SQLite database or a GeoPackage",
        "export its table, as `sqlite3 -header -csv FILE 'select * from TABLE'` or `ogr2ogr -f GeoJSON` does",
    ),
    (b"DUCK", 8, "a DuckDB database", "export its table, as `COPY TABLE TO 'feed.parquet'` does"),
    (b"\0\0\x27", 0, "a shapefile", "convert it, as `ogr2ogr -f GeoJSON feed.geojson FILE` does"),
    (b"fgb\x03", 0, "FlatGeobuf", "convert it, as `ogr2ogr -f GeoJSON feed.geojson FILE` does"),
    (
        b".FIT",
        8,
        "a FIT file",
        "convert it, as `gpsbabel -i garmin_fit -f FILE -o gpx -F feed.gpx` does",
    ),
    (b"ARROW1", 0, "Arrow or Feather", AS_CSV),
    (b"\x89HDF", 0, "HDF5 or NetCDF", AS_CSV),
    (b"CDF\x01", 0, "NetCDF", AS_CSV),
    (b"CDF\x02", 0, "NetCDF", AS_CSV),
    (b"Obj\x01", 0, "an Avro file", AS_CSV),
    (b"PGDMP", 0, "a PostgreSQL dump", AS_CSV),
    (b"Standard Jet DB", 4, "an Access database", AS_CSV),
    (b"Standard ACE DB", 4, "an Access database", AS_CSV),
    (b"\x80\x04\x95", 0, "a Python pickle", AS_CSV),
    (b"\x80\x05\x95", 0, "a Python pickle", AS_CSV),
    (b"%PDF-", 0, "a PDF", AS_CSV),
    (b"7z\xbc\xaf", 0, "a 7z archive", UNPACK),
    (b"Rar!\x1a", 0, "a RAR archive", UNPACK),
    (b"\x04\x22\x4d\x18", 0, "compressed with LZ4", UNPACK),
    (b"PK\x03\x04", 0, "a zip or a workbook", BY_NAME),
    (b"\xd0\xcf\x11\xe0", 0, "a workbook", BY_NAME),
    (b"ustar", 257, "a tar archive", BY_NAME),
];

/// What to tell the user, if a file with this first line is in such a format.
pub(super) fn explain_foreign(first_line: &[u8]) -> Option<String> {
    let has = |signature: &[u8], offset: usize| {
        first_line.get(offset..).is_some_and(|rest| rest.starts_with(signature))
    };
    // The signatures that are plain words could be in a table's header by chance.
    let is_binary = first_line.iter().any(|byte| byte.is_ascii_control() && *byte != b'\t');
    let mut found = SIGNATURES
        .iter()
        .filter(|(signature, offset, ..)| has(signature, *offset) && (*offset == 0 || is_binary));
    found.next().map(|(_, _, format, remedy)| format!("it is {format}; {remedy}"))
}
