//! How to reach an MQTT broker.

use std::sync::Arc;

use rumqttc::{MqttOptions, TlsConfiguration, Transport};

use super::http::rustls_config;
use crate::config::Expanded;

const PLAIN_PORT: u16 = 1883;
const TLS_PORT: u16 = 8883;
/// The most that MQTT allows. A packet past a lower limit could not be acknowledged, and so would
/// come again at every connection.
const LARGEST_PACKET: usize = 256 << 20;

/// The options for `mqtt://HOST[:PORT]` or `mqtts://HOST[:PORT]`. `${NAME}` in the URL, the user and
/// the password is taken from the environment. No error holds any of them.
pub(crate) fn options(
    url: &str,
    client_id: &str,
    user: Option<&str>,
    password: Option<&str>,
) -> Result<MqttOptions, String> {
    let expected = "the URL must be like mqtt://host:1883 or mqtts://host:8883";
    let url = Expanded::new(url)?.text;
    let (is_tls, rest) = match url.split_once("://") {
        Some(("mqtt" | "tcp", rest)) => (false, rest),
        Some(("mqtts" | "ssl", rest)) => (true, rest),
        _ => return Err(expected.into()),
    };
    if rest.contains('@') {
        return Err("give the login as `user` and `password`, and not in the URL".into());
    }
    let authority: ureq::http::uri::Authority =
        rest.trim_end_matches('/').parse().map_err(|_| expected)?;
    let port = match authority.port_u16() {
        Some(port) => port,
        None if authority.host() != authority.as_str() => return Err(expected.into()),
        None if is_tls => TLS_PORT,
        None => PLAIN_PORT,
    };
    let mut options = MqttOptions::new(client_id, authority.host(), port);
    options.set_max_packet_size(LARGEST_PACKET, LARGEST_PACKET);
    if let Some(user) = user {
        let password = Expanded::new(password.unwrap_or_default())?;
        options.set_credentials(Expanded::new(user)?.text, password.text);
    } else if password.is_some() {
        return Err("a `password` needs a `user`".into());
    }
    if is_tls {
        let config = TlsConfiguration::Rustls(Arc::new(rustls_config()?));
        options.set_transport(Transport::Tls(config));
    }
    Ok(options)
}
