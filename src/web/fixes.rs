//! `/api/fixes`, which takes fixes for `serve`.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use axum::{
    Json,
    body::{Body, Bytes, HttpBody, to_bytes},
    extract::Request,
    http::{StatusCode, request::Parts},
    response::{IntoResponse, Response},
};
use serde::Serialize;
use serde_json::json;
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    task::spawn_blocking,
    time::timeout,
};

use super::{problem::Problem, trackers};
use crate::{
    config::{Config, ConfigError, SourceConfig},
    connect::SourceStatus,
    driver::EngineHandle,
    local::{Inbox, Refusal, StampedFixes},
    model::Rejection,
    runtime::{join, wall_clock},
    source::{BodyDecoder, RecordingCheck, settings_for_senders},
    table::is_compressed,
};

const LARGEST_BODY: usize = 16 << 20;
/// For the bodies of all the requests that are in progress.
const MEMORY_FOR_BODIES: usize = 128 << 20;
/// A body of up to this many bytes is read in less time than another thread takes to wake.
const SMALL_BODY: usize = 4 << 10;
/// A sender that has waited this long is told to try again, before it gives up by itself.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// How many rejects a reply describes.
const EXAMPLES: usize = 5;

/// Decodes requests, and hands their fixes to the service.
pub(crate) struct FixIntake {
    inbox: Arc<Inbox>,
    engines: EngineHandle,
    decoder: BodyDecoder,
    recordings: RecordingCheck,
    pub(super) status: SourceStatus,
    /// A permit for each byte.
    memory: Semaphore,
    /// A large body takes a core, and several times its size in memory, while it is decoded.
    decoders: Semaphore,
}

#[derive(Default, Serialize)]
struct Reply {
    accepted: u64,
    rejected: BTreeMap<Rejection, u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    examples: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<&'static str>,
}

impl Reply {
    fn note(&mut self, reason: Rejection, describe: impl FnOnce() -> String) {
        *self.rejected.entry(reason).or_default() += 1;
        if self.examples.len() < EXAMPLES {
            self.examples.push(describe());
        }
    }
}

impl FixIntake {
    pub fn new(
        config: &Config,
        inbox: Arc<Inbox>,
        engines: EngineHandle,
    ) -> Result<Self, ConfigError> {
        let status = SourceStatus::new(SourceConfig::HTTP_NAME.into(), "http");
        status.note_up();
        Ok(Self {
            inbox,
            engines,
            decoder: BodyDecoder::new(&settings_for_senders(config)?),
            recordings: RecordingCheck::new(&config.input),
            status,
            memory: Semaphore::new(MEMORY_FOR_BODIES),
            decoders: Semaphore::new(rayon::current_num_threads()),
        })
    }

    pub(super) async fn take(self: &Arc<Self>, request: Request) -> Result<Response, Problem> {
        let (Parts { uri, headers, .. }, body) = request.into_parts();
        let (mut body, _memory) = self.receive(body).await?;
        let query = uri.query().unwrap_or_default();
        let mut is_owntracks = false;
        if body.len() <= SMALL_BODY {
            let message = trackers::owntracks_message(query, &headers, &body);
            is_owntracks = message.is_some();
            if let Some(json) = message.or_else(|| trackers::osmand_fix(query, &body, wall_clock()))
            {
                body = json.to_string().into();
            }
        }
        let (fixes, mut reply) = if body.len() <= SMALL_BODY && !is_compressed(&body) {
            self.screen(&body)?
        } else {
            let _core = self.decoders.acquire().await;
            let intake = Arc::clone(self);
            join(spawn_blocking(move || intake.screen(&body))).await?
        };
        let stored = timeout(LONGEST_WAIT, self.inbox.submit(fixes)).await;
        let out_of_order = stored.unwrap_or(Err(Refusal::Overloaded))?;
        self.status.note_fixes(reply.accepted);
        for reject in out_of_order {
            reply.accepted -= 1;
            reply.note(reject.reason, || reject.cause);
        }
        // OwnTracks takes the reply for a list of commands.
        Ok(if is_owntracks { Json(json!([])).into_response() } else { Json(reply).into_response() })
    }

    async fn receive(&self, body: Body) -> Result<(Bytes, SemaphorePermit<'_>), Problem> {
        let too_large = || {
            Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "the body is over 16 MiB, or is cut short")
        };
        let length = body.size_hint().upper().unwrap_or(LARGEST_BODY as u64);
        if length > LARGEST_BODY as u64 {
            return Err(too_large());
        }
        let permit = timeout(LONGEST_WAIT, self.memory.acquire_many(length as u32)).await;
        let permit = permit.ok().and_then(Result::ok).ok_or(Refusal::Overloaded)?;
        Ok((to_bytes(body, LARGEST_BODY).await.map_err(|_| too_large())?, permit))
    }

    /// The fixes of a body that can be used, and the reply if all those are in time.
    fn screen(&self, body: &[u8]) -> Result<(StampedFixes, Reply), Problem> {
        let decoded = self.decoder.decode(body);
        let now = wall_clock();
        let (mut fixes, mut reply) = (StampedFixes::default(), Reply::default());
        for decoded in decoded.map_err(|why| Problem::new(StatusCode::BAD_REQUEST, why))? {
            match self.recordings.screen(decoded, now) {
                Ok(arrival) => {
                    fixes.push(&arrival.fix, now);
                    reply.accepted += 1;
                }
                Err(reject) => {
                    self.engines.early_rejects.note(&self.status.name, &reject);
                    let describe = || format!("line {}: {}", reject.place.index, reject.cause);
                    reply.note(reject.reason, describe);
                    // Nothing else is found to be late before the service sees it.
                    if reject.reason == Rejection::Late {
                        reply.hint = Some(RecordingCheck::HINT);
                    }
                }
            }
        }
        Ok((fixes, reply))
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::Overloaded => StatusCode::TOO_MANY_REQUESTS,
            Refusal::Disk(_) | Refusal::Stopping => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, format!("{refusal}. It is safe to send them again"))
    }
}
