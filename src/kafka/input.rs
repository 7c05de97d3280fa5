//! The input and control topics, as a service's input.

use std::{
    ops::Range,
    time::{Duration, Instant},
};

use super::{
    cluster::{Cluster, TopicStatus, failure},
    consumer::{OpenPartition, PartitionConsumer},
    control,
};
use crate::{
    feed::InputMessage,
    runtime::Error,
    service::{ControlMessage, InputLog, LogIdentity, ReadStop},
};

pub(super) struct KafkaInput<'a> {
    cluster: &'a Cluster,
    /// A region's partition. `None` for all that the topic has.
    only_partition: Option<i32>,
    consumer: PartitionConsumer,
    slots: Vec<OpenPartition>,
    control: Option<OpenPartition>,
}

impl<'a> KafkaInput<'a> {
    pub fn connect(cluster: &'a Cluster, only_partition: Option<i32>) -> Result<Self, Error> {
        let consumer = PartitionConsumer::connect(cluster)?;
        Ok(Self { cluster, only_partition, consumer, slots: Vec::new(), control: None })
    }
}

impl InputLog for KafkaInput<'_> {
    fn partitions(&self, timeout: Duration) -> Result<Range<i32>, Error> {
        if let Some(partition) = self.only_partition {
            return Ok(partition..partition + 1);
        }
        let topic = &self.cluster.config.input;
        match self.cluster.topic_status(self.consumer.client(), topic, timeout)? {
            TopicStatus::Ready { partitions } => Ok(0..partitions as i32),
            TopicStatus::Unusable(problem) => {
                Err(failure(format_args!("use the topic {topic:?}"), problem))
            }
        }
    }

    fn extent(&self, partition: i32) -> Result<Range<i64>, Error> {
        self.consumer.extent(&self.cluster.config.input, partition)
    }

    fn open(&mut self, partition: i32, offset: i64) -> Result<(), Error> {
        self.slots.push(self.consumer.open(&self.cluster.config.input, partition, offset)?);
        Ok(())
    }

    fn next_offset(&self, slot: usize) -> i64 {
        self.consumer.next_offset(self.slots[slot])
    }

    fn read(
        &mut self,
        slot: usize,
        limit: i64,
        most: usize,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<ReadStop, Error> {
        self.consumer.read(self.slots[slot], limit, most, each)
    }

    fn read_until(
        &mut self,
        slot: usize,
        limit: i64,
        each: impl FnMut(InputMessage<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.consumer.read_until(self.slots[slot], limit, each)
    }

    fn wait(&mut self, timeout: Duration) -> Result<(), Error> {
        self.consumer.wait(timeout)
    }

    fn read_control(&mut self) -> Result<(Vec<ControlMessage>, i64), Error> {
        let Some(partition) = self.control else {
            let (partition, messages) = control::read_topic(self.cluster, &mut self.consumer)?;
            self.control = Some(partition);
            return Ok((messages, self.consumer.next_offset(partition)));
        };
        let mut messages = Vec::new();
        self.consumer.read(partition, i64::MAX, usize::MAX, |message| {
            messages.push(ControlMessage::new(&message));
            Ok(())
        })?;
        Ok((messages, self.consumer.next_offset(partition)))
    }

    fn read_up_to(&self) -> Option<Instant> {
        None
    }

    fn identity(&self) -> LogIdentity {
        LogIdentity::default()
    }
}
