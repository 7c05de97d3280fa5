//! The little HTTP client that webhooks and schema registries need.

use std::time::Duration;

use ureq::{
    Agent,
    http::{StatusCode, Uri},
};

use crate::config::{Expanded, redact};

/// A receiver that takes longer than this is treated as down, and is tried again.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

/// A base URL, which may hold secrets and so is never shown.
#[derive(Clone)]
pub(crate) struct Endpoint {
    agent: Agent,
    url: Expanded,
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub message: String,
    /// Whether trying again may help.
    pub is_transient: bool,
    pub is_not_found: bool,
}

impl Endpoint {
    pub fn new(template: &str) -> Result<Self, String> {
        let mut url = Expanded::new(template)?;
        url.secrets.insert(0, url.text.clone());
        match url.text.parse::<Uri>().ok().as_ref().and_then(Uri::scheme_str) {
            Some("https") if !cfg!(feature = "tls") => {
                return Err("https needs a build with `--features tls`".into());
            }
            Some("http" | "https") => {}
            _ => return Err("it is not an http or https URL".into()),
        }
        let config = Agent::config_builder().timeout_global(Some(REQUEST_TIMEOUT)).max_redirects(0);
        #[cfg(feature = "tls")]
        let config = config.tls_config(
            ureq::tls::TlsConfig::builder().provider(ureq::tls::TlsProvider::NativeTls).build(),
        );
        Ok(Self { agent: config.build().into(), url })
    }

    pub fn post(&self, path: &str, json: &str) -> Result<(), Failure> {
        self.read_body(self.agent.post(self.join(path)).content_type("application/json").send(json))
            .map(drop)
    }

    pub fn get(&self, path: &str) -> Result<String, Failure> {
        self.read_body(self.agent.get(self.join(path)).call())
    }

    fn join(&self, path: &str) -> String {
        if path.is_empty() {
            self.url.text.clone()
        } else {
            self.url.text.trim_end_matches('/').to_owned() + path
        }
    }

    fn read_body(
        &self,
        outcome: Result<ureq::http::Response<ureq::Body>, ureq::Error>,
    ) -> Result<String, Failure> {
        let body = outcome.and_then(|response| match response.status() {
            status if status.is_success() => response.into_body().read_to_string(),
            status => Err(ureq::Error::StatusCode(status.as_u16())),
        });
        body.map_err(|error| {
            let status = match error {
                ureq::Error::StatusCode(code) => StatusCode::from_u16(code).ok(),
                _ => None,
            };
            Failure {
                is_transient: status.is_none_or(is_transient),
                is_not_found: status == Some(StatusCode::NOT_FOUND),
                message: redact(error, &self.url.secrets),
            }
        })
    }
}

fn is_transient(status: StatusCode) -> bool {
    status >= StatusCode::INTERNAL_SERVER_ERROR
        || status == StatusCode::REQUEST_TIMEOUT
        || status == StatusCode::TOO_MANY_REQUESTS
}
