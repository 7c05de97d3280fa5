use super::*;

fn load_toml(text: &str) -> Result<Vec<LoadedZone>, String> {
    let settings = toml::from_str(text).map_err(|error| error.to_string())?;
    load(&settings, &Folder::with("a.csv", "id,wkt\na,POINT(1 2)\nb,POINT(3 4)\nc,\n").files)
}

#[test]
fn a_list_may_be_empty() {
    assert_eq!(load_toml("zones = []"), Ok(Vec::new()));
    assert_eq!(load_toml("zones = 'a.csv'\nremove = ['a', 'b', 'c']"), Ok(Vec::new()));
}

#[test]
fn altitudes_are_accepted_and_not_written_back() {
    let text = "zones = [
        { id = 'a', geometry = { coordinates = [[[0, 0, 5], [0, 9, 5], [9, 0, 5]]], type = 'Polygon' } },
        { id = 'a', at = [1, 2, 3] },
    ]";
    let expected = [polygon(&[TRIANGLE]), Outline::Point([1.0, 2.0])];
    assert_eq!(outlines(&load_toml(text).unwrap()[0]), expected);
    let settings: Zones = toml::from_str(text).unwrap();
    let json = serde_json::to_string(&settings).unwrap();
    assert_eq!(serde_json::from_str::<Zones>(&json).unwrap(), settings);
}

#[test]
fn an_added_zone_replaces_even_a_broken_one() {
    assert_fails(load_toml("zones = 'a.csv'"), "line 4 (\"c\"): it has no geometry");
    let text = "zones = 'a.csv'\nremove = ['a', 'c']\nadd = [{ id = 'c', at = [5, 6] }]";
    let zones = load_toml(text).unwrap();
    assert_eq!(ids(&zones), ["b", "c"]);
    assert_eq!(outlines(&zones[1]), [Outline::Point([5.0, 6.0])]);
}

#[test]
fn inline_zones_are_checked_as_a_files_are() {
    for (zone, expected) in [
        ("id = '', at = [1, 2]", "added zone 1 has an empty id"),
        ("id = 'a'", "added zone 1 (\"a\"): it needs `geometry` or `at`"),
        ("id = 'a', at = [1, 2], geometry = { type = 'Point', coordinates = [1, 2] }", "both"),
        ("id = 'a', at = [40, 116]", "swapped"),
        ("id = 'a', at = [nan, 1]", "not a position"),
        ("id = 'a', at = [1]", "2 to 4 numbers"),
        ("id = 'a', at = [1, 2], radius = inf", "`radius`"),
    ] {
        assert_fails(load_toml(&format!("add = [{{ {zone} }}]")), expected);
    }
}
