//! What a title says of whether its column names the objects.

use super::{Role, Titles, titles::Title};
use crate::{config::InputConfig, table::ID_COLUMNS};

/// Of the usual names, those that may as well number rows or journeys.
const GENERIC_NAMES: &[&str] = &["id", "objectid", "uid"];
const JOURNEY_NAMES: &[&str] = &["trackid", "trajectoryid", "trajid", "tripid", "trip"];
/// Besides the usual names, and best first.
const OBJECT_NAMES: &[&str] = &[
    "vehicleref",
    "vehiclenumber",
    "vehicleno",
    "vehid",
    "veh",
    "vid",
    "vin",
    "icao",
    "hex",
    "hexident",
    "aircraftid",
    "animalid",
    "individualid",
    "subjectid",
    "taglocalidentifier",
    "tagid",
    "collarid",
    "deveui",
    "deviceserial",
    "deviceuid",
    "terminalid",
    "truckid",
    "trainid",
    "trainnumber",
    "boatid",
    "cabid",
    "scooterid",
    "trailerid",
    "equipmentid",
    "ident",
    "truck",
    "bus",
    "car",
    "van",
    "ship",
    "boat",
    "train",
    "tracker",
    "asset",
    "aircraft",
    "animal",
    "individual",
    "subject",
    "fahrzeug",
    "vehicule",
    "véhicule",
    "vehiculo",
    "vehículo",
];
/// Single words that name an object whatever comes before them.
const CODE_NAMES: &[&str] = &["mmsi", "imei", "icao24", "icao", "vin"];
/// The last words of titles such as `source_id`.
const ID_WORDS: &[&str] =
    &["id", "identifier", "uuid", "guid", "serial", "ref", "key", "no", "nr", "number", "code"];
/// What people call an object, which two may share.
const LABEL_NAMES: &[&str] = &[
    "licenseplate",
    "plate",
    "registration",
    "kennzeichen",
    "callsign",
    "flight",
    "label",
    "name",
    "unit",
    "user",
];
/// A title with one of these words is about something that many objects share, or a measurement.
const OTHER_WORDS: &[&str] = &[
    "type",
    "class",
    "category",
    "kind",
    "status",
    "state",
    "mode",
    "route",
    "line",
    "stop",
    "station",
    "zone",
    "operator",
    "agency",
    "company",
    "fleet",
    "group",
    "study",
    "plan",
    "driver",
    "origin",
    "destination",
    "direction",
    "event",
    "message",
    "msg",
    "sequence",
    "seq",
    "row",
    "index",
    "unnamed",
    "speed",
    "heading",
    "course",
    "bearing",
    "altitude",
    "alt",
    "elevation",
    "height",
    "battery",
    "satellites",
    "sats",
    "protocol",
    "valid",
    "country",
    "version",
    "cell",
    "depot",
    "region",
    "city",
    "place",
    "accuracy",
    "acc",
    "time",
    "date",
    "address",
];

/// How much a title says, from most to least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Object,
    Generic,
    Journey,
    SomeId,
    Label,
    Unknown,
}

/// Whether a title is one of the usual ones for an id, or the user's.
pub(in crate::feed) fn has_usual_id(titles: &Titles, input: &InputConfig) -> bool {
    Role::Id.is_from_context(&input.columns) || titles.find(Role::Id, input).is_some()
}

/// The kind of a title, and its rank among those that name the object outright.
pub(super) fn classify(title: &Title) -> Option<(Kind, usize)> {
    let usual = ID_COLUMNS.len();
    let is_about_other = title.has_word(OTHER_WORDS);
    let kind_of = |name: &str| match name {
        _ if GENERIC_NAMES.contains(&name) => Kind::Generic,
        _ if JOURNEY_NAMES.contains(&name) => Kind::Journey,
        _ => Kind::Object,
    };
    if let Some(rank) = ID_COLUMNS.iter().position(|name| *name == title.name) {
        // A trip is the last resort, after every other name for an object.
        let is_later = title.is_outer || title.name.starts_with("trip");
        return Some((kind_of(ID_COLUMNS[rank]), rank + if is_later { 4 * usual } else { 0 }));
    }
    // `gps_device_id` and `source.vehicle` name an object, but `is_pool_car` does not.
    let ending_among = |names: &[&str]| {
        let rank = title.ending_among(names)?;
        let is_one_word = title.words.last().is_some_and(|last| last == names[rank]);
        let is_telling =
            !is_one_word || title.last_step().len() == 1 || CODE_NAMES.contains(&names[rank]);
        (is_telling && kind_of(names[rank]) == Kind::Object).then_some(rank)
    };
    // The first of the usual names is `id`, in which most of the others end.
    if let Some(rank) = ending_among(&ID_COLUMNS[1..]) {
        return Some((Kind::Object, usual + rank));
    }
    if let Some(rank) = ending_among(OBJECT_NAMES) {
        return Some((Kind::Object, 2 * usual + rank));
    }
    let kind = if title.words.is_empty() || is_about_other || title.has_word(&["trip"]) {
        return None;
    } else if title.ending_among(ID_WORDS).is_some() || title.words[0] == "id" {
        Kind::SomeId
    } else if title.ending_among(LABEL_NAMES).is_some() {
        Kind::Label
    } else {
        Kind::Unknown
    };
    Some((kind, usize::MAX))
}
