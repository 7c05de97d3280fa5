//! The same eight fixes of two vehicles, in the layouts that people export.

use super::listed_fixes;
use crate::support::Sandbox;

const FIXES: usize = 8;

/// A feed with a row for each fix. In the row, `$I` is the id, `$N` the row's number, `$X` and `$Y`
/// the position, `$T` the time in RFC 3339, `$E` in seconds since 1970, `$D` its date, `$C` its clock,
/// and `$M` and `$S` its minute and second.
pub struct Case {
    pub text: String,
    flags: &'static str,
    /// What a warning must say. With none, there must be no warning.
    warning: &'static str,
}

fn fill(row: &str, number: usize) -> String {
    let (minute, second) = (number / 2, 30 * (number % 2));
    row.replace("$T", "$DT$CZ")
        .replace("$D", "2024-02-01")
        .replace("$C", "10:$M:$S")
        .replace("$M", &format!("{minute:02}"))
        .replace("$S", &format!("{second:02}"))
        .replace("$E", &(1_706_781_600 + 30 * number).to_string())
        .replace("$N", &(number + 1).to_string())
        .replace("$I", ["van", "bus"][number % 2])
        .replace("$X", &format!("10.5{minute}5"))
        .replace("$Y", ["50.25", "50.75"][number % 2])
}

fn joined(start: &str, row: &str, between: &str, end: &str) -> Case {
    let rows = Vec::from_iter((0..FIXES).map(|number| fill(row, number)));
    Case { text: format!("{start}{}{end}", rows.join(between)), flags: "", warning: "" }
}

pub fn table(header: &str, row: &str) -> Case {
    document(&format!("{header}\n"), row, "\n")
}

fn lines(row: &str) -> Case {
    document("", row, "\n")
}

fn document(start: &str, row: &str, end: &str) -> Case {
    joined(start, row, "\n", end)
}

fn json_document(start: &str, element: &str, end: &str) -> Case {
    joined(start, element, ",\n", end)
}

impl Case {
    fn with(self, flags: &'static str) -> Self {
        Self { flags, ..self }
    }

    fn says(self, warning: &'static str) -> Self {
        Self { warning, ..self }
    }
}

/// Every case, for the test of damage.
pub fn all_texts() -> Vec<String> {
    let groups = [ids(), times(), positions(), text(), json(), xml()];
    groups.into_iter().flatten().map(|case| case.text).collect()
}

#[track_caller]
fn assert_read(cases: Vec<Case>) {
    let expected = Vec::from_iter((0..FIXES).map(|number| fill("$I,$DT$C.000Z,$X,$Y", number)));
    let sandbox = Sandbox::new();
    for Case { text, flags, warning } in cases {
        let outcome = sandbox.write("feed", &text).run(&format!("inspect feed --fixes {flags}"));
        let said = &outcome.stderr;
        assert_eq!(listed_fixes(&outcome), expected, "{text}\n{said}");
        assert!(said.contains(warning), "{text}\n{said}");
        // A line that is no row, or a fix that is not one of the eight, is counted as usual.
        let mut warnings = said.lines().filter(|line| {
            line.contains("WARN") && !line.contains("skipped") && !line.contains("reject")
        });
        assert!(!warning.is_empty() || warnings.next().is_none(), "{text}\n{said}");
    }
}

fn ids() -> Vec<Case> {
    vec![
        table("id,unit_id,time,lon,lat", "$N,$I,$T,$X,$Y"),
        table("OBJECTID,Truck No,time,lon,lat", "$N,$I,$T,$X,$Y").says("Truck No"),
        table("id,route_id,sensor_id,time,lon,lat", "$N,5,$I,$T,$X,$Y")
            .says(r#"objects are told apart by "sensor_id""#),
        table("id,Wagen,speed,time,lon,lat", "$N,$I,3,$T,$X,$Y")
            .says(r#"objects are told apart by "Wagen""#),
        table("Wagen,Zeitpunkt,Breite,Länge", "$I,$D $C,$Y,$X").says("input.columns.id decides"),
        table("id,device_id,time,lon,lat", "$I,gateway,$T,$X,$Y"),
        table("id,imei,time,lon,lat", "fleet,$I,$T,$X,$Y").says(r#"better tracks than "id""#),
        table("vehicle_id,plate,time,lon,lat", ",$I,$T,$X,$Y").says("input.columns.id decides"),
        table("trip_id,vehicle_ref,time,lon,lat", "t,$I,$T,$X,$Y"),
        table("a,b,c,d", "$I,$D $C,$Y,$X").with("--columns id=a,time=b,lat=c,lon=d"),
        lines("$I,$D $C,$Y,$X").with("--axes lat-lon"),
        lines("$I,$D $C,$X,$Y").says("--axes"),
    ]
}

#[test]
fn the_id_is_the_column_whose_values_make_tracks() {
    assert_read(ids());
}

fn times() -> Vec<Case> {
    vec![
        table("id,timestamp,gps_time,lon,lat", "$I,2024-02-02T00:00:00Z,$T,$X,$Y"),
        table("id,time,gps_time,lon,lat", "$I,$T,38160$N,$X,$Y"),
        table("id,time,gps_time,lon,lat", "$I,$T,,$X,$Y"),
        table("id,received_at,Reported At,lon,lat", "$I,2024-02-02T00:00:00Z,$T,$X,$Y"),
        table("id,Time (local),Time (UTC),lon,lat", "$I,2024-02-01 23:00:00,$D $C,$X,$Y")
            .with("--timezone Asia/Tokyo"),
        table(
            "id,LOCAL DATE,LOCAL TIME,UTC DATE,UTC TIME,lon,lat",
            "$I,2024/02/02,01:00:00,2024/02/01,$C,$X,$Y",
        ),
        table("mmsi,timestamp,msgtime,lon,lat", "$I,$S,$T,$X,$Y"),
        table("id,Time (UTC+2),lon,lat", "$I,$D 12:$M:$S,$X,$Y"),
        table("id,time,timezone,lon,lat", "$I,$D 05:$M:$S,America/New_York,$X,$Y"),
        table("id,time,tz,lon,lat", "$I,$T,CST,$X,$Y"),
        table("id,time,utc_offset,lon,lat", "$I,$D 11:$M:$S,60,$X,$Y")
            .says("input.timezone decides"),
        table("id,date,time,lon,lat", "$I,$D 00:00:00,$C,$X,$Y"),
        table("id,date,time,lon,lat", "$I,20240201,10$M$S.00,$X,$Y"),
        table("id,date,time,lon,lat", "$I,010224,10$M$S,$X,$Y")
            .with("--time-format %d%m%y%t%H%M%S"),
        table("id,year,month,day,hour,minute,second,lon,lat", "$I,2024,2,1,10,$M,$S,$X,$Y"),
        table("id,time,lon,lat", "$I,24020110$M$S,$X,$Y").says("input.time_format"),
        table("id,time,sunrise_utc,lon,lat", "$I,$T,2024-02-01T06:00:00Z,$X,$Y"),
        table("id,time,gps_time,lon,lat", "$I,$T,139081680$N,$X,$Y").says("years from them"),
        table("id,timestamp,device_time,lon,lat", "$I,2024-02-02T00:00:00Z,$T,$X,$Y"),
        table("id,Time UTC-5,lon,lat", "$I,$D 05:$M:$S,$X,$Y"),
        table("id,timestamp_cet,lon,lat", "$I,$D 11:$M:$S,$X,$Y").says("input.timezone"),
        table("id,time,AM/PM,tz,lon,lat", "$I,$D 01:$M:$S,PM,+03:00,$X,$Y"),
        table("id,time,local_time,timezone,lon,lat", "$I,$D $C,$D 11:$M:$S,Europe/Berlin,$X,$Y"),
        table("id,time,tz,lon,lat", "$I,$D $C,unknown,$X,$Y").says("input.timezone"),
        table("id,timestamp,location-long,location-lat", "$I,$D $C,$X,$Y")
            .with("--timezone Asia/Tokyo"),
        table("id,time,lon,lat", "$I,0102202410$M$S,$X,$Y").says("input.time_format"),
        table("id,Moment,lon,lat", "$I,$T,$X,$Y").says("input.columns.time decides"),
    ]
}

#[test]
fn the_time_is_the_fixs_own_however_it_is_spread_over_columns() {
    assert_read(times());
}

fn positions() -> Vec<Case> {
    vec![
        table("id,time,stop_lat,stop_lon,gpsLatitude,gpsLongitude", "$I,$T,1.5,1.5,$Y,$X"),
        table("id,time,location,LatLng", r#"$I,$T,Depot,"($Y, $X)""#),
        table("id,time,coords", "$I,$T,$X $Y").with("--axes lon-lat"),
        table("id,time,gps", r#"$I,$T,"$Y,$X""#).says("--axes"),
        table("id,time,where", "$I,$T,$XE $YN").with("--columns position=where"),
        table("id,time,geom", r#"$I,$T,"{""type"":""Point"",""coordinates"":[$X,$Y]}""#),
        table("id,time,lat,lat_dir,lon,lon_dir", "$I,$T,$Y,N,$X,E"),
        table("id,time,POINT_X,POINT_Y", "$I,$T,$X,$Y").says("as degrees"),
        table("id,time,lat,lon,utm-zone", "$I,$T,$Y,$X,32N"),
    ]
}

#[test]
fn the_position_is_the_objects_own_in_one_column_or_several() {
    assert_read(positions());
}

fn text() -> Vec<Case> {
    vec![
        table(r#""id" "time" "lon" "lat""#, r#""$N" "$I" "$D $C" $X $Y"#),
        table("id,time,lon,lat", "$N,$I,$T,$X,$Y"),
        table(",id,time,lon,lat,speed", "$N,$I,$D $C+00:00,$X,$Y,NaN"),
        table("   id      time   lon   lat", "$N $I $D $C $X $Y"),
        table("id time lon lat", "$I $D $C $X $Y"),
        table("id,time,address,lon,lat", "$I,$T,4, Elm Road, Newtown,$X,$Y")
            .says(r#"parts of "address""#),
        table(
            "# positions are latitude and longitude at a time\n[Vehicle];Time, UTC;Lon [deg];Lat [deg]",
            "$I;$D $C;$X;$Y",
        ),
        table(" id | time | lon | lat\n----+------+-----+----", " $I | $D $C | $X | $Y"),
        table("t.vehicle_id,t.fix_time,t.gps.lng,t.gps.lat", "$I,$T,$X,$Y"),
    ]
}

#[test]
fn text_is_read_as_r_pandas_databases_and_trackers_write_it() {
    assert_read(text());
}

fn json() -> Vec<Case> {
    vec![
        lines(
            r#"{"id":$N,"device_id":"$I","time":"2024-02-02T00:00:00Z","fix_time":$E,"lon":$X,"lat":$Y}"#,
        ),
        lines(
            r#"{"schema":{"fields":[{"field":"lat"}]},"payload":{"before":null,"after":{"id":"$I","time":$E000000,"lon":$X,"lat":$Y},"op":"c","ts_ms":1}}"#,
        ),
        lines(r#"{"after":{"car":"$I","at":$E,"lon":$X,"lat":$Y},"op":"c"}"#)
            .with("--columns id=after.car,time=after.at"),
        lines(
            r#"{"MetaData":{"MMSI":"$I","time_utc":"$D $C.000000000 +0000 UTC","latitude":$Y,"longitude":$X},"Message":{"PositionReport":{"Timestamp":$N,"Latitude":$Y,"Longitude":$X}}}"#,
        ),
        lines(
            r#"{"_id":{"$oid":"a$N"},"deviceId":{"string":"$I"},"time":{"$date":"$T"},"loc":{"type":"Point","coordinates":[$X,$Y]}}"#,
        ),
        lines(r#"{"now":$E000,"ac":[{"hex":"$I","lat":$Y,"lon":$X,"seen_pos":0},{"hex":"far"}]}"#)
            .says("no position"),
        lines(
            r#"{"last_updated":"$T","data":{"vehicles":[{"vehicle_id":"$I","vehicle_type_id":"1","lat":$Y,"lon":$X}]}}"#,
        ),
        lines(
            r#"{"header":{"timestamp":$E},"entity":[{"id":"$N","vehicle":{"position":{"latitude":$Y,"longitude":$X},"vehicle":{"id":"$I"}}}]}"#,
        ),
        lines(r#"{"$I":{"t":$E,"lon":$X,"lat":$Y},"off":{"t":1,"lon":0,"lat":0}}"#),
        lines(r#"{"ids":{"device_id":"$I"},"received_at":"$T","up":{"latitude":$Y,"longitude":$X,"rx_metadata":[{"latitude":1,"longitude":1}]}}"#),
 lines(r#"{"entity":[{"id":"$M","vehicle":{"timestamp":$E,"position":{"latitude":$Y,"longitude":$X},"vehicle":{"label":"$I"}}}]}"#).says("vehicle.vehicle.label"),
 lines(r#"{"id":"$I","points":[{"id":0,"time":$E,"lon":$X,"lat":$Y}]}"#).says("better tracks"),
 lines(r#"{"id":"$I","time":$E,"lon":$X,"lat":$Y,"history":[{"lon":1,"lat":1}]}"#).says("is not read"),
 lines(r#"["$I",$E,$X,$Y]"#).with("--columns id=0,time=1,lon=2,lat=3"),
        lines(r#"{"time":$E,"states":[["$I",null,$X,$Y]]}"#).with("--columns id=0,lon=2,lat=3"),
        lines(r#"{"id":"$I","lat":[$Y],"lon":[$X],"time":[$E]}"#),
        lines(r#"{"id":{"0":"$I"},"time":{"0":$E000},"lon":{"0":$X},"lat":{"0":$Y}}"#),
        lines(r#"{"id":"$I","time":$E,"lon":$X,"lat":$Y,"speed":NaN,}"#).says("NaNs"),
        lines(
            r#"{"type":"Feature","id":"$I","temporalGeometry":{"type":"MovingPoint","datetimes":["$T"],"coordinates":[[$X,$Y]]}}"#,
        ),
        json_document("[\n", r#"["$I",$E,$X,$Y]"#, "\n]").with("--columns id=0,time=1,lon=2,lat=3"),
        json_document(
            "{\"columns\":[\"id\",\"time\",\"lon\",\"lat\"],\"data\":[\n",
            r#"["$I",$E000,$X,$Y]"#,
            "]}",
        ),
        json_document(
            "{\"result\":{\"id\":\"request\",\"pages\":[{\"items\":[\n",
            r#"{"vehicle":{"id":"$I","number":"7"},"location":{"lat":$Y,"lon":$X,"located_at":"$T"}}"#,
            "]}]}}",
        ),
        json_document(
            "{\"spatialReference\":{\"wkid\":4326},\"features\":[\n",
            r#"{"attributes":{"OBJECTID":$N,"VehicleID":"$I","GPSTime":$E000},"geometry":{"x":$X,"y":$Y}}"#,
            "]}",
        ),
        json_document(
            "{\"hits\":{\"hits\":[\n",
            r#"{"_id":"x$N","_source":{"vehicle":"$I","@timestamp":"$T","location":{"lat":$Y,"lon":$X}}}"#,
            "]}}",
        ),
        json_document("[\n// An export.\n", r#"{"id":"$I","time":$E,"lon":$X,"lat":$Y}"#, ",\n]")
            .says("comments"),
        json_document(
            "{\"data\":[\n",
            r#"{"id":"$I","time":$E,"lon":$X,"lat":$Y}"#,
            ",\n{\"id\":\"van\",\"time\":1706790000,\"lon\":10.6,\"lat\":50",
        )
        .says("cut short"),
        json_document(
            "[\n{\"id\":\"van\",\"time\":17 06,\"lon\":1,\"lat\":1},\n",
            r#"{"id":"$I","time":$E,"lon":$X,"lat":$Y}"#,
            "]",
        )
        .says("line 2: the JSON is not sound"),
    ]
}

#[test]
fn fixes_are_found_in_any_json_even_if_it_is_damaged() {
    assert_read(json());
}

fn xml() -> Vec<Case> {
    vec![
        document("<s:Envelope><s:Body><Siri>", "<VehicleActivity><RecordedAtTime>$T</RecordedAtTime><ValidUntilTime>2024-02-02T00:00:00Z</ValidUntilTime><MonitoredVehicleJourney><OriginRef>1</OriginRef><MonitoredCall><VehicleLocationAtStop><Longitude>1</Longitude></VehicleLocationAtStop></MonitoredCall><VehicleLocation><Longitude>$X</Longitude><Latitude>$Y</Latitude></VehicleLocation><VehicleRef>$I</VehicleRef></MonitoredVehicleJourney></VehicleActivity>", "<VehicleActivity><Recorded").says("cut short"),
        document("<kml><Folder>", r#"<Placemark><name>Point $N</name><TimeStamp><when>$T</when></TimeStamp><ExtendedData><Data name="IMEI"><value>$I</value></Data></ExtendedData><Point><coordinates>$X,$Y,0</coordinates></Point></Placemark>"#, "</Folder></kml>"),
        document("<kml>", "<Placemark><name>$I</name><gx:Track><when>$T</when><gx:coord>$X $Y 0</gx:coord></gx:Track></Placemark>", "</kml>").with("--columns id=name"),
        document("<gpx>", r#"<trk><name>$I</name><desc>Fish & chips<br></desc><trkseg><trkpt lon="$X" lat="$Y"><time>$T</time></trkseg></trk>"#, "</gpx>").with("--columns id=name").says("not sound"),
    ]
}

#[test]
fn xml_gives_its_whole_fixes() {
    assert_read(xml());
}
