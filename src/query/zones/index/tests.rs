use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{BUSY_VISITS, Hit, ZoneIndex, brute_force};
use crate::{
    model::{Crs, Position},
    query::zones::shape::{LoadedZone, Outline, Shape},
};

fn zone(shapes: Vec<Shape>) -> LoadedZone {
    LoadedZone { id: "zone".into(), name: None, shapes }
}

fn polygon(rings: &[&[Position]]) -> LoadedZone {
    let rings = rings.iter().map(|ring| [ring, &ring[..1]].concat()).collect();
    zone(vec![Shape { outline: Outline::Polygon(rings), radius: 0.0 }])
}

fn disc(centre: Position, radius: f64) -> LoadedZone {
    zone(vec![Shape { outline: Outline::Point(centre), radius }])
}

fn find(index: &ZoneIndex, position: Position) -> Vec<Hit> {
    index.find(position, &mut vec![Hit { zone: u32::MAX, is_in: true }]).to_vec()
}

#[track_caller]
fn assert_covers(zone: LoadedZone, inside: &[Position], outside: &[Position]) {
    let index = ZoneIndex::new(&[zone], Crs::Wgs84, 0.0);
    for &position in inside {
        assert_eq!(find(&index, position), [Hit { zone: 0, is_in: true }], "{position:?}");
    }
    for &position in outside {
        assert_eq!(find(&index, position), [], "{position:?}");
    }
}

/// Points, lines and polygons whose rings cross themselves and each other.
fn random_zones(
    rng: &mut Pcg64Mcg,
    radii: &[f64],
    vertex: impl Fn(&mut Pcg64Mcg) -> Position,
) -> Vec<LoadedZone> {
    let path = |rng: &mut Pcg64Mcg| -> Vec<Position> {
        (0..rng.random_range(3..7)).map(|_| vertex(rng)).collect()
    };
    let ring = |rng: &mut Pcg64Mcg| {
        let path = path(rng);
        [&path, &path[..1]].concat()
    };
    let shape = |rng: &mut Pcg64Mcg| {
        let outline = match rng.random_range(0..5) {
            0 => Outline::Point(vertex(rng)),
            1 => Outline::Line(path(rng)),
            2 => Outline::Polygon(vec![ring(rng), ring(rng)]),
            _ => Outline::Polygon(vec![ring(rng)]),
        };
        Shape { outline, radius: radii[rng.random_range(0..radii.len())] }
    };
    let count = rng.random_range(1..4);
    (0..count).map(|_| zone((0..rng.random_range(1..3)).map(|_| shape(rng)).collect())).collect()
}

/// A distance that is no more than `slack` over its limit counts as within it.
fn expected(zones: &[LoadedZone], crs: Crs, margin: f64, at: Position, slack: f64) -> Vec<Hit> {
    let mut hits = Vec::new();
    for (index, zone) in (0..).zip(zones) {
        let (mut is_in, mut is_near) = (false, false);
        for &Shape { ref outline, radius } in &zone.shapes {
            if brute_force::covers(outline, crs, at) {
                is_in = true;
            } else if radius + margin > 0.0 {
                let distance = brute_force::distance(outline, crs, at) - slack;
                is_in |= radius > 0.0 && distance <= radius;
                is_near |= distance <= radius + margin;
            }
        }
        if is_in || is_near {
            hits.push(Hit { zone: index, is_in });
        }
    }
    hits
}

/// A distance that is exactly its limit must count on the plane. On the globe, a millimetre either
/// way is allowed.
#[track_caller]
fn compare(zones: &[LoadedZone], crs: Crs, margin: f64, positions: &[Position]) {
    let index = ZoneIndex::new(zones, crs, margin);
    let largest = positions.iter().flatten().fold(0.0, |most: f64, value| most.max(value.abs()));
    let slacks: &[f64] = if crs == Crs::Planar { &[largest * 1e-15] } else { &[1e-3, -1e-3] };
    for &position in positions {
        let found = find(&index, position);
        let expected = |slack| expected(zones, crs, margin, position, slack);
        assert!(
            slacks.iter().any(|&slack| found == expected(slack)),
            "{found:?} is not {:?} at {position:?}, with a margin of {margin} round {zones:?}",
            expected(slacks[0]),
        );
    }
}

fn whole(rng: &mut Pcg64Mcg, most: i32) -> f64 {
    f64::from(rng.random_range(-most..=most))
}

#[test]
fn a_planar_lattice_is_exact_at_any_scale() {
    for seed in 0..60 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let (unit, offset) =
            [(1.0, 0.0), (10.0, 5e6), (2_f64.powi(-150), 0.0), (2_f64.powi(150), 0.0)]
                [seed as usize % 4];
        let radii = [0.0, 0.0, unit, 2.0 * unit, 5.0 * unit];
        let zones =
            random_zones(rng, &radii, |rng| [(); 2].map(|()| offset + unit * whole(rng, 6)));
        let steps = (-20..=20).map(|half| offset + unit * f64::from(half) / 2.0);
        let positions: Vec<_> =
            steps.clone().flat_map(|x| steps.clone().map(move |y| [x, y])).collect();
        compare(&zones, Crs::Planar, unit * (seed % 3) as f64, &positions);
    }
}

#[test]
fn a_lattice_across_180_is_exact_however_it_is_written() {
    for seed in 0..60 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        // An edge from 180 to −180 would go right round, so that meridian is written one way.
        let zones = random_zones(rng, &[0.0], |rng| match whole(rng, 5) {
            0.0 => [180.0, whole(rng, 5)],
            east => [180.0 + east - 360.0 * f64::from(rng.random_range(0..2)), whole(rng, 5)],
        });
        let mut position = || {
            [180.0 + whole(rng, 12) / 2.0 + 360.0 * whole(rng, 1).min(0.0), whole(rng, 12) / 2.0]
        };
        compare(&zones, Crs::Wgs84, 0.0, &[(); 500].map(|()| position()));
    }
}

#[test]
fn rings_round_a_pole_and_edges_of_any_length_agree() {
    for seed in 0..80 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let pole = if seed % 2 == 0 { 1.0 } else { -1.0 };
        let is_measured = seed % 4 < 2;
        let radii: &[f64] = if is_measured { &[0.0, 1e5, 1e6] } else { &[0.0] };
        let zones = random_zones(rng, radii, |rng| {
            [45.0 * whole(rng, 12), pole * (70.0 + 5.0 * whole(rng, 4))]
        });
        let count = if is_measured { 40 } else { 600 };
        let position = |_| [90.0 + 11.25 * whole(rng, 24), pole * (65.0 + 2.5 * whole(rng, 10))];
        let mut positions: Vec<_> = (0..count).map(position).collect();
        positions.extend([[7.0, 90.0], [-180.0, -90.0], [180.0, pole * 89.99]]);
        compare(&zones, Crs::Wgs84, if is_measured { 2e5 } else { 0.0 }, &positions);
    }
}

#[test]
fn distances_agree_from_metres_to_continents() {
    for seed in 0..48 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let centre = [[-74.0, 40.7], [180.0, -17.0], [0.0, 0.0], [20.0, 69.0]][seed as usize % 4];
        let degrees = [1e-4, 0.05, 10.0][seed as usize % 3];
        let around =
            |rng: &mut Pcg64Mcg, span: f64| centre.map(|c| c + rng.random_range(-span..span));
        let metres = degrees * 1e5;
        let zones =
            random_zones(rng, &[0.0, metres / 20.0, metres / 2.0], |rng| around(rng, degrees));
        let positions = [(); 100].map(|()| around(rng, 2.0 * degrees));
        compare(&zones, Crs::Wgs84, rng.random_range(-0.2..0.4_f64).max(0.0) * metres, &positions);
    }
}

#[test]
fn the_limit_is_in_the_right_place_beside_a_long_edge() {
    let rng = &mut Pcg64Mcg::seed_from_u64(0);
    for _ in 0..100 {
        let mut position = || [rng.random_range(-180.0..180.0), rng.random_range(-90.0..90.0)];
        let (outline, at) = (Outline::Line(vec![position(), position()]), position());
        let radius = brute_force::distance(&outline, Crs::Wgs84, at) - 0.001;
        let index = ZoneIndex::new(&[zone(vec![Shape { outline, radius }])], Crs::Wgs84, 0.002);
        assert_eq!(find(&index, at), [Hit { zone: 0, is_in: false }]);
    }
}

#[test]
fn detailed_coasts_agree() {
    let rng = &mut Pcg64Mcg::seed_from_u64(0);
    for (crs, unit, margin, count) in
        [(Crs::Planar, 1e3, 30.0, 1_500), (Crs::Wgs84, 0.01, 50.0, 60)]
    {
        let mut size = unit;
        let vertex = |step: i32| {
            size *= rng.random_range(0.97..1.03);
            let (sin, cos) = (f64::from(step) * std::f64::consts::TAU / 600.0).sin_cos();
            [size * cos, size * sin]
        };
        let ring: Vec<_> = (0..600).map(vertex).collect();
        let near =
            |_| ring[rng.random_range(0..600)].map(|c| c + unit * rng.random_range(-0.1..0.1));
        let mut positions: Vec<_> = (0..count).map(near).collect();
        positions.extend(&ring);
        compare(&[polygon(&[&ring])], crs, margin, &positions);
    }
}

#[test]
fn crowds_slivers_and_huge_radii_agree() {
    let rng = &mut Pcg64Mcg::seed_from_u64(0);
    let mut zones = vec![polygon(&[&[[0.0, 0.0], [9.0, 1.0], [2.0, 8.0]]]); 100];
    for x in (0..100).map(|step| f64::from(step) / 8.0) {
        zones.push(polygon(&[&[[x - 900.0, -900.0], [x + 900.0, 900.0], [x + 900.125, 900.0]]]));
    }
    zones.extend([1e5, 1e12, 1e300, f64::INFINITY].map(|radius| disc([3.0, 3.0], radius)));
    let positions = [(); 300].map(|()| [whole(rng, 40) / 4.0, whole(rng, 40) / 4.0]);
    compare(&zones, Crs::Planar, 0.0, &positions);
    compare(&zones[199..], Crs::Planar, 1.0, &[[1e9, -1e9], [1e11, 0.0], [0.0, -1e13]]);
    compare(&zones[200..], Crs::Wgs84, 1.0, &[[3.0, 3.5], [-177.0, -3.0], [0.0, 90.0]]);
}

#[test]
fn answers_stay_the_same_as_threads_refine_busy_leaves() {
    for seed in 0..6 {
        let rng = &mut Pcg64Mcg::seed_from_u64(seed);
        let (crs, centre, unit) =
            [(Crs::Planar, [0.0; 2], 1.0), (Crs::Wgs84, [180.0, 60.0], 1e5)][seed as usize % 2];
        let lattice = |rng: &mut Pcg64Mcg, steps: i32| {
            centre.map(|c| c + 4.0 * whole(rng, steps) / f64::from(steps))
        };
        let zones = random_zones(rng, &[0.0, unit], |rng| lattice(rng, 4).map(|c| c + 0.5));
        let margin = unit * (seed % 3) as f64;
        let positions = [(); 300].map(|()| lattice(rng, 32));
        let index = ZoneIndex::new(&zones, crs, margin);
        let first = positions.map(|position| find(&index, position));
        let repeat = || {
            for _ in 0..2 * BUSY_VISITS {
                assert_eq!(positions.map(|position| find(&index, position)), first);
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(repeat);
            repeat();
        });
        assert!(index.top.leaves.mixed.iter().any(|leaf| leaf.finer.get().is_some()), "{seed}");
    }
}

#[test]
fn zones_that_cannot_be_parted_stay_within_the_budget() {
    let sliver = polygon(&[&[[-70.0, -70.0], [70.0, 70.0], [70.0, 70.001]]]);
    let index = ZoneIndex::new(&vec![sliver; 20], Crs::Wgs84, 10.0);
    let stored = &index.top.leaves.candidates;
    assert!(stored.len() + stored.piece_count() < 1_500_000);
}

#[test]
fn only_an_edge_between_the_two_180s_goes_the_long_way() {
    let band = |east: f64| polygon(&[&[[-east, 0.0], [east, 0.0], [east, 9.0], [-east, 9.0]]]);
    assert_covers(band(180.0), &[[0.0, 5.0], [180.0, 5.0], [-180.0, 9.0]], &[[0.0, 10.0]]);
    assert_covers(band(179.0), &[[180.0, 5.0], [181.0, 5.0], [-179.0, 0.0]], &[[0.0, 5.0]]);
}

#[test]
fn a_ring_round_the_globe_holds_the_pole_that_it_reaches_or_is_nearer() {
    let ring = |latitude: f64| [[0.0, latitude], [120.0, latitude], [-120.0, latitude]];
    assert_covers(polygon(&[&ring(-60.0)]), &[[5.0, -90.0], [180.0, -60.0]], &[[5.0, 90.0]]);
    let band = polygon(&[&ring(-10.0), &ring(20.0)]);
    assert_covers(band, &[[5.0, 0.0]], &[[5.0, -90.0], [5.0, 30.0], [5.0, 90.0]]);
    // Natural Earth's Arctic Ocean likewise stops just short of 180.
    let reaching = [[-180.0, -9.0], [0.0, -9.0], [179.9, -9.0], [179.9, 90.0], [-180.0, 90.0]];
    assert_covers(polygon(&[&reaching]), &[[5.0, 0.0], [179.95, 90.0]], &[[5.0, -10.0]]);
}

#[test]
fn the_nearest_number_beyond_an_edge_is_outside() {
    let triangle = polygon(&[&[[0.1, 0.1], [0.7, 0.7], [0.1, 0.7]]]);
    assert_covers(triangle, &[[0.3, 0.3], [0.7, 0.7]], &[[0.3_f64.next_up(), 0.3]]);
}

#[test]
fn an_index_of_nothing_finds_nothing_and_can_be_shared() {
    fn share(_: impl Send + Sync) {}
    for crs in [Crs::Wgs84, Crs::Planar] {
        let index = ZoneIndex::new(&[], crs, 5.0);
        assert_eq!(find(&index, [0.0, 0.0]), []);
        share(index);
    }
}
