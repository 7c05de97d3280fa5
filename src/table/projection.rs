//! The projections that are converted to degrees: Web Mercator and UTM.

use std::ops::RangeInclusive;

use crate::model::{EQUATORIAL_RADIUS, Position};

/// The EPSG codes of longitude and latitude on WGS 84, and on datums within a few metres of it.
const DEGREE_CODES: &[u32] = &[
    4326, 4979, // WGS 84
    4269, 4617, 6318, // North America
    4674, // South America
    4258, 4171, // Europe
    4283, 7844, 4167, // Australia and New Zealand
    4490, 4612, 6668, // China and Japan
];
/// EPSG's code, and those that Google and Esri used before it.
const WEB_MERCATOR_CODES: &[u32] = &[3857, 3785, 900_913, 102_100, 102_113];
/// The codes of UTM on those datums, each of which ends in its zone, and whether they are southern.
const UTM_CODES: [(RangeInclusive<u32>, bool); 6] = [
    (32_601..=32_660, false),
    (32_701..=32_760, true),
    (25_828..=25_838, false),
    (26_901..=26_923, false),
    (28_348..=28_358, true),
    (7_846..=7_859, true),
];

const FLATTENING: f64 = 1.0 / 298.257_223_563;
const UTM_SCALE: f64 = 0.9996;
const UTM_FALSE_EASTING: f64 = 500_000.0;
const UTM_FALSE_NORTHING: f64 = 10_000_000.0;
/// The northings of UTM's band S, from 32° to 40° north. In the south they would be below 50°.
const BAND_S_NORTHINGS: RangeInclusive<f64> = 3_540_000.0..=4_440_000.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Projection {
    Degrees,
    WebMercator,
    Utm { zone: u32, is_south: bool },
}

impl Projection {
    pub fn with_code(code: u32) -> Option<Self> {
        if DEGREE_CODES.contains(&code) {
            return Some(Self::Degrees);
        }
        if WEB_MERCATOR_CODES.contains(&code) {
            return Some(Self::WebMercator);
        }
        let (_, is_south) = UTM_CODES.iter().find(|(codes, _)| codes.contains(&code))?;
        Some(Self::Utm { zone: code % 100, is_south: *is_south })
    }

    /// Reads `EPSG:3857`, `urn:ogc:def:crs:OGC:1.3:CRS84`, `UTM 33N` and their like. After a
    /// zone's number, `S` is the south, and any other letter is a band of latitude.
    pub fn named(name: &str) -> Option<Self> {
        let last = name.rsplit([':', '/', '#', '=']).next()?.to_ascii_uppercase();
        let last = last.replace([' ', '-', '_'], "");
        match last.as_str() {
            "CRS84" | "CRS84H" | "CRS83" | "84" | "WGS84" => return Some(Self::Degrees),
            "WEBMERCATOR" | "PSEUDOMERCATOR" => return Some(Self::WebMercator),
            _ => {}
        }
        if let Ok(code) = last.trim_start_matches("EPSG").parse() {
            return Self::with_code(code);
        }
        let zone = last.trim_start_matches("UTM").trim_start_matches("ZONE");
        let (number, letter) = zone.split_at_checked(zone.len().checked_sub(1)?)?;
        let is_south = match letter.as_bytes() {
            [b'C'..=b'M' | b'S'] => true,
            [b'N'..=b'X'] => false,
            _ => return None,
        };
        let zone = number.parse().ok().filter(|zone| (1..=60).contains(zone))?;
        Some(Self::Utm { zone, is_south })
    }

    /// Whether the `S` of a zone such as `33S` could as well be the band, which is in the north.
    #[inline]
    pub fn may_be_band_s(name: &str, northing: &str) -> bool {
        name.ends_with(['S', 's'])
            && northing.parse().is_ok_and(|metres| BAND_S_NORTHINGS.contains(&metres))
    }

    pub fn to_degrees(self, position @ [x, y]: Position) -> Position {
        let degrees = match self {
            Self::Degrees => return position,
            Self::WebMercator => {
                [x / EQUATORIAL_RADIUS, (y / EQUATORIAL_RADIUS).sinh().atan()].map(f64::to_degrees)
            }
            Self::Utm { zone, is_south } => {
                let northing = if is_south { y - UTM_FALSE_NORTHING } else { y };
                let [east, lat] = inverse_transverse_mercator(x - UTM_FALSE_EASTING, northing);
                let lon = f64::from(zone) * 6.0 - 183.0 + east;
                [(lon + 180.0).rem_euclid(360.0) - 180.0, lat]
            }
        };
        // Digits below a tenth of a millimetre are noise.
        degrees.map(|degrees| (degrees * 1e9).round() / 1e9)
    }
}

/// Krüger's series to the third order, which is good to a millimetre within a zone. The longitude
/// is from the central meridian. Beyond where UTM has any use, the result is not a number.
fn inverse_transverse_mercator(easting: f64, northing: f64) -> Position {
    if easting.abs() > 3.0 * UTM_FALSE_EASTING || northing.abs() > UTM_FALSE_NORTHING {
        return [f64::NAN; 2];
    }
    let n = FLATTENING / (2.0 - FLATTENING);
    let (n2, n3) = (n * n, n * n * n);
    let radius = UTM_SCALE * EQUATORIAL_RADIUS / (1.0 + n) * (1.0 + n2 / 4.0 + n2 * n2 / 64.0);
    let betas =
        [n / 2.0 - 2.0 * n2 / 3.0 + 37.0 * n3 / 96.0, n2 / 48.0 + n3 / 15.0, 17.0 * n3 / 480.0];
    let deltas =
        [2.0 * n - 2.0 * n2 / 3.0 - 2.0 * n3, 7.0 * n2 / 3.0 - 8.0 * n3 / 5.0, 56.0 * n3 / 15.0];
    let multiples = [2.0, 4.0, 6.0];
    let (xi, eta) = (northing / radius, easting / radius);
    let (mut sphere_xi, mut sphere_eta) = (xi, eta);
    for (beta, multiple) in betas.into_iter().zip(multiples) {
        sphere_xi -= beta * (multiple * xi).sin() * (multiple * eta).cosh();
        sphere_eta -= beta * (multiple * xi).cos() * (multiple * eta).sinh();
    }
    let conformal_latitude = (sphere_xi.sin() / sphere_eta.cosh()).asin();
    let mut latitude = conformal_latitude;
    for (delta, multiple) in deltas.into_iter().zip(multiples) {
        latitude += delta * (multiple * conformal_latitude).sin();
    }
    [sphere_eta.sinh().atan2(sphere_xi.cos()), latitude].map(f64::to_degrees)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The metres are PROJ's.
    #[test]
    fn named_projections_convert_to_within_a_centimetre() {
        for (name, metres, degrees) in [
            ("EPSG:3857", [1_168_854.653, 6_489_684.536], [10.5, 50.25]),
            ("urn:ogc:def:crs:EPSG::32632", [606_939.917, 5_567_503.816], [10.5, 50.25]),
            ("UTM zone 19S", [257_221.902, 6_340_164.624], [-71.6, -33.05]),
            ("56H", [333_568.941, 6_247_473.337], [151.2, -33.9]),
            ("25833", [-33_183.543, 6_735_342.844], [5.3, 60.4]),
            ("60T", [773_441.013, 5_044_457.111], [-179.5, 45.5]),
        ] {
            let found = Projection::named(name).unwrap().to_degrees(metres);
            let error = (found[0] - degrees[0]).hypot(found[1] - degrees[1]);
            assert!(error < 1e-7, "{name}: {found:?}");
        }
        for name in ["", "EPSG:27700", "61N", "33", "é"] {
            assert_eq!(Projection::named(name), None, "{name}");
        }
    }
}
