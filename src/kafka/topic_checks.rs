//! Whether a topic's settings will keep what the service needs from it.

use super::topics::TopicSettings;
use crate::{model::Span, runtime::Error};

/// Some operators write "for ever" as a very long time, and not as -1.
const FOR_EVER: Span = Span::from_days(50 * 365);
/// What the advice asks for the input: Kafka's default retention.
const WEEK: Span = Span::from_days(7);

/// What the service keeps in a topic.
#[derive(Debug, Clone, Copy)]
pub(super) enum TopicRole {
    State,
    Control,
    /// A takeover reads it again from the last checkpoint, which may be this old.
    Input {
        checkpoint_interval: Span,
    },
}

#[derive(Debug)]
struct Finding {
    loses_state: bool,
    problem: String,
    /// As `--add-config` takes it.
    remedy: String,
}

/// Refuses settings that will lose state. Returns a warning for those that are only unwise.
pub(super) fn check(
    topic: &str,
    role: TopicRole,
    settings: &TopicSettings,
) -> Result<Option<String>, Error> {
    let finding = match role {
        TopicRole::State => check_state(settings),
        TopicRole::Control => check_control(settings),
        TopicRole::Input { checkpoint_interval } => check_input(settings, checkpoint_interval),
    };
    let Some(Finding { loses_state, problem, remedy }) = finding else { return Ok(None) };
    let message = format!(
        "the topic {topic:?} {problem}. Change that with: kafka-configs.sh --bootstrap-server \
         BROKER --alter --entity-type topics --entity-name {topic} --add-config {remedy}"
    );
    if loses_state { Err(Error::State(message)) } else { Ok(Some(message)) }
}

fn check_state(settings: &TopicSettings) -> Option<Finding> {
    let remedy = "cleanup.policy=delete,retention.ms=-1,retention.bytes=-1".into();
    if let Some(limit) = expiry(settings) {
        let problem = format!("has {limit}, so the service's state would expire");
        return Some(Finding { loses_state: true, problem, remedy });
    }
    // Each chunk has a key of its own, so compaction drops none.
    settings.has_policy("compact").then(|| Finding {
        loses_state: false,
        problem: "is compacted, which may keep old checkpoints from being deleted".into(),
        remedy,
    })
}

fn check_control(settings: &TopicSettings) -> Option<Finding> {
    expiry(settings).map(|limit| Finding {
        loses_state: true,
        problem: format!("has {limit}, so changes to the queries would expire"),
        remedy: format!("cleanup.policy=compact,min.compaction.lag.ms={}", WEEK.millis()),
    })
}

/// What the input takes from the brokers is never refused, since the service may have made it so.
fn check_input(settings: &TopicSettings, checkpoint_interval: Span) -> Option<Finding> {
    let is_too_short = |millis: i64| (0..=checkpoint_interval.millis()).contains(&millis);
    let needs = format!(
        "a takeover reads again the last {checkpoint_interval} (kafka.checkpoint_interval)"
    );
    if settings.has_policy("delete")
        && let Some(retention) = settings.number("retention.ms")
        && is_too_short(retention)
    {
        return Some(Finding {
            loses_state: settings.is_own("retention.ms"),
            problem: format!("has retention.ms={retention}, and {needs}"),
            remedy: format!("retention.ms={}", WEEK.millis()),
        });
    }
    // Compaction spares the newest segment, and the input often belongs to someone else.
    let lag = settings.number("min.compaction.lag.ms").unwrap_or(0);
    (settings.has_policy("compact") && lag < WEEK.millis()).then(|| Finding {
        loses_state: false,
        problem: format!("is compacted, which drops fixes without a trace, and {needs}"),
        remedy: "cleanup.policy=delete".into(),
    })
}

/// The setting by which the brokers delete old messages, if there is one.
fn expiry(settings: &TopicSettings) -> Option<String> {
    if !settings.has_policy("delete") {
        return None;
    }
    for (key, endless) in [("retention.ms", FOR_EVER.millis()), ("retention.bytes", i64::MAX)] {
        if let Some(limit) = settings.number(key)
            && (0..endless).contains(&limit)
        {
            return Some(format!("{key}={limit}"));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    const INPUT: TopicRole = TopicRole::Input { checkpoint_interval: Span::from_mins(1) };

    /// `own` is laid over the defaults of Kafka, and `inherited` over those.
    fn verdict(role: TopicRole, inherited: &str, own: &str) -> &'static str {
        let mut settings = TopicSettings::default();
        let defaults = "cleanup.policy=delete retention.ms=604800000 retention.bytes=-1";
        for (pairs, is_own) in [(defaults, false), (inherited, false), (own, true)] {
            for (key, value) in pairs.split_whitespace().filter_map(|pair| pair.split_once('=')) {
                settings.insert(key, value, is_own);
            }
        }
        match check("topic", role, &settings) {
            Ok(None) => "sound",
            Ok(_) => "unwise",
            Err(_) => "refused",
        }
    }

    #[test]
    fn only_what_loses_state_is_refused() {
        for (role, own, expected) in [
            (TopicRole::State, "", "refused"),
            (TopicRole::State, "retention.ms=-1", "sound"),
            (TopicRole::State, "retention.ms=9223372036854775807", "sound"),
            (TopicRole::State, "retention.ms=-1 retention.bytes=1000000", "refused"),
            (TopicRole::State, "cleanup.policy=compact", "unwise"),
            (TopicRole::Control, "", "refused"),
            (TopicRole::Control, "cleanup.policy=compact", "sound"),
            (TopicRole::Control, "cleanup.policy=compact,delete", "refused"),
            (TopicRole::Control, "retention.ms=-1", "sound"),
            (INPUT, "", "sound"),
            (INPUT, "retention.ms=-1", "sound"),
            (INPUT, "retention.ms=60000", "refused"),
            (INPUT, "cleanup.policy=compact", "unwise"),
            (INPUT, "cleanup.policy=compact min.compaction.lag.ms=3600000", "unwise"),
        ] {
            assert_eq!(verdict(role, "", own), expected, "{role:?} with {own}");
        }
    }

    #[test]
    fn an_input_that_has_the_brokers_defaults_is_never_refused() {
        for inherited in ["retention.ms=1000", "cleanup.policy=compact"] {
            assert_eq!(verdict(INPUT, inherited, ""), "unwise");
        }
    }
}
