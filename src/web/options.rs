use std::net::{Ipv4Addr, SocketAddr};

use super::tokens::Tokens;

const DEFAULT_PORT: u16 = 8080;

/// Where a server listens, and for whom.
#[derive(Clone)]
pub(crate) struct ServerOptions {
    /// By default `127.0.0.1:8080`.
    pub address: SocketAddr,
    /// What requests must bear. One is needed on any address but loopback.
    pub tokens: Tokens,
    /// Names that the server is reached by, besides `localhost` and its address. Each may have a
    /// port.
    pub hosts: Vec<String>,
    /// A URL with `{z}`, `{x}` and `{y}`, for map tiles.
    pub tiles: Option<String>,
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self {
            address: (Ipv4Addr::LOCALHOST, DEFAULT_PORT).into(),
            tokens: Tokens::default(),
            hosts: Vec::new(),
            tiles: None,
        }
    }
}

/// Leaves out the tokens.
impl std::fmt::Debug for ServerOptions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ServerOptions").field("address", &self.address).finish_non_exhaustive()
    }
}
