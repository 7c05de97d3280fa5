//! The monitor's settings, and how they are read from TOML.
//!
//! Every struct here starts from its `Default` and has a public field for each config key.

mod alert;
mod amendment;
mod delays;
mod error;
mod file;
mod history;
mod input;
mod kafka;
mod kafka_features;
mod notify;
mod query;
mod receiver;
mod root;
mod secret;
mod source;

pub(crate) use self::amendment::Amendment;
pub(crate) use self::root::fields_needed_by;
pub(crate) use self::secret::{Expanded, redact};
pub use self::{
    alert::{AlertConfig, Measure, Severity},
    error::ConfigError,
    history::HistoryConfig,
    input::{Clock, Columns, InputConfig, OutageAfter},
    kafka::{Guarantee, KafkaConfig, Mode, Payload, Start},
    notify::NotifyConfig,
    query::{List, QueryConfig},
    receiver::{
        AlertmanagerReceiver, ChatReceiver, EmailReceiver, MqttReceiver, NtfyReceiver,
        ReceiverConfig, SmtpTls, WebhookReceiver,
    },
    root::Config,
    source::{MqttSource, PollSource, SocketSource, SourceConfig},
};
pub use crate::model::FieldChoice;
pub use crate::{
    fleet::TripsConfig,
    roads::{NetworkConfig, Profile, RoadGraph},
    table::{Axes, DateOrder, DecimalMark, PositionUnit, TimeUnit},
};
