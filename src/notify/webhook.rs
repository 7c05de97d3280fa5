//! Posts each alert as JSON, with the headers of the Standard Webhooks specification.

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::hmac;
use serde_json::json;

use super::{
    notice::Notice,
    receiver::{Batching, Receiver},
};
use crate::{
    config::{Expanded, WebhookReceiver},
    runtime::{
        http::{Endpoint, Failure},
        wall_clock,
    },
};

pub(super) struct Webhook {
    endpoint: Endpoint,
    signing_key: Option<hmac::Key>,
    /// Whether the body is the record and nothing else.
    is_bare: bool,
}

impl Webhook {
    pub fn new(config: &WebhookReceiver) -> Result<Self, String> {
        Ok(Self {
            endpoint: Endpoint::new(&config.url)?.with_headers(&config.headers)?,
            signing_key: config.secret.as_deref().map(signing_key).transpose()?,
            is_bare: false,
        })
    }

    /// For the key `notify.webhook`.
    pub fn of_bare_records(url: &str) -> Result<Self, String> {
        Ok(Self { endpoint: Endpoint::new(url)?, signing_key: None, is_bare: true })
    }

    fn post(&self, notice: &Notice) -> Result<(), Failure> {
        let body = if self.is_bare { json!(notice.record) } else { notice.to_json() }.to_string();
        let id = notice.key();
        let mut headers = vec![("idempotency-key", id.clone())];
        if let Some(key) = &self.signing_key {
            // The time is that of the try, since a receiver refuses an old one as a replay.
            let seconds = wall_clock().millis() / 1_000;
            headers.push(("webhook-signature", signature(key, &id, seconds, &body)));
            headers.push(("webhook-timestamp", seconds.to_string()));
            headers.push(("webhook-id", id));
        }
        self.endpoint.post_with_headers("", &headers, &body)
    }
}

impl Receiver for Webhook {
    fn batching(&self) -> Batching {
        Batching::UpTo(1)
    }

    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure> {
        notices.iter().try_for_each(|notice| self.post(notice))
    }
}

fn signing_key(template: &str) -> Result<hmac::Key, String> {
    let secret = Expanded::new(template)?.text;
    let bytes = match secret.strip_prefix("whsec_") {
        Some(encoded) => BASE64_STANDARD
            .decode(encoded)
            .map_err(|_| "`secret` starts with whsec_, but the rest is not base64")?,
        None => secret.into_bytes(),
    };
    if bytes.is_empty() {
        return Err("`secret` is empty".into());
    }
    Ok(hmac::Key::new(hmac::HMAC_SHA256, &bytes))
}

fn signature(key: &hmac::Key, id: &str, seconds: i64, body: &str) -> String {
    let tag = hmac::sign(key, format!("{id}.{seconds}.{body}").as_bytes());
    format!("v1,{}", BASE64_STANDARD.encode(tag))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signature_is_that_of_the_reference_libraries() {
        let key = signing_key("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw").unwrap();
        assert_eq!(
            signature(
                &key,
                "msg_p5jXN8AQM9LWM0D4loKWxJek",
                1_614_265_330,
                r#"{"test": 2432232314}"#
            ),
            "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="
        );
    }
}
