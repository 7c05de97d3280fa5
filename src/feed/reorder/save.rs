//! Saves the buffer in a checkpoint, and restores it from one.

use super::{ReorderBuffer, partition::RecentFix};
use crate::{
    model::Timestamp,
    stored::{List, current as stored},
};

impl ReorderBuffer {
    pub fn save(&self) -> stored::Reorder<'_> {
        let mut recent = Vec::new();
        for partition in &self.partitions {
            let fixes = partition.recent.iter().map(|fix| (fix.time, fix.place.into()));
            recent.push(fixes.collect());
        }
        let waiting = List::converting(&self.waiting, |(time, arrivals)| {
            (**time, arrivals.iter().map(stored::Arrival::from).collect())
        });
        stored::Reorder {
            recent,
            waiting,
            watermark: self.watermark,
            clocks: self.devices.save(),
            usual_silence: Some(self.outage.save()),
        }
    }

    /// Fills an empty buffer that has its partitions.
    pub fn restore(&mut self, saved: stored::Reorder<'_>, now: Timestamp) {
        debug_assert!(self.waiting.is_empty() && self.watermark <= saved.watermark);
        for (partition, recent) in self.partitions.iter_mut().zip(saved.recent) {
            partition.recent = recent
                .into_iter()
                .map(|(time, place)| RecentFix { time, place: place.into() })
                .collect();
        }
        for (time, arrivals) in saved.waiting {
            self.waiting_count += arrivals.len();
            self.waiting.insert(time, arrivals.into_iter().map(Into::into).collect());
        }
        self.watermark = saved.watermark;
        self.devices.restore(saved.clocks, now);
        if let Some(usual_silence) = saved.usual_silence {
            self.outage.restore(usual_silence);
        }
        if self.watermark > Timestamp::MIN {
            self.outage.resume(now);
        } else if let Some((&time, _)) = self.waiting.first_key_value() {
            self.note_first_fix(0, time, now);
        }
        self.debug_assert_count();
    }
}
