//! The certificate authorities that https trusts: the system's, or those that `SSL_CERT_FILE` and
//! `SSL_CERT_DIR` name.

use std::sync::{Arc, LazyLock};

use rustls_native_certs::CertificateResult;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

static AUTHORITIES: LazyLock<CertificateResult> =
    LazyLock::new(rustls_native_certs::load_native_certs);

pub(super) fn tls_config() -> TlsConfig {
    let roots = AUTHORITIES.certs.iter().map(|der| Certificate::from_der(der).to_owned());
    #[allow(deprecated, reason = "the other provider, aws-lc, takes too long to build")]
    let provider = rustls::crypto::ring::default_provider();
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(provider))
        .root_certs(RootCerts::Specific(Arc::new(roots.collect())))
        .build()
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
