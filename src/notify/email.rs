//! Plain-text email over SMTP.

use std::time::Duration;

use lettre::{
    Message, SmtpTransport, Transport,
    message::{
        Mailbox,
        header::{ContentType, HeaderName, HeaderValue},
    },
    transport::smtp::{self, authentication::Credentials, extension::ClientId},
};

use super::{
    digest::Digest,
    notice::Notice,
    receiver::{Batching, Receiver},
};
use crate::{
    config::{EmailReceiver, Expanded, SmtpTls, redact},
    runtime::http::{Failure, rustls_config},
    sink::words,
};

/// Enough for a whole fleet, and far below any server's limit on size.
const MOST_LINES: usize = 500;
/// In characters. Few programs show more.
const LONGEST_SUBJECT: usize = 150;
/// For each step. Some servers delay their greeting on purpose.
const TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Email {
    transport: SmtpTransport,
    from: Mailbox,
    to: Vec<Mailbox>,
    secrets: Vec<String>,
}

impl Email {
    pub fn new(config: &EmailReceiver) -> Result<Self, String> {
        let mut secrets = Vec::new();
        let mut expand = |template: &str| -> Result<String, String> {
            let expanded = Expanded::new(template)?;
            secrets.extend(expanded.secrets);
            Ok(expanded.text)
        };
        let from = mailbox("from", &expand(&config.from)?)?;
        let to = config.to.iter().map(|template| mailbox("to", &expand(template)?));
        let to = to.collect::<Result<Vec<_>, _>>()?;
        if to.is_empty() {
            return Err("`to` needs an address".into());
        }
        let host = expand(&config.host)?;
        let login = match (&config.user, &config.password) {
            (None, None) => None,
            (Some(_), Some(_)) if config.tls == SmtpTls::Off => {
                return Err("with `tls = \"off\"`, the password would be sent in the clear".into());
            }
            (Some(user), Some(password)) => Some((expand(user)?, expand(password)?)),
            _ => return Err("`user` and `password` are needed together".into()),
        };
        if config.tls != SmtpTls::Off {
            // lettre trusts the same authorities, but does not say so if there are none.
            rustls_config()?;
        }
        let builder = match config.tls {
            SmtpTls::StartTls => SmtpTransport::starttls_relay(&host),
            SmtpTls::Implicit => SmtpTransport::relay(&host),
            SmtpTls::Off => Ok(SmtpTransport::builder_dangerous(&host)),
        };
        let mut builder = builder
            .map_err(|error| redact(error, &secrets))?
            .timeout(Some(TIMEOUT))
            .hello_name(ClientId::Domain(from.email.domain().into()));
        if let Some(port) = config.port {
            builder = builder.port(port);
        }
        if let Some((user, password)) = login {
            secrets.push(password.clone());
            builder = builder.credentials(Credentials::new(user, password));
        }
        Ok(Self { transport: builder.build(), from, to, secrets })
    }

    fn message(&self, notices: &[Notice]) -> Result<Message, lettre::error::Error> {
        let digest = Digest::new(notices, MOST_LINES);
        let subject = match notices {
            [notice] => format!("{}. {}", digest.title, notice.sentence),
            _ => digest.title.clone(),
        };
        // The same alerts get the same id, by which a mailbox may drop a repeat.
        let first_key = notices.first().map(Notice::key).unwrap_or_default();
        let id = format!("<{first_key}.{}@{}>", notices.len(), self.from.email.domain());
        // Keeps out-of-office replies away.
        let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
        let mut builder = Message::builder()
            .from(self.from.clone())
            .subject(words::cut_to(&subject, LONGEST_SUBJECT))
            .message_id(Some(id))
            .raw_header(HeaderValue::new(automatic, "auto-generated".into()))
            .header(ContentType::TEXT_PLAIN);
        for recipient in &self.to {
            builder = builder.to(recipient.clone());
        }
        builder.body(digest.plain_text())
    }

    fn describe(&self, error: &smtp::Error) -> Failure {
        let message = words::printable(&redact(error, &self.secrets));
        // The codes 53x are about the login, and the alert can wait until that is put right.
        let is_about_login = error.status().is_some_and(|code| code.to_string().starts_with("53"));
        if error.is_permanent() && !is_about_login {
            Failure::lasting(message)
        } else {
            Failure::transient(message)
        }
    }
}

impl Receiver for Email {
    fn batching(&self) -> Batching {
        Batching::Digest
    }

    fn send(&mut self, notices: &[Notice]) -> Result<(), Failure> {
        let message = self
            .message(notices)
            .map_err(|error| Failure::lasting(redact(error, &self.secrets)))?;
        self.transport.send(&message).map(drop).map_err(|error| self.describe(&error))
    }
}

fn mailbox(key: &str, text: &str) -> Result<Mailbox, String> {
    text.parse()
        .map_err(|error| format!("`{key}` is not like \"Name <name@example.org>\": {error}"))
}
