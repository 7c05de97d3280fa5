use super::*;

const DOCUMENT: &str = r##"<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>All</name><Folder><Folder>
  <Placemark>
    <name><![CDATA[A <1>]]> &amp; B</name>
    <ExtendedData><Data name="radius"><displayName>R</displayName><value>5</value></Data></ExtendedData>
    <MultiGeometry>
      <Polygon>
        <outerBoundaryIs><LinearRing><coordinates>0,0,1 0,9,1
          9, 0, 1</coordinates></LinearRing></outerBoundaryIs>
        <innerBoundaryIs><LinearRing><coordinates>1,1 2,1 1,2 1,1</coordinates></LinearRing></innerBoundaryIs>
      </Polygon>
      <LineString><coordinates>1,2 3,4</coordinates></LineString>
    </MultiGeometry>
  </Placemark></Folder>
  <Placemark>
    <name>Gate</name>
    <ExtendedData><SchemaData schemaUrl="#s"><SimpleData name="id">g</SimpleData></SchemaData></ExtendedData>
    <Point><coordinates>1,2</coordinates></Point>
  </Placemark>
  <Placemark id="own"><LinearRing><coordinates>0,0 0,9 9,0</coordinates></LinearRing></Placemark>
</Folder></Document></kml>"##;

const LINK: &str = "<NetworkLink><Link><href>layers/b.kml</href></Link></NetworkLink>";

#[test]
fn placemarks_are_found_in_folders_with_their_data() {
    let zones = load_file("a.kml", DOCUMENT).unwrap();
    assert_eq!(ids(&zones), ["A <1> & B", "g", "own"]);
    let line = Outline::Line(vec![[1.0, 2.0], [3.0, 4.0]]);
    assert_eq!(outlines(&zones[0]), [polygon(&[TRIANGLE, HOLE]), line]);
    assert_eq!(zones[0].shapes[0].radius, 5.0);
    assert_eq!(zones[1].name.as_deref(), Some("Gate"));
    assert_eq!(outlines(&zones[2]), [polygon(&[TRIANGLE])]);
}

#[test]
fn a_kmz_is_the_same() {
    let kmz = zipped(&[("doc.kml", DOCUMENT.as_bytes()), ("._doc.kml", b"x"), ("icon.png", b"x")]);
    assert_eq!(load_file("a.kmz", kmz).unwrap(), load_file("a", DOCUMENT).unwrap());
}

#[test]
fn a_kmz_may_link_to_its_own_layers() {
    let root = format!("<kml>{LINK}</kml>");
    let kmz = zipped(&[("doc.kml", root.as_bytes()), ("layers/b.kml", DOCUMENT.as_bytes())]);
    assert_eq!(load_file("a.kmz", kmz).unwrap(), load_file("a", DOCUMENT).unwrap());
}

#[test]
fn the_declared_encoding_is_used() {
    let text = DOCUMENT.replace("UTF-8", "ISO-8859-1").replace("Gate", "Süd");
    let zones = load_file("a", encoding_rs::WINDOWS_1252.encode(&text).0).unwrap();
    assert_eq!(zones[1].name.as_deref(), Some("Süd"));
}

#[test]
fn nothing_is_passed_over() {
    for (old, new, expected) in [
        ("</kml>", "", "cut short"),
        ("</Point>", "", "line 19: it is not sound XML"),
        ("<Point>", "<gx:Track/><Point>", "placemark 2 (\"g\"): a Track cannot be a zone"),
        ("<name>All</name>", LINK, "NetworkLink to \"layers/b.kml\""),
        ("1,2 3,4", "1 2 3 4", "2 to 4 numbers"),
    ] {
        assert_fails(load_file("a", DOCUMENT.replace(old, new)), expected);
    }
    assert_fails(Folder::with("a", DOCUMENT).planar().load("a"), "planar");
}
