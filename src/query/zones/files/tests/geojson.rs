use serde_json::{Value, json};

use super::*;

fn point(properties: Value) -> Value {
    json!({"type": "Feature", "properties": properties, "geometry": {"type": "Point", "coordinates": [1, 2]}})
}

fn collection(features: &[Value]) -> String {
    json!({"type": "FeatureCollection", "features": features}).to_string()
}

fn load_geometry(geometry: Value) -> Result<Vec<LoadedZone>, String> {
    load_file("a.json", collection(&[json!({"type": "Feature", "id": "z", "geometry": geometry})]))
}

#[test]
fn an_id_is_the_features_or_else_the_property_or_else_the_name() {
    let mut own = point(json!({"id": "no", "name": "no"}));
    own["id"] = json!(7.0);
    let features = [
        own,
        point(json!({"id": 1.5, "name": "no"})),
        point(json!({"id": null, "ID": "no", "name": "a"})),
        point(json!({"NAME": "b"})),
        point(json!({"id": u64::MAX})),
    ];
    let zones = load_file("a.json", collection(&features)).unwrap();
    assert_eq!(ids(&zones), ["1.5", "18446744073709551615", "7", "a", "b"]);
}

#[test]
fn features_with_one_id_are_one_zone_and_keep_their_radii() {
    let features = [point(json!({"n": 1, "radius": "5"})), point(json!({"n": 1.0, "t": "Yard"}))];
    let folder = Folder::with("a.json", collection(&features));
    let mut settings = Zones {
        radius: 9.0,
        id_property: Some("n".into()),
        name_property: Some("t".into()),
        ..Zones::new("a.json")
    };
    let [zone] = &load(&settings, &folder.files).unwrap()[..] else { panic!() };
    assert_eq!(zone.name.as_deref(), Some("Yard"));
    assert_eq!(Vec::from_iter(zone.shapes.iter().map(|shape| shape.radius)), [5.0, 9.0]);
    settings.name_property = Some("title".into());
    assert_fails(load(&settings, &folder.files), "no feature has the `name_property` \"title\"");
}

#[test]
fn collections_are_flattened_rings_closed_and_altitudes_ignored() {
    let geometries = json!([
        {"type": "MultiPolygon", "coordinates": [[TRIANGLE[..3], HOLE], [], [HOLE]]},
        {"type": "LineString", "coordinates": [[-192, 90.000000001, 5], [3, 4, 5]]},
    ]);
    let zones = load_geometry(json!({"type": "GeometryCollection", "geometries": geometries}));
    let line = Outline::Line(vec![[-192.0, 90.0], [3.0, 4.0]]);
    assert_eq!(outlines(&zones.unwrap()[0]), [polygon(&[TRIANGLE, HOLE]), polygon(&[HOLE]), line]);
}

#[test]
fn features_may_be_one_to_a_line_after_a_byte_order_mark() {
    let text =
        format!("\u{feff}{}\n{}\n\x1e{0}\n", point(json!({"id": "b"})), point(json!({"id": "a"})));
    assert_eq!(ids(&load_file("a", text).unwrap()), ["a", "b"]);
}

#[test]
fn a_fault_names_the_file_the_feature_and_the_cause() {
    let geometry = |kind, coordinates| json!({"type": kind, "coordinates": coordinates});
    for (geometry, expected) in [
        (json!(null), "a.json: feature 1 (\"z\"): it has no geometry"),
        (geometry("Polygon", json!([])), "it has no geometry"),
        (geometry("Point", json!([40, 116])), "may be swapped"),
        (geometry("Point", json!([987000, 212000])), "may be projected"),
        (geometry("Point", json!([1])), "feature 1 (\"z\")"),
        (geometry("Circle", json!([1, 2])), "its geometry is not GeoJSON"),
        (geometry("LineString", json!([[1, 2]])), "at least 2 positions"),
        (geometry("Polygon", json!([[[1, 2], [3, 4]]])), "one has 2"),
    ] {
        assert_fails(load_geometry(geometry), expected);
    }
    for radius in [json!(-1), json!("wide"), json!("NaN"), json!(true)] {
        let text = point(json!({"id": 1, "radius": radius})).to_string();
        assert_fails(load_file("a", text), "`radius` must be a number");
    }
}

#[test]
fn a_declared_system_must_be_the_feeds() {
    let with_crs = |name| {
        let crs = json!({"type": "name", "properties": {"name": name}});
        Folder::with("a", json!({"type": "Point", "coordinates": [1, 2], "crs": crs}).to_string())
    };
    assert!(with_crs("urn:ogc:def:crs:OGC:1.3:CRS84").load("a").is_ok());
    assert_fails(with_crs("urn:ogc:def:crs:EPSG::2263").load("a"), "EPSG::2263");
    assert!(with_crs("EPSG:27700").planar().load("a").is_ok());
    assert_fails(with_crs("EPSG:4326").planar().load("a"), "planar");
}

#[test]
fn a_code_is_suggested_before_a_name_or_a_row_number() {
    let feature = |n: u32| {
        point(
            json!({"OBJECTID": n, "LocationID": n.max(1), "title": format!("z{n}"), "city_id": 1}),
        )
    };
    let folder = Folder::with("a", collection(&Vec::from_iter((0..40).map(feature))));
    let suggest = || suggest_id_property("a".as_ref(), &folder.files);
    assert_eq!(suggest().as_deref(), Some("LocationID"));
    assert_fails(
        folder.load("a"),
        r#"feature 1 has no id or name (it has "LocationID", "OBJECTID", "city_id", "title"); try id_property = "LocationID""#,
    );
    for properties in [json!({"name": "a", "code": 1}), json!({"size": 1.5, "radius": 3})] {
        folder.write("a", point(properties).to_string());
        assert_eq!(suggest(), None);
    }
}
