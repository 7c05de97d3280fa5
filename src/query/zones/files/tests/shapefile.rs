use super::*;

const POLYGON_Z: u32 = 15;
const ISLAND: [Position; 4] = [[20.0, 0.0], [20.0, 1.0], [21.0, 0.0], [20.0, 0.0]];

/// A `.shp` with these polygons, each with some bytes where its altitudes would be.
fn shp(records: &[&[[Position; 4]]]) -> Vec<u8> {
    let mut file = 9994_u32.to_be_bytes().to_vec();
    file.resize(100, 0);
    for (number, rings) in (1_u32..).zip(records) {
        let count = rings.len() as u32;
        let mut record = POLYGON_Z.to_le_bytes().to_vec();
        record.extend([0; 32]);
        let starts = (0..count).map(|ring| 4 * ring);
        record.extend([count, 4 * count].into_iter().chain(starts).flat_map(u32::to_le_bytes));
        record.extend(rings.iter().flatten().flatten().flat_map(|number| number.to_le_bytes()));
        record.extend([0; 16]);
        file.extend(number.to_be_bytes());
        file.extend((record.len() as u32 / 2).to_be_bytes());
        file.extend(record);
    }
    file
}

/// A `.dbf` whose rows are a mark of deletion, 4 bytes of `ID` and 6 of `NAME`.
fn dbf(rows: &[&[u8; 11]]) -> Vec<u8> {
    let mut file = vec![3, 0, 0, 0, rows.len() as u8, 0, 0, 0, 97, 0, 11, 0];
    file.resize(32, 0);
    for (name, kind, width) in [("ID", b'N', 4), ("NAME", b'C', 6)] {
        let mut column = [0; 32];
        column[..name.len()].copy_from_slice(name.as_bytes());
        column[11] = kind;
        column[16] = width;
        file.extend(column);
    }
    file.push(0x0d);
    file.extend(rows.iter().copied().flatten());
    file
}

fn loose(rings: &[[Position; 4]], row: &[u8; 11]) -> Folder {
    let folder = Folder::with("a.shp", shp(&[rings]));
    folder.write("a.DBF", dbf(&[row]));
    folder
}

#[test]
fn a_zip_is_read_without_its_junk_and_deleted_rows() {
    let zip = zipped(&[
        ("__MACOSX/x/._a.shp", b"junk"),
        ("x/a.shp", &shp(&[&[HOLE, ISLAND, TRIANGLE], &[TRIANGLE], &[ISLAND]])),
        ("x/A.dbf", &dbf(&[b"  7.0Yard  ", b"*   8Gone  ", b" ****Isle  "])),
        ("x/a.prj", br#"GEOGCS["GCS_WGS_1984",DATUM["D",SPHEROID["WGS_1984",6378137.0,298.25]]]"#),
    ]);
    let zones = load_file("a.zip", zip).unwrap();
    assert_eq!(ids(&zones), ["7", "Isle"]);
    assert_eq!(outlines(&zones[0]), [polygon(&[ISLAND]), polygon(&[TRIANGLE, HOLE])]);
}

#[test]
fn rings_that_run_the_wrong_way_keep_their_holes() {
    let mut rings = [TRIANGLE, HOLE];
    for ring in &mut rings {
        ring.reverse();
    }
    let zones = loose(&rings, b"    1Yard  ").load("a.shp").unwrap();
    assert_eq!(outlines(&zones[0]), [polygon(&rings)]);
}

#[test]
fn the_index_says_which_records_are_current() {
    let folder = loose(&[TRIANGLE], b"    1Yard  ");
    folder.write("a.shp", shp(&[&[TRIANGLE], &[ISLAND]]));
    assert_fails(folder.load("a.shp"), "2 shapes, but its .dbf has 1 rows");
    let offset = shp(&[&[TRIANGLE]]).len() as u32 / 2;
    folder.write("a.shx", [&shp(&[])[..], &offset.to_be_bytes(), &[0; 4]].concat());
    assert_eq!(outlines(&folder.load("a.shp").unwrap()[0]), [polygon(&[ISLAND])]);
}

#[test]
fn the_cpg_names_the_encoding() {
    let folder = loose(&[TRIANGLE], b"    1\xb1\xb1\xbe\xa9  ");
    assert_fails(folder.load("a.shp"), "row 1: \"NAME\" is not UTF-8");
    for (cpg, name) in
        [("936\n", "北京"), ("GBK", "北京"), ("ANSI 1252", "±±¾©"), ("88591", "±±¾©")]
    {
        folder.write("a.cpg", cpg);
        assert_eq!(folder.load("a.shp").unwrap()[0].name.as_deref(), Some(name));
    }
}

#[test]
fn a_projection_is_refused_by_name_unless_the_feed_is_planar() {
    let folder = loose(&[TRIANGLE], b"    1Yard  ");
    folder.write("a.prj", r#"PROJCS["British_National_Grid",GEOGCS["OSGB"],UNIT["Meter",1.0]]"#);
    assert_fails(folder.load("a.shp"), "it is projected, in \"British_National_Grid\"");
    let folder = folder.planar();
    assert!(folder.load("a.shp").is_ok());
    folder.write("a.prj", r#"PROJCS["Long_Island",GEOGCS["NAD83"],UNIT["Foot_US",0.3048]]"#);
    assert_fails(folder.load("a.shp"), "in feet");
}

#[test]
fn siblings_are_as_trusted_as_the_shp() {
    let mut folder = loose(&[TRIANGLE], b"    1Yard  ");
    folder.files.is_confined = true;
    assert_fails(folder.load("a.shp"), "input.data_dir");
    folder.files.trusted.push("a.shp".into());
    assert!(folder.load("a.shp").is_ok());
}

#[cfg(unix)]
#[test]
fn a_sibling_cannot_lead_out_of_the_data_dir() {
    let outside = loose(&[TRIANGLE], b"    1Yard  ");
    let mut folder = Folder::with("a.shp", shp(&[&[TRIANGLE]]));
    let link = folder.files.folder.join("a.dbf");
    std::os::unix::fs::symlink(outside.files.folder.join("a.DBF"), link).unwrap();
    folder.files.is_confined = true;
    folder.files.data_dir = Some(folder.files.folder.clone());
    assert_fails(folder.load("a.shp"), "is not beside it");
}

#[test]
fn damage_never_panics() {
    let folder = loose(&[], b"    1Yard  ");
    for (name, sound) in [("a.shp", shp(&[&[TRIANGLE, HOLE]])), ("a.DBF", dbf(&[b"    1Yard  "]))] {
        for at in 0..sound.len() {
            folder.write(name, &sound[..at]);
            assert!(folder.load("a.shp").is_err());
            for byte in [0, 0xff] {
                let mut damaged = sound.clone();
                damaged[at] = byte;
                folder.write(name, damaged);
                let _ = folder.load("a.shp");
            }
        }
        folder.write(name, sound);
    }
}
