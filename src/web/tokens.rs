//! What each token allows, and the ways in which a request can bear one.

use axum::{extract::Request, http::StatusCode};
use base64::{Engine, prelude::BASE64_STANDARD};
use subtle::ConstantTimeEq;

use super::{parameters, problem::Problem};

pub(super) const FIXES_PATH: &str = "/api/fixes";
/// Long enough not to be guessed.
const SHORTEST_TOKEN: usize = 16;

/// With none, everyone may do everything.
#[derive(Clone, Default)]
pub(crate) struct Tokens {
    pub for_everything: Option<String>,
    pub for_reading: Option<String>,
    pub for_sending_fixes: Option<String>,
}

impl Tokens {
    pub fn from_environment() -> Self {
        let read = |name| std::env::var(name).ok().filter(|token| !token.is_empty());
        Self {
            for_everything: read("TRAILWATCH_TOKEN"),
            for_reading: read("TRAILWATCH_READ_TOKEN"),
            for_sending_fixes: read("TRAILWATCH_SEND_TOKEN"),
        }
    }

    pub(super) fn check(&self) -> Result<(), &'static str> {
        let all = [&self.for_everything, &self.for_reading, &self.for_sending_fixes];
        let all = Vec::from_iter(all.into_iter().flatten());
        for (index, token) in all.iter().enumerate() {
            if token.len() < SHORTEST_TOKEN || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
                return Err("the token must be 16 or more ASCII characters, with no spaces");
            } else if all[..index].contains(token) {
                return Err("the tokens must differ from each other");
            }
        }
        if self.for_everything.is_none() && !all.is_empty() {
            return Err("a token for reading or sending needs one in TRAILWATCH_TOKEN too");
        }
        Ok(())
    }

    pub(super) fn admit(&self, request: &Request) -> Result<(), Problem> {
        let path = request.uri().path();
        // The page itself and the probes hold no data.
        if self.for_everything.is_none() || !(path.starts_with("/api") || path == "/metrics") {
            return Ok(());
        }
        let given = token_of(request).unwrap_or_default();
        let is_given = |token: &Option<String>| {
            token.as_ref().is_some_and(|token| given.as_bytes().ct_eq(token.as_bytes()).into())
        };
        let is_sending = path == FIXES_PATH;
        let is_reading = !is_sending && (request.method().is_safe() || path == "/api/ask");
        let forbid = |message| Err(Problem::new(StatusCode::FORBIDDEN, message));
        if is_given(&self.for_everything) {
            Ok(())
        } else if is_given(&self.for_reading) {
            if is_reading { Ok(()) } else { forbid("this token can only read") }
        } else if is_given(&self.for_sending_fixes) {
            if is_sending { Ok(()) } else { forbid("this token can only send fixes") }
        } else {
            Err(Problem::new(StatusCode::UNAUTHORIZED, "it needs `Authorization: Bearer TOKEN`"))
        }
    }
}

/// A URL ends up in logs, and a browser repeats a password unasked. So only a device that sends fixes
/// may use those.
fn token_of(request: &Request) -> Option<String> {
    let header = request.headers().get("authorization").and_then(|value| value.to_str().ok());
    // The name of a scheme may be in any case, and any number of spaces may follow it.
    let (scheme, value) = header.and_then(|header| header.split_once(' ')).unwrap_or_default();
    let value = value.trim_start_matches(' ');
    if scheme.eq_ignore_ascii_case("bearer") {
        return Some(value.into());
    } else if request.uri().path() != FIXES_PATH {
        return None;
    }
    parameters::find(request.uri().query().unwrap_or_default(), parameters::TOKEN).or_else(|| {
        let login = BASE64_STANDARD.decode(value).ok();
        let login = String::from_utf8(login.filter(|_| scheme.eq_ignore_ascii_case("basic"))?);
        Some(login.ok()?.split_once(':')?.1.into())
    })
}
