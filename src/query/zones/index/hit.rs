/// A zone that a position is near, which is within its radius and the margin.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Hit {
    /// The zone's place in the list that the index was built from.
    pub zone: u32,
    /// Whether it is within the radius alone.
    pub is_in: bool,
}
