//! The devices' clocks into and out of a checkpoint.

use super::{Device, DeviceClocks, Standing};
use crate::{
    model::{Span, Timestamp},
    stored::current as stored,
};

impl DeviceClocks {
    pub fn save(&self) -> stored::DeviceClocks {
        let mut in_order = Vec::from_iter(&self.devices);
        in_order.sort_unstable_by_key(|(_, device)| device.arrival);
        let mut devices = Vec::new();
        for (id, device) in in_order {
            devices.push(stored::DeviceClock {
                id: id.clone(),
                slot: device.partition as u32,
                time: device.time,
                lead_millis: device.lead.millis(),
                is_ahead: device.is_ahead(),
            });
        }
        stored::DeviceClocks { devices, has_been_live: self.liveness.has_been_live }
    }

    /// Every device counts as just heard, since the time that the service was down says nothing of
    /// how far the feed has gone.
    pub fn restore(&mut self, saved: stored::DeviceClocks, now: Timestamp) {
        self.liveness.has_been_live |= saved.has_been_live;
        for stored::DeviceClock { id, slot, time, lead_millis, is_ahead } in saved.devices {
            self.arrivals += 1;
            let device = Device {
                partition: slot as usize,
                time,
                received: now,
                lead: Span::from_millis(lead_millis),
                arrival: self.arrivals,
                standing: if is_ahead { Standing::NEWLY_AHEAD } else { Standing::Believed },
            };
            self.devices.insert(id, device);
        }
    }
}
