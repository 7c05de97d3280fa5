//! The certificate authorities that https trusts: the system's, or those that `SSL_CERT_FILE` and
//! `SSL_CERT_DIR` name.

use std::sync::{Arc, LazyLock};

use rustls::{ClientConfig, RootCertStore, crypto::CryptoProvider};
use rustls_native_certs::CertificateResult;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

static AUTHORITIES: LazyLock<CertificateResult> =
    LazyLock::new(rustls_native_certs::load_native_certs);

pub(super) fn tls_config() -> TlsConfig {
    let roots = AUTHORITIES.certs.iter().map(|der| Certificate::from_der(der).to_owned());
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(provider())
        .root_certs(RootCerts::Specific(Arc::new(roots.collect())))
        .build()
}

/// The same for other protocols than HTTP.
pub(crate) fn rustls_config() -> Result<ClientConfig, String> {
    check()?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(AUTHORITIES.certs.iter().cloned());
    let builder =
        ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
    Ok(builder
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots)
        .with_no_client_auth())
}

#[allow(deprecated, reason = "the other provider, aws-lc, takes too long to build")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Fails if no server at all could be trusted.
pub(super) fn check() -> Result<(), String> {
    let error = AUTHORITIES.errors.first();
    if AUTHORITIES.certs.is_empty() {
        let cause = error.map(|error| format!(" ({error})")).unwrap_or_default();
        return Err(format!(
            "https needs certificate authorities, and none were found{cause}; install the \
             system's, or set SSL_CERT_FILE"
        ));
    }
    if let Some(error) = error {
        tracing::warn!("some certificate authorities cannot be read: {error}");
    }
    Ok(())
}
