//! Who may ask. Positions are personal data, and any page in a user's browser can reach loopback.

use std::{net::IpAddr, sync::Arc, time::Duration};

use axum::{
    extract::{Request, State},
    http::{HeaderName, HeaderValue, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use subtle::ConstantTimeEq;

use super::{ServerOptions, app::App, problem::Problem};

/// For the whole of a request, up to the start of its response.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) async fn guard(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    let mut response = match admit(&app.options, &request) {
        Err(problem) => problem.into_response(),
        Ok(()) => {
            tokio::time::timeout(REQUEST_TIMEOUT, next.run(request)).await.unwrap_or_else(|_| {
                Problem::new(StatusCode::REQUEST_TIMEOUT, "it took over a minute").into_response()
            })
        }
    };
    let policy = match app.options.tiles {
        Some(_) => "default-src 'self'; img-src * data:; frame-ancestors 'none'; base-uri 'none'",
        None => "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    };
    let is_unauthorized = response.status() == StatusCode::UNAUTHORIZED;
    let mut set =
        |name, value| response.headers_mut().insert(name, HeaderValue::from_static(value));
    set(header::CONTENT_SECURITY_POLICY, policy);
    set(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    set(header::CACHE_CONTROL, "no-store");
    set(HeaderName::from_static("cross-origin-resource-policy"), "same-origin");
    if is_unauthorized {
        set(header::WWW_AUTHENTICATE, "Bearer");
    }
    response
}

fn admit(options: &ServerOptions, request: &Request) -> Result<(), Problem> {
    let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
    let path = request.uri().path();
    let host = header("host").unwrap_or_default();
    let forbid = |message| Err(Problem::new(StatusCode::FORBIDDEN, message));
    if !is_own_host(options, host) {
        return forbid("the Host header is not this server's; see --allow-host");
    }
    let is_foreign = header("sec-fetch-site")
        .is_some_and(|site| !["same-origin", "none"].contains(&site))
        || header("origin")
            .is_some_and(|origin| origin.split_once("://").map(|parts| parts.1) != Some(host));
    if is_foreign && !request.method().is_safe() {
        return forbid("another site may not write here");
    }
    let given = header("authorization").and_then(|value| value.strip_prefix("Bearer "));
    let is_wrong =
        |token: &String| !bool::from(given.unwrap_or_default().as_bytes().ct_eq(token.as_bytes()));
    // The page itself and the probes hold no data.
    if (path.starts_with("/api") || path == "/metrics")
        && options.token.as_ref().is_some_and(is_wrong)
    {
        return Err(Problem::new(
            StatusCode::UNAUTHORIZED,
            "it needs `Authorization: Bearer TOKEN`",
        ));
    }
    Ok(())
}

/// A name that someone else controls could be pointed at this address. Any port will do, since
/// tunnels change it.
fn is_own_host(options: &ServerOptions, header: &str) -> bool {
    let Ok(authority) = header.parse::<Authority>() else { return false };
    let host = authority.host();
    let mut names = options.hosts.iter().map(String::as_str).chain(["localhost"]);
    names.any(|name| name.eq_ignore_ascii_case(host))
        || (host.trim_matches(['[', ']']).parse::<IpAddr>())
            .is_ok_and(|address| address.is_loopback() || !options.address.ip().is_loopback())
}
