//! Which proxy a request goes through. The environment says.

use std::net::IpAddr;

use ipnet::IpNet;
use ureq::{Proxy, ProxyProtocol};

use super::address::Address;

/// The first that is set counts.
const FOR_HTTP: &[&str] = &["http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"];
const FOR_HTTPS: &[&str] = &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"];
const EXCEPTIONS: &[&str] = &["no_proxy", "NO_PROXY"];

pub(super) enum Route {
    Direct,
    /// The proxy passes bytes on, by `CONNECT` or SOCKS.
    Tunnel(Proxy),
    /// The proxy takes the request itself. Most open tunnels only to port 443.
    Forward(Address),
}

#[derive(Clone)]
struct Variable {
    name: &'static str,
    value: String,
}

#[derive(Clone)]
pub(super) struct Proxies {
    http: Option<Variable>,
    https: Option<Variable>,
    exceptions: String,
}

impl Proxies {
    pub fn from_environment() -> Self {
        Self::read(|name| std::env::var(name).ok())
    }

    fn read(look_up: impl Fn(&str) -> Option<String>) -> Self {
        let first_set = |names: &[&'static str]| {
            names.iter().find_map(|name| {
                let value = look_up(name).filter(|value| !value.is_empty())?;
                Some(Variable { name, value })
            })
        };
        Self {
            http: first_set(FOR_HTTP),
            https: first_set(FOR_HTTPS),
            exceptions: first_set(EXCEPTIONS).map(|list| list.value).unwrap_or_default(),
        }
    }

    /// Fails if the proxy that it needs is not written as one.
    pub fn route(&self, to: &Address) -> Result<Route, String> {
        let variable = if to.is_https { &self.https } else { &self.http };
        let Some(Variable { name, value }) = variable else { return Ok(Route::Direct) };
        if self.is_exception(&to.host) {
            return Ok(Route::Direct);
        }
        let unusable = || format!("the variable {name} is not the URL of a proxy");
        let url = if value.contains("://") { value.clone() } else { format!("http://{value}") };
        let proxy = Proxy::new(&url).map_err(|_| unusable())?;
        if !matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) {
            return Ok(Route::Tunnel(proxy));
        }
        let address = Address::parse(&url).map_err(|_| unusable())?;
        Ok(if to.is_https { Route::Tunnel(proxy) } else { Route::Forward(address) })
    }

    /// Loopback is always one, since a proxy would take it for its own.
    fn is_exception(&self, host: &str) -> bool {
        let mut entries = self.exceptions.split([',', ' ']);
        match parse_ip(host) {
            Some(ip) => ip.is_loopback() || entries.any(|entry| covers_ip(entry, ip)),
            None => covers_name("localhost", host) || entries.any(|entry| covers_name(entry, host)),
        }
    }
}

fn parse_ip(text: &str) -> Option<IpAddr> {
    text.trim_matches(['[', ']']).parse().ok().map(|ip: IpAddr| ip.to_canonical())
}

fn covers_ip(entry: &str, ip: IpAddr) -> bool {
    entry == "*"
        || parse_ip(entry) == Some(ip)
        || entry.parse::<IpNet>().is_ok_and(|network| network.contains(&ip))
}

/// A name covers itself and every name under it, however it starts: `a.b`, `.a.b` or `*.a.b`.
fn covers_name(entry: &str, host: &str) -> bool {
    let domain = entry.trim_start_matches('*').trim_matches('.').to_ascii_lowercase();
    let prefix = host.trim_end_matches('.').strip_suffix(&domain);
    entry == "*" || prefix.is_some_and(|prefix| prefix.is_empty() || prefix.ends_with('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `environment` is `NAME=value`s, between semicolons.
    fn route(environment: &str, url: &str) -> String {
        let proxies = Proxies::read(|name| {
            let mut settings = environment.split(';').filter_map(|pair| pair.split_once('='));
            settings.find(|setting| setting.0 == name).map(|setting| setting.1.into())
        });
        match proxies.route(&Address::parse(url).unwrap()) {
            Ok(Route::Direct) => "direct".into(),
            Ok(Route::Tunnel(proxy)) => format!("tunnel {}", proxy.host()),
            Ok(Route::Forward(proxy)) => format!("forward {}", proxy.host),
            Err(problem) => problem,
        }
    }

    #[test]
    fn each_scheme_has_its_own_variables() {
        for (environment, http, https) in [
            ("HTTPS_PROXY=http://s:1", "direct", "tunnel s"),
            ("http_proxy=p:1", "forward p", "direct"),
            ("HTTP_PROXY=p:1", "forward p", "direct"),
            ("ALL_PROXY=a:1;https_proxy=s:1;HTTPS_PROXY=t:1;http_proxy=", "forward a", "tunnel s"),
            ("all_proxy=socks5h://a", "tunnel a", "tunnel a"),
            (
                "http_proxy=ftp://me:pw@p",
                "the variable http_proxy is not the URL of a proxy",
                "direct",
            ),
        ] {
            let found = ["http://a.test", "https://a.test"].map(|url| route(environment, url));
            assert_eq!(found, [http, https], "{environment}");
        }
    }

    #[test]
    fn loopback_and_listed_hosts_are_reached_directly() {
        let is_direct = |list: &str, host: &str| {
            route(&format!("http_proxy=p:1;NO_PROXY={list}"), &format!("http://{host}")) == "direct"
        };
        let list = "A.test, .b.test,,192.0.2.0/25,2001:db8::1";
        for host in ["localhost:1", "a.localhost", "127.0.0.2", "[::1]:1", "[::ffff:127.0.0.1]"] {
            assert!(is_direct("", host), "{host}");
        }
        for host in ["a.test:1", "x.A.test.", "b.test", "192.0.2.127", "[2001:db8::1]"] {
            assert!(is_direct(list, host) && !is_direct("", host), "{host}");
        }
        for host in ["xa.test", "a.test.x.test", "localhost.test", "192.0.2.128"] {
            assert!(is_direct("*", host) && !is_direct(list, host), "{host}");
        }
    }
}
