//! Who may ask. Positions are personal data, and any page in a user's browser can reach loopback.

use std::{net::IpAddr, sync::Arc, time::Duration};

use axum::{
    extract::{Request, State},
    http::{HeaderName, HeaderValue, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};

use super::{ServerOptions, app::App, problem::Problem, tokens::FIXES_PATH};

/// For the whole of a request, up to the start of its response.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);
pub(super) const RETRY_AFTER_SECONDS: &str = "2";

pub(super) async fn guard(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    let is_from_a_device = request.uri().path() == FIXES_PATH;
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
    let status = response.status();
    let mut set =
        |name, value| response.headers_mut().insert(name, HeaderValue::from_static(value));
    set(header::CONTENT_SECURITY_POLICY, policy);
    set(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    set(header::CACHE_CONTROL, "no-store");
    set(HeaderName::from_static("cross-origin-resource-policy"), "same-origin");
    match status {
        // Some devices send a password only when they are asked for one.
        StatusCode::UNAUTHORIZED if is_from_a_device => {
            set(header::WWW_AUTHENTICATE, "Basic realm=\"trailwatch\"")
        }
        StatusCode::UNAUTHORIZED => set(header::WWW_AUTHENTICATE, "Bearer"),
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
            set(header::RETRY_AFTER, RETRY_AFTER_SECONDS)
        }
        _ => None,
    };
    response
}

fn admit(options: &ServerOptions, request: &Request) -> Result<(), Problem> {
    let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or("?"));
    let path = request.uri().path();
    let forbid = |message| Err(Problem::new(StatusCode::FORBIDDEN, message));
    let host = header("host").and_then(|host| host.parse::<Authority>().ok());
    let Some(host) = host.filter(|host| is_own_host(options, host.host())) else {
        return forbid("the Host header is not this server's; see --allow-host");
    };
    // The browser's own verdict holds through any proxy, but it gives one only over https or to
    // loopback.
    let is_foreign = match header("sec-fetch-site") {
        Some(site) => !["same-origin", "none"].contains(&site),
        None => header("origin").is_some_and(|origin| !is_own_origin(options, &host, origin)),
    };
    // Some trackers send their fixes by GET.
    if is_foreign && (!request.method().is_safe() || path == FIXES_PATH) {
        return forbid("another site may not write here; behind a proxy, see --allow-host");
    }
    options.tokens.admit(request)
}

/// A name that someone else controls could be pointed at this address. Any port will do, since
/// tunnels change it.
fn is_own_host(options: &ServerOptions, host: &str) -> bool {
    let allowed = Vec::from_iter(allowed_hosts(options));
    let mut names = allowed.iter().map(Authority::host).chain(["localhost"]);
    names.any(|name| name.eq_ignore_ascii_case(host))
        || (host.trim_matches(['[', ']']).parse::<IpAddr>())
            .is_ok_and(|address| address.is_loopback() || !options.address.ip().is_loopback())
}

/// Whether a page at `origin` is this server's own. A proxy may have dropped the port from the
/// `Host` header, or put this server's address there.
fn is_own_origin(options: &ServerOptions, host: &Authority, origin: &str) -> bool {
    let page = origin.split_once("://").and_then(|(_, rest)| rest.parse::<Authority>().ok());
    let Some(page) = page else { return false };
    let has_name_of_page = |other: &Authority| other.host().eq_ignore_ascii_case(page.host());
    let covers_page =
        |other: &Authority| *other == page || (other.port().is_none() && has_name_of_page(other));
    if has_name_of_page(host) {
        // Another port of the same name is another server, unless the user has named that port.
        covers_page(host) || allowed_hosts(options).any(|allowed| allowed == page)
    } else {
        allowed_hosts(options).any(|allowed| covers_page(&allowed))
    }
}

fn allowed_hosts(options: &ServerOptions) -> impl Iterator<Item = Authority> {
    options.hosts.iter().filter_map(|host| host.parse().ok())
}
