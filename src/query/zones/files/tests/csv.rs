use super::*;

fn load_wkt(wkt: &str) -> Result<Vec<Outline>, String> {
    load_file("a.csv", format!("name,WKT\nz,\"{wkt}\"\n")).map(|zones| outlines(&zones[0]))
}

#[test]
fn circles_are_read_as_a_spreadsheet_saves_them() {
    let text = "\u{feff}Depots\r\nID;Name;Location;Latitude;Longitude;Radius (m)\r\n007;Süd;High St;2,5;1,5;1.200,5\r\n";
    let [zone] = &load_file("a.csv", text).unwrap()[..] else { panic!() };
    assert_eq!((zone.id.as_str(), zone.name.as_deref()), ("007", Some("Süd")));
    assert_eq!(outlines(zone), [Outline::Point([1.5, 2.5])]);
    assert_eq!(zone.shapes[0].radius, 1200.5);
    for (row, radius) in [("a;1,5;2,5;1.500", 1_500.0), ("a;1.5;2.5;1.500", 1.5)] {
        let zones = load_file("a.csv", format!("id;lon;lat;radius\n{row}")).unwrap();
        assert_eq!(zones[0].shapes[0].radius, radius);
    }
}

#[test]
fn planar_circles_have_x_and_y() {
    let folder = Folder::with("a", "id,x,y,radius\na,5000,6000,0\n");
    assert_fails(folder.load("a"), "`lon` and `lat`");
    assert_eq!(outlines(&folder.planar().load("a").unwrap()[0]), [Outline::Point([5e3, 6e3])]);
}

#[test]
fn a_bad_row_or_unit_is_refused() {
    assert_fails(load_file("a", "id,lon,lat,Radius (km)\na,1,2,3"), "must be in metres");
    assert_fails(load_file("a", "id,lon,lat,radius\na,1,2,x"), "line 2: \"radius\"");
    assert_fails(load_file("a", "id,lon,lat\na,1,"), "line 2 (\"a\"): \"lat\"");
    assert_fails(load_file("a", "id,wkt\na,LINESTRING(1 2,3 4)"), "3 values for 2 columns");
}

#[test]
fn well_known_text_has_many_spellings() {
    let point = || Outline::Point([1.0, 2.0]);
    let line = || Outline::Line(vec![[1.0, 2.0], [3.0, 4.0]]);
    for (wkt, expected) in [
        ("SRID=4326;point(1 2 3)", vec![point()]),
        ("MULTIPOINT ZM ((1 2 3 4), 1 2 3 4)", vec![point(), point()]),
        ("MULTILINESTRINGM((1 2 0,3 4 0))", vec![line()]),
        (
            "MULTIPOLYGON (((0 0, 0 9, 9 0), (1 1, 2 1, 1 2)), EMPTY)",
            vec![polygon(&[TRIANGLE, HOLE])],
        ),
        ("GEOMETRYCOLLECTION(POINT(1 2),LINESTRING(1 2,3 4))", vec![point(), line()]),
    ] {
        assert_eq!(load_wkt(wkt), Ok(expected));
    }
}

#[test]
fn bad_well_known_text_is_explained() {
    for (wkt, expected) in [
        ("POLYGON EMPTY", "it has no geometry"),
        ("POLYGON((0 0, 0 9, 9 0", "it ends where `)` should be"),
        ("POINT(1 2) POINT(3 4)", "expected the end"),
        ("POINT(1 x)", "expected a number"),
        ("CIRCULARSTRING(1 2)", "expected a POINT"),
        ("SRID=3857;POINT(1 2)", "EPSG:3857"),
        (&"GEOMETRYCOLLECTION(".repeat(10_000), "too deeply"),
    ] {
        assert_fails(load_wkt(wkt), expected);
    }
}
