//! Many short lists in one allocation.

/// Lists that are numbered from 0, in the order in which they were added.
#[derive(Debug)]
pub(super) struct PackedLists<T> {
    /// Where each list starts, and lastly where the items end.
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> PackedLists<T> {
    pub fn new() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u32);
    }

    #[inline]
    pub fn get(&self, list: u32) -> &[T] {
        &self.items[self.starts[list as usize] as usize..self.starts[list as usize + 1] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> {
        (0..self.list_count() as u32).map(|list| self.get(list))
    }

    pub fn list_count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn item_count(&self) -> usize {
        self.items.len()
    }
}
