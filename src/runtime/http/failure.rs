//! Why a request failed, and whether and when to try again.

use std::time::{Duration, SystemTime};

use ureq::{
    Body,
    http::{HeaderMap, Response, StatusCode, header},
};

/// Enough for an API's own account of an error.
const LARGEST_ERROR_BODY: u64 = 16 << 10;

#[derive(Debug, Default)]
pub(crate) struct Failure {
    /// It holds no part of the URL, and nothing that the server wrote.
    pub message: String,
    /// Whether trying again may help.
    pub is_transient: bool,
    /// How long the server asks to be left alone.
    pub retry_after: Option<Duration>,
    /// The body, if the status is 404. Only that says who has not found what.
    pub not_found_body: Option<Vec<u8>>,
}

impl Failure {
    pub fn lasting(message: String) -> Self {
        Self { message, ..Self::default() }
    }

    pub fn transient(message: String) -> Self {
        Self { message, is_transient: true, ..Self::default() }
    }

    pub(super) fn of_response(response: Response<Body>) -> Self {
        let (head, body) = response.into_parts();
        let status = head.status;
        let read_body = || body.into_with_config().limit(LARGEST_ERROR_BODY).read_to_vec();
        Self {
            message: format!("http status: {}", status.as_u16()),
            is_transient: status >= StatusCode::INTERNAL_SERVER_ERROR
                || status == StatusCode::REQUEST_TIMEOUT
                || status == StatusCode::TOO_MANY_REQUESTS,
            retry_after: retry_after(&head.headers, SystemTime::now()),
            not_found_body: (status == StatusCode::NOT_FOUND)
                .then(|| read_body().unwrap_or_default()),
        }
    }
}

/// A date is on the server's clock, so it is measured from the response's own if there is one.
fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    if let Ok(seconds) = text(header::RETRY_AFTER)?.parse() {
        return Some(Duration::from_secs(seconds));
    }
    date(header::RETRY_AFTER)?.duration_since(date(header::DATE).unwrap_or(now)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(60);
        for (value, date, seconds) in [
            ("120", "", Some(120)),
            ("Thu, 01 Jan 1970 00:01:30 GMT", "", Some(30)),
            ("Thu, 01 Jan 1970 00:01:30 GMT", "Thu, 01 Jan 1970 00:01:25 GMT", Some(5)),
            ("Thu, 01 Jan 1970 00:00:30 GMT", "", None),
            ("-1", "", None),
            ("soon", "", None),
        ] {
            let mut headers = HeaderMap::new();
            headers.insert(header::RETRY_AFTER, value.parse().unwrap());
            headers.insert(header::DATE, date.parse().unwrap());
            assert_eq!(retry_after(&headers, now), seconds.map(Duration::from_secs), "{value}");
        }
    }
}
