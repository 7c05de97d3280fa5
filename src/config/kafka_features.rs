//! The settings of librdkafka that work only in a build with a certain feature.

use super::secret::Expanded;
use crate::model::{Invalid, ensure};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Feature {
    Tls,
    Kerberos,
    Oidc,
}

impl Feature {
    fn name(self) -> &'static str {
        match self {
            Self::Tls => "tls",
            Self::Kerberos => "kerberos",
            Self::Oidc => "oidc",
        }
    }

    fn is_built(self) -> bool {
        match self {
            Self::Tls => cfg!(feature = "tls"),
            Self::Kerberos => cfg!(feature = "kerberos"),
            Self::Oidc => cfg!(feature = "oidc"),
        }
    }
}

/// Refuses settings that this build cannot use. librdkafka's own errors name its C libraries.
pub(super) fn check(properties: &[(String, String)]) -> Result<(), Invalid> {
    for (feature, setting) in needed_features(properties) {
        let name = feature.name();
        let problem = format!("has {setting}, which needs a build with `--features {name}`");
        ensure(feature.is_built(), "properties", &problem)?;
    }
    Ok(())
}

/// Each with the setting that needs it. Those that bring `tls` with them come first, so that one
/// more build is enough.
fn needed_features(properties: &[(String, String)]) -> Vec<(Feature, &str)> {
    let mut needed = Vec::new();
    let mut uses_sasl = false;
    let mut has_mechanism = false;
    for (key, template) in properties {
        // A variable that is not set is reported when a client is made.
        let value = Expanded::new(template).unwrap_or_default().text.to_lowercase();
        let is_protocol = key == "security.protocol";
        let is_mechanism = key.starts_with("sasl.mechanism");
        uses_sasl |= is_protocol && value.starts_with("sasl");
        has_mechanism |= is_mechanism;
        if is_mechanism && value == "gssapi" {
            needed.push((Feature::Kerberos, "sasl.mechanism = GSSAPI"));
        } else if key == "sasl.oauthbearer.method" && value == "oidc" {
            needed.push((Feature::Oidc, "sasl.oauthbearer.method = oidc"));
        } else if key.starts_with("ssl.")
            || (is_protocol && value.contains("ssl"))
            || (is_mechanism && (value.contains("scram") || value == "oauthbearer"))
        {
            needed.push((Feature::Tls, key));
        }
    }
    if uses_sasl && !has_mechanism {
        needed.push((Feature::Kerberos, "SASL with no sasl.mechanism, and so GSSAPI"));
    }
    // Without SASL, the mechanism is not looked at.
    needed.retain(|(feature, _)| uses_sasl || *feature != Feature::Kerberos);
    needed.sort_by_key(|(feature, _)| *feature == Feature::Tls);
    needed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_of_logging_in_names_its_feature() {
        for (settings, expected) in [
            ("security.protocol=SASL_PLAINTEXT sasl.mechanism=PLAIN", None),
            ("sasl.mechanism=GSSAPI", None),
            ("security.protocol=SSL", Some(Feature::Tls)),
            ("security.protocol=SASL_PLAINTEXT sasl.mechanism=OAUTHBEARER", Some(Feature::Tls)),
            ("security.protocol=SASL_SSL sasl.mechanisms=GSSAPI", Some(Feature::Kerberos)),
            ("security.protocol=sasl_plaintext", Some(Feature::Kerberos)),
            ("sasl.mechanism=OAUTHBEARER sasl.oauthbearer.method=OIDC", Some(Feature::Oidc)),
        ] {
            let pairs = settings.split(' ').filter_map(|pair| pair.split_once('='));
            let properties = Vec::from_iter(pairs.map(|(key, value)| (key.into(), value.into())));
            let first = needed_features(&properties).first().map(|needed| needed.0);
            assert_eq!(first, expected, "{settings}");
            assert_eq!(check(&properties).is_ok(), expected.is_none_or(Feature::is_built));
        }
    }
}
