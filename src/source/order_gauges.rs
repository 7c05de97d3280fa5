//! Shows in the metrics how a live feed is being put in order.

use crate::{feed::ReorderBuffer, model::Timestamp, runtime::GaugePart};

pub(crate) struct OrderGauges {
    waiting: GaugePart,
    devices_ahead: GaugePart,
    watermark: GaugePart,
}

impl OrderGauges {
    pub fn new() -> Self {
        Self {
            waiting: GaugePart::of_sum("trailwatch_waiting_fixes"),
            devices_ahead: GaugePart::of_sum("trailwatch_devices_ahead"),
            watermark: GaugePart::of_largest("trailwatch_watermark_seconds"),
        }
    }

    pub fn update(&self, reorder: &ReorderBuffer) {
        self.waiting.set(reorder.len() as f64);
        self.devices_ahead.set(reorder.devices_ahead() as f64);
        if reorder.watermark() > Timestamp::MIN {
            self.watermark.set(reorder.watermark().millis() as f64 / 1e3);
        }
    }
}
