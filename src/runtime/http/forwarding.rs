//! Plain http through a proxy, whose request line has the whole URL: `POST http://host/path`.
//!
//! ureq would ask for a tunnel, which Squid and others refuse for any port but 443. So the request
//! is addressed to the proxy, and the origin is put into its first line on the way out.

use ureq::{
    Agent, Error,
    config::Config,
    unversioned::{
        resolver::DefaultResolver,
        transport::{
            Buffers, ConnectionDetails, Connector, DefaultConnector, NextTimeout, Transport,
        },
    },
};

/// An agent for one request to a proxy, which is to pass it on to `origin`.
pub(super) fn agent_for_one_request(config: Config, origin: String) -> Agent {
    let connector = DefaultConnector::new().chain(ForwardingConnector { origin });
    Agent::with_parts(config, connector, DefaultResolver::default())
}

#[derive(Debug)]
struct ForwardingConnector {
    origin: String,
}

impl<T: Transport> Connector<T> for ForwardingConnector {
    type Out = ForwardingTransport<T>;

    fn connect(&self, _: &ConnectionDetails, made: Option<T>) -> Result<Option<Self::Out>, Error> {
        let unsent_origin = Some(self.origin.clone());
        Ok(made.map(|inner| ForwardingTransport { inner, unsent_origin }))
    }
}

#[derive(Debug)]
struct ForwardingTransport<T> {
    inner: T,
    unsent_origin: Option<String>,
}

impl<T: Transport> Transport for ForwardingTransport<T> {
    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        let Some(origin) = self.unsent_origin.take() else {
            return self.inner.transmit_output(amount, timeout);
        };
        let output = self.inner.buffers().output();
        let (method, rest) = output[..amount].split_at(start_of_path(&output[..amount]));
        let head = [method, origin.as_bytes(), rest].concat();
        for chunk in head.chunks(output.len()) {
            self.inner.buffers().output()[..chunk.len()].copy_from_slice(chunk);
            self.inner.transmit_output(chunk.len(), timeout)?;
        }
        Ok(())
    }

    fn buffers(&mut self) -> &mut dyn Buffers {
        self.inner.buffers()
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        self.inner.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        self.inner.is_open()
    }

    fn is_tls(&self) -> bool {
        self.inner.is_tls()
    }
}

fn start_of_path(request: &[u8]) -> usize {
    request.iter().position(|byte| *byte == b'/').unwrap_or_default()
}
