//! The options of every command that can serve the dashboard.

use std::{
    io::ErrorKind,
    net::{Ipv4Addr, SocketAddr},
};

use crate::web::{Server, ServerOptions, Tokens};
use anyhow::Context;

use super::terminal;

#[derive(Debug, clap::Args)]
pub struct ListenArgs {
    /// Serve the dashboard and the API at this address, or at this port of loopback. Any other
    /// address needs a token in TRAILWATCH_TOKEN
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: Option<SocketAddr>,
    /// A name that the server is reached by, besides localhost and its address, such as that of a
    /// proxy in front. It may have a port
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Draw map tiles from this URL, which has {z}, {x} and {y}
    #[arg(long, value_name = "URL")]
    tiles: Option<String>,
}

impl ListenArgs {
    pub fn is_given(&self) -> bool {
        self.listen.is_some()
    }

    pub async fn bind(&self) -> anyhow::Result<Option<Server>> {
        if self.is_given() { self.bind_or_default().await.map(Some) } else { Ok(None) }
    }

    /// With no `--listen` it takes the usual port, or any other if that is taken.
    pub async fn bind_or_default(&self) -> anyhow::Result<Server> {
        self.bind_with(!self.is_given()).await
    }

    /// With no `--listen` it takes the usual port, or fails.
    pub async fn bind_exactly(&self) -> anyhow::Result<Server> {
        self.bind_with(false).await
    }

    async fn bind_with(&self, takes_any_port: bool) -> anyhow::Result<Server> {
        let mut options = ServerOptions::default();
        options.address = self.listen.unwrap_or(options.address);
        options.tokens = Tokens::from_environment();
        options.hosts = self.allow_host.clone();
        options.tiles = self.tiles.clone();
        let mut bound = Server::bind(options.clone()).await;
        if takes_any_port && bound.as_ref().is_err_and(|error| error.kind() == ErrorKind::AddrInUse)
        {
            options.address.set_port(0);
            bound = Server::bind(options.clone()).await;
        }
        let server = bound.with_context(|| format!("cannot listen on {}", options.address))?;
        terminal::say(format_args!("The dashboard is at http://{}/", server.address()));
        Ok(server)
    }
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.trim_start_matches("localhost").trim_start_matches(':').parse::<u16>();
    match port {
        Ok(port) => Ok((Ipv4Addr::LOCALHOST, port).into()),
        Err(_) => text.parse().map_err(|_| "expected a port, or an address such as 127.0.0.1:8080"),
    }
}
