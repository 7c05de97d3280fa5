//! Requests to one base URL, and the redirects that they follow.

use std::{collections::BTreeMap, io, time::Duration};

use ureq::{
    Agent, AsSendBody, Body,
    http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Response, StatusCode, header},
};

use super::{
    address::Address,
    failure::Failure,
    forwarding,
    proxies::{Proxies, Route},
    trust,
};
use crate::config::{Expanded, redact};

/// A receiver that takes longer than this is treated as down, and is tried again.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// More than any real move takes, so a longer chain is a loop.
const MOST_REDIRECTS: usize = 5;
/// Far more than any schema, and enough for the vehicles of a whole country.
const LARGEST_BODY: u64 = 64 << 20;
/// The answer to a POST is read only so that its connection can be used again, which is worth
/// little time and few bytes.
const UNWANTED_BODY_TIMEOUT: Duration = Duration::from_millis(100);
const LARGEST_UNWANTED_BODY: u64 = 64 << 10;

/// A base URL, which may hold secrets and so is never shown.
#[derive(Clone)]
pub(crate) struct Endpoint {
    agent: Agent,
    base: Address,
    proxies: Proxies,
    secrets: Vec<String>,
    /// They may hold secrets too, so a redirect to another origin does not get them.
    headers: HeaderMap,
}

pub(crate) struct Fetched {
    /// It is still compressed, if the server has done that.
    pub body: Vec<u8>,
    pub etag: Option<HeaderValue>,
}

impl Endpoint {
    pub fn new(template: &str) -> Result<Self, String> {
        let url = Expanded::new(template)?;
        let base = Address::parse(&url.text)?;
        let proxies = Proxies::from_environment();
        proxies.route(&base)?;
        if base.is_https {
            trust::check()?;
        }
        let config = Agent::config_builder()
            .timeout_global(Some(REQUEST_TIMEOUT))
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .tls_config(trust::tls_config());
        let secrets = [vec![url.text, base.url()], url.secrets, base.secrets()].concat();
        Ok(Self { agent: config.build().into(), base, proxies, secrets, headers: HeaderMap::new() })
    }

    /// Adds headers to every request. `${NAME}` in a value is taken from the environment.
    pub fn with_headers(mut self, templates: &BTreeMap<String, String>) -> Result<Self, String> {
        for (name, template) in templates {
            let value = Expanded::new(template)?;
            let unusable =
                || format!("the header {name:?} has a character that HTTP does not allow");
            let name = HeaderName::try_from(name).map_err(|_| unusable())?;
            self.headers.insert(name, value.text.try_into().map_err(|_| unusable())?);
            self.secrets.extend(value.secrets);
        }
        Ok(self)
    }

    /// Any status of 2xx is success, whatever the body is and whether or not it ends.
    pub fn post(&self, path: &str, json: &str) -> Result<(), Failure> {
        self.post_with_headers(path, &[], json)
    }

    /// The headers' names are in lower case. They follow a redirect anywhere, so they hold no secret.
    pub fn post_with_headers(
        &self,
        path: &str,
        headers: &[(&'static str, String)],
        json: &str,
    ) -> Result<(), Failure> {
        let mut map = HeaderMap::new();
        for (name, value) in headers {
            let unusable = |_| Failure::lasting(format!("the header {name:?} cannot be sent"));
            map.insert(*name, HeaderValue::try_from(value).map_err(unusable)?);
        }
        let body = self.follow_redirects(&Method::POST, path, &map, json)?.into_body();
        let mut body = body.into_with_config().limit(LARGEST_UNWANTED_BODY).reader();
        let _ = io::copy(&mut body, &mut io::sink());
        Ok(())
    }

    pub fn get(&self, path: &str) -> Result<Vec<u8>, Failure> {
        self.read_body(self.follow_redirects(&Method::GET, path, &HeaderMap::new(), ())?)
    }

    /// `None` if what is there still has this entity tag.
    pub fn get_if_changed(&self, etag: Option<&HeaderValue>) -> Result<Option<Fetched>, Failure> {
        let mut headers = HeaderMap::new();
        headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
        headers.extend(etag.map(|etag| (header::IF_NONE_MATCH, etag.clone())));
        let response = self.follow_redirects(&Method::GET, "", &headers, ())?;
        if response.status() == StatusCode::NOT_MODIFIED {
            return Ok(None);
        }
        let etag = response.headers().get(header::ETAG).cloned();
        Ok(Some(Fetched { body: self.read_body(response)?, etag }))
    }

    fn read_body(&self, response: Response<Body>) -> Result<Vec<u8>, Failure> {
        let body = response.into_body();
        let bytes = body.into_with_config().limit(LARGEST_BODY).read_to_vec();
        bytes.map_err(|error| self.describe(&error))
    }

    /// Returns a success. The method never changes on the way.
    fn follow_redirects(
        &self,
        method: &Method,
        path: &str,
        headers: &HeaderMap,
        body: impl AsSendBody + Copy,
    ) -> Result<Response<Body>, Failure> {
        let mut address = self.base.join(path);
        for _ in 0..=MOST_REDIRECTS {
            let response = self.send(method, &address, headers, body)?;
            let status = response.status();
            let is_unchanged =
                status == StatusCode::NOT_MODIFIED && headers.contains_key(header::IF_NONE_MATCH);
            if status.is_success() || is_unchanged {
                return Ok(response);
            }
            if !status.is_redirection() {
                return Err(Failure::of_response(response));
            }
            let next = location(method, &response).and_then(|location| address.redirect(location));
            address = next.map_err(|why| {
                Failure::lasting(format!("a {} redirect is not followed: {why}", status.as_u16()))
            })?;
        }
        Err(Failure::lasting(format!("it redirects more than {MOST_REDIRECTS} times")))
    }

    fn send(
        &self,
        method: &Method,
        address: &Address,
        headers: &HeaderMap,
        body: impl AsSendBody,
    ) -> Result<Response<Body>, Failure> {
        let mut request = Request::builder().method(method).uri(address.url());
        if let Some(authorization) = address.authorization() {
            request = request.header(header::AUTHORIZATION, authorization);
        }
        let mut body_timeout = None;
        if method == Method::POST {
            request = request.header(header::CONTENT_TYPE, "application/json");
            body_timeout = Some(UNWANTED_BODY_TIMEOUT);
        }
        let mut agent = self.agent.clone();
        let mut tunnel = None;
        match self.proxies.route(address).map_err(Failure::lasting)? {
            Route::Direct => {}
            Route::Tunnel(proxy) => tunnel = Some(proxy),
            Route::Forward(proxy) => {
                agent = forwarding::agent_for_one_request(agent.config().clone(), address.origin());
                request = request
                    .uri(proxy.origin() + &address.path_and_query())
                    .header(header::HOST, address.host_and_port());
                if let Some(authorization) = proxy.authorization() {
                    request = request.header(header::PROXY_AUTHORIZATION, authorization);
                }
            }
        }
        let mut request = request.body(body).map_err(|error| self.describe(&error.into()))?;
        if address.origin() == self.base.origin() {
            request.headers_mut().extend(self.headers.clone());
        }
        request.headers_mut().extend(headers.clone());
        let request =
            agent.configure_request(request).proxy(tunnel).timeout_recv_body(body_timeout).build();
        agent.run(request).map_err(|error| self.describe(&error))
    }

    fn describe(&self, error: &ureq::Error) -> Failure {
        let mut message = redact(error, &self.secrets);
        if error.to_string().contains("UnknownIssuer") {
            message.push_str("; add its authority to the system's, or name it in SSL_CERT_FILE");
        }
        Failure::transient(message)
    }
}

/// Where a redirect says to send the same request, or why it does not say that.
fn location<'a>(method: &Method, response: &'a Response<Body>) -> Result<&'a str, &'static str> {
    match response.status() {
        StatusCode::MOVED_PERMANENTLY
        | StatusCode::TEMPORARY_REDIRECT
        | StatusCode::PERMANENT_REDIRECT => {}
        StatusCode::FOUND | StatusCode::SEE_OTHER if method == Method::GET => {}
        // Such as a login page, whose 200 would pass for a delivery.
        _ => return Err("it leads to a page to read, and not to a new address"),
    }
    let location = response.headers().get(header::LOCATION);
    location.and_then(|value| value.to_str().ok()).ok_or("it has no usable Location")
}
