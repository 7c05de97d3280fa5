//! Sets of routes, with a bit for each.

/// Route `r` is bit `r % 64` of word `r / 64`.
pub(super) type RouteSet = [u64];

pub(super) const ROUTES_PER_WORD: usize = u64::BITS as usize;

/// The positions of the bits that are set, lowest first.
#[inline]
pub(super) fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if word == 0 {
            return None;
        }
        let lowest = word.trailing_zeros() as usize;
        word &= word - 1;
        Some(lowest)
    })
}

pub(super) fn members(set: &RouteSet) -> impl Iterator<Item = usize> {
    let words = set.iter().enumerate();
    words.flat_map(|(word, &bits)| set_bits(bits).map(move |bit| word * ROUTES_PER_WORD + bit))
}

pub(super) fn is_empty(set: &RouteSet) -> bool {
    set.iter().all(|word| *word == 0)
}

#[inline]
pub(super) fn intersects(a: &RouteSet, b: &RouteSet) -> bool {
    a.iter().zip(b).fold(0, |in_both, (a, b)| in_both | a & b) != 0
}

pub(super) fn remove(set: &mut RouteSet, route: usize) {
    set[route / ROUTES_PER_WORD] &= !(1 << (route % ROUTES_PER_WORD));
}

#[inline]
pub(super) fn contains(set: &RouteSet, route: usize) -> bool {
    set[route / ROUTES_PER_WORD] >> (route % ROUTES_PER_WORD) & 1 == 1
}

pub(super) fn insert(set: &mut RouteSet, route: usize) {
    insert_if(set, route, true);
}

/// This has no branch, so it suits conditions that the processor cannot predict.
#[inline]
pub(super) fn insert_if(set: &mut RouteSet, route: usize, condition: bool) {
    set[route / ROUTES_PER_WORD] |= u64::from(condition) << (route % ROUTES_PER_WORD);
}
