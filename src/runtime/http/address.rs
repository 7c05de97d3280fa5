//! A URL, with its user and password held apart.

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use ureq::http::Uri;

/// It has no `Debug`, so that it cannot reach a log by accident.
#[derive(Clone)]
pub(super) struct Address {
    pub is_https: bool,
    /// In lower case. An IPv6 address has its brackets.
    pub host: String,
    /// `None` for the scheme's usual one.
    port: Option<u16>,
    path: String,
    /// With its `?`, or empty.
    query: String,
    /// `user:password`, as it was written.
    user_info: Option<String>,
}

impl Address {
    /// An error never quotes the text.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        const NOT_A_URL: &str = "it is not an http or https URL; in a user or password, \
                                 percent-encode all but letters and digits";
        let uri: Uri = text.parse().map_err(|_| NOT_A_URL)?;
        let (Some(scheme @ ("http" | "https")), Some(authority)) =
            (uri.scheme_str(), uri.authority())
        else {
            return Err(NOT_A_URL);
        };
        let (user_info, host_and_port) = match authority.as_str().rsplit_once('@') {
            Some((user_info, rest)) => (Some(user_info.to_owned()), rest),
            None => (None, authority.as_str()),
        };
        // A bare `/` in a password ends the authority, and leaves the user as the host.
        let has_bad_port =
            authority.port().is_none() && host_and_port.trim_end_matches(':') != authority.host();
        if has_bad_port || authority.host().is_empty() {
            return Err(NOT_A_URL);
        }
        let is_https = scheme == "https";
        let usual_port = if is_https { 443 } else { 80 };
        Ok(Self {
            is_https,
            host: authority.host().to_ascii_lowercase(),
            port: authority.port_u16().filter(|port| *port != usual_port),
            path: uri.path().to_owned(),
            query: uri.query().map(|query| format!("?{query}")).unwrap_or_default(),
            user_info,
        })
    }

    fn scheme(&self) -> &'static str {
        if self.is_https { "https" } else { "http" }
    }

    pub fn host_and_port(&self) -> String {
        match self.port {
            Some(port) => format!("{}:{port}", self.host),
            None => self.host.clone(),
        }
    }

    pub fn origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.host_and_port())
    }

    pub fn path_and_query(&self) -> String {
        format!("{}{}", self.path, self.query)
    }

    /// Without the user and password.
    pub fn url(&self) -> String {
        self.origin() + &self.path_and_query()
    }

    /// The value of an `Authorization` header, if it has a user.
    pub fn authorization(&self) -> Option<String> {
        let user_info = self.user_info.as_ref()?;
        let mut decoded = Vec::from_iter(percent_decode_str(user_info));
        if !user_info.contains(':') {
            decoded.push(b':');
        }
        Some(format!("Basic {}", BASE64_STANDARD.encode(decoded)))
    }

    /// The user and the password, both as they were written and decoded.
    pub fn secrets(&self) -> Vec<String> {
        let mut secrets = Vec::new();
        for written in self.user_info.iter().flat_map(|user_info| user_info.splitn(2, ':')) {
            secrets.push(written.to_owned());
            secrets.push(percent_decode_str(written).decode_utf8_lossy().into());
        }
        secrets
    }

    /// Adds to the path. `more` starts with `/` or is empty, and may add to the query too.
    pub fn join(&self, more: &str) -> Self {
        let mut joined = self.clone();
        let (path, query) = more.split_once('?').unwrap_or((more, ""));
        if !path.is_empty() {
            joined.path = self.path.trim_end_matches('/').to_owned() + path;
        }
        if !query.is_empty() {
            joined.query.push(if self.query.is_empty() { '?' } else { '&' });
            joined.query.push_str(query);
        }
        joined
    }

    /// Where a `Location` header leads. The user and password go along only within one origin.
    ///
    /// The `url` crate would resolve it, but its Unicode tables take too long to build.
    pub fn redirect(&self, location: &str) -> Result<Self, &'static str> {
        let first_part = location.split(['/', '?', '#']).next().unwrap_or_default();
        let url = if first_part.contains(':') {
            location.to_owned()
        } else if location.starts_with("//") {
            format!("{}:{location}", self.scheme())
        } else if location.starts_with('/') {
            self.origin() + location
        } else if first_part.is_empty() {
            format!("{}{}{location}", self.origin(), self.path)
        } else {
            let folder = self.path.rsplit_once('/').unwrap_or_default().0;
            format!("{}{folder}/{location}", self.origin())
        };
        let mut next = Self::parse(&url).map_err(|_| "it leads to no http or https URL")?;
        if self.is_https && !next.is_https {
            return Err("it leads from https to http");
        }
        next.path = without_dot_segments(&next.path);
        next.user_info = self.user_info.clone().filter(|_| next.origin() == self.origin());
        Ok(next)
    }
}

fn without_dot_segments(path: &str) -> String {
    let mut kept = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        kept.push("");
    }
    format!("/{}", kept.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_redirect_is_resolved_and_keeps_the_password_within_its_origin() {
        let start = Address::parse("https://me:pw@a.test/b/c?q").unwrap();
        for (location, url, keeps_password) in [
            ("/d", "https://a.test/d", true),
            ("d?r=http://e", "https://a.test/b/d?r=http://e", true),
            ("../../d/.", "https://a.test/d/", true),
            ("?r#s", "https://a.test/b/c?r", true),
            ("HTTPS://A.test:443", "https://a.test/", true),
            ("https://a.test:444/", "https://a.test:444/", false),
            ("//you:other@b.a.test/d", "https://b.a.test/d", false),
        ] {
            let next = start.redirect(location).unwrap();
            let expected = start.authorization().filter(|_| keeps_password);
            assert_eq!((next.url().as_str(), next.authorization()), (url, expected));
        }
        for location in ["http://a.test/", "ftp://a.test/", "mailto:a", "//", "/a b"] {
            assert!(start.redirect(location).is_err(), "{location}");
        }
    }

    #[test]
    fn a_path_is_added_before_the_query() {
        let join = |url, more| Address::parse(url).unwrap().join(more).url();
        assert_eq!(join("http://[::1]:9/a/?k=1", "/b?d=2"), "http://[::1]:9/a/b?k=1&d=2");
        assert_eq!(join("http://a.test", "/b?d=2"), "http://a.test/b?d=2");
        assert_eq!(join("http://a.test/hook/", ""), "http://a.test/hook/");
    }

    #[test]
    fn a_password_that_needed_encoding_is_not_taken_for_a_port() {
        for url in ["http://key:ab/cd@a.test", "http://key:ab#cd@a.test", "http://a.test:99999"] {
            assert!(Address::parse(url).is_err_and(|why| why.contains("percent-encode")), "{url}");
        }
    }
}
