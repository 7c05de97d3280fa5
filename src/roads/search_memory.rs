//! The working memory of searches, which is as large as the network and so is used again.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::{Mm, Node};

/// What a search knows about one node.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct NodeLabel {
    pub distance: Mm,
    pub parent: Node,
    /// The stamp of the last search that reached the node, plus one if that search settled it.
    pub stamp: u32,
}

/// No label's stamp exceeds `stamp + 1`. So raising `stamp` by two makes every node unreached,
/// without touching the labels.
#[derive(Debug)]
pub(super) struct SearchMemory {
    pub labels: Vec<NodeLabel>,
    /// The current search's stamp, which is even.
    pub stamp: u32,
    /// The nodes that have been reached, by distance plus estimate. A node may be here twice.
    pub queue: BinaryHeap<Reverse<(Mm, Node)>>,
}

impl SearchMemory {
    pub fn new(node_count: usize) -> Self {
        Self { labels: vec![NodeLabel::default(); node_count], stamp: 0, queue: BinaryHeap::new() }
    }

    /// Forgets the last search.
    pub fn reset(&mut self) {
        // Clearing the labels before the stamps run out keeps them from wrapping.
        if self.stamp > u32::MAX - 4 {
            *self = Self::new(self.labels.len());
        }
        self.stamp += 2;
        self.queue.clear();
    }
}

/// What a search of hub labels knows of each hub, by its rank.
#[derive(Debug)]
pub(super) struct HubMemory {
    pub distances: Vec<Mm>,
    /// The hubs that have a distance.
    pub reached: Vec<u32>,
}

/// Memory that finished searches have given back.
#[derive(Debug)]
pub(super) struct MemoryPool<T>(Mutex<Vec<T>>);

impl<T> MemoryPool<T> {
    pub fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    pub fn take_or(&self, make: impl FnOnce() -> T) -> T {
        // A statement of its own releases the lock before any new memory is allocated.
        let spare = self.lock().pop();
        spare.unwrap_or_else(make)
    }

    pub fn give_back(&self, memory: T) {
        self.lock().push(memory);
    }

    fn lock(&self) -> MutexGuard<'_, Vec<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
