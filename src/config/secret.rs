//! `${NAME}` in settings that may hold secrets.

/// Text with variables of the environment filled in. It has no `Debug`, so that it cannot reach a
/// log by accident.
#[derive(Clone, Default)]
pub(crate) struct Expanded {
    pub text: String,
    /// What the variables held.
    pub secrets: Vec<String>,
}

impl Expanded {
    pub fn new(template: &str) -> Result<Self, String> {
        let mut expanded = Self::default();
        let mut rest = template;
        while let Some((before, opened)) = rest.split_once("${")
            && let Some((name, after)) = opened.split_once('}')
        {
            let value = std::env::var(name)
                .map_err(|_| format!("the environment has no variable {name:?}"))?;
            expanded.text.extend([before, &value]);
            expanded.secrets.push(value);
            rest = after;
        }
        expanded.text.push_str(rest);
        Ok(expanded)
    }
}

/// A message from a library, with the secrets blanked out.
pub(crate) fn redact(message: impl ToString, secrets: &[String]) -> String {
    let mut message = message.to_string();
    let mut secrets = Vec::from_iter(secrets.iter().filter(|secret| !secret.is_empty()));
    // A short one may be part of a long one, which would then no longer be found.
    secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    for secret in secrets {
        message = message.replace(secret, "***");
    }
    message
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_that_holds_another_is_blanked_out_whole() {
        let secrets = ["ops", "", "ops-horse"].map(String::from);
        assert_eq!(redact("ops has ops-horse", &secrets), "*** has ***");
    }
}
