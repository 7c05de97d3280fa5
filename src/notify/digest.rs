//! One message to people, about one alert or a burst of them.

use std::{cmp::Reverse, collections::BTreeMap};

use super::notice::Notice;
use crate::{config::Severity, sink::words};

/// More would not be read in a chat or on a phone.
pub(super) const LINES_ON_A_SCREEN: usize = 10;
/// In characters.
const LONGEST_TITLE: usize = 100;
const LONGEST_REMAINDER: usize = 200;

/// All of its text may be users', and must be escaped.
pub(super) struct Digest<'a> {
    pub title: String,
    /// The highest among the alerts that fire. `None` if all are resolved.
    pub severity: Option<Severity>,
    /// At least one.
    pub lines: Vec<Line<'a>>,
    /// Counts the alerts that have no line, by rule.
    pub remainder: Option<String>,
}

pub(super) struct Line<'a> {
    pub text: String,
    pub link: Option<&'a str>,
}

impl<'a> Digest<'a> {
    pub fn new(notices: &'a [Notice], most_lines: usize) -> Self {
        let firing = Vec::from_iter(notices.iter().filter(|notice| notice.is_firing()));
        let severity = firing.iter().map(|notice| notice.severity.unwrap_or_default()).max();
        if let [notice] = notices {
            let line = Line { text: notice.sentence.clone(), link: notice.link.as_deref() };
            return Self { title: heading(notice), severity, lines: vec![line], remainder: None };
        }
        let title = format!(
            "{}: {} alerts, {} firing and {} resolved",
            status(severity),
            notices.len(),
            firing.len(),
            notices.len() - firing.len()
        );
        // The sort is stable, so the changes of one alert stay in order.
        let mut gravest_first = Vec::from_iter(notices);
        gravest_first.sort_by_key(|notice| Reverse(notice.severity.unwrap_or_default()));
        let (shown, others) = gravest_first.split_at(most_lines.min(notices.len()));
        let lines = shown.iter().map(|notice| Line {
            text: format!("{}. {}", heading(notice), notice.sentence),
            link: notice.link.as_deref(),
        });
        Self { title, severity, lines: lines.collect(), remainder: count_by_rule(others) }
    }

    /// Renders as many lines as fit a screen and this many bytes, but always one.
    pub fn render_within(
        notices: &[Notice],
        most_bytes: usize,
        render: impl Fn(&Digest<'_>) -> String,
    ) -> String {
        let mut lines = LINES_ON_A_SCREEN.min(notices.len());
        loop {
            let rendered = render(&Digest::new(notices, lines));
            if rendered.len() <= most_bytes || lines <= 1 {
                return rendered;
            }
            lines -= 1;
        }
    }

    /// All but the title, for a service that has no markup.
    pub fn plain_text(&self) -> String {
        let lines = self.lines.iter().map(|line| match line.link {
            Some(link) => format!("{}\n{link}", line.text),
            None => line.text.clone(),
        });
        Vec::from_iter(lines.chain(self.remainder.clone())).join("\n\n")
    }
}

fn status(severity_if_firing: Option<Severity>) -> &'static str {
    match severity_if_firing {
        Some(Severity::Critical) => "Critical",
        Some(Severity::Warning) => "Warning",
        Some(Severity::Info) => "Info",
        None => "Resolved",
    }
}

fn heading(notice: &Notice) -> String {
    let status = status(notice.is_firing().then(|| notice.severity.unwrap_or_default()));
    words::cut_to(&words::printable(&format!("{status}: {}", notice.record.query)), LONGEST_TITLE)
}

fn count_by_rule(notices: &[&Notice]) -> Option<String> {
    let mut counts = BTreeMap::<_, usize>::new();
    for notice in notices {
        *counts.entry((&notice.record.query, notice.record.reason.to_string())).or_default() += 1;
    }
    let counts = counts.iter().map(|((rule, reason), count)| format!("{count} {rule} {reason}"));
    let text = format!("And {} more: {}.", notices.len(), Vec::from_iter(counts).join(", "));
    (!notices.is_empty()).then(|| words::cut_to(&words::printable(&text), LONGEST_REMAINDER))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gravest_are_shown_and_the_rest_are_counted() {
        let mut notices =
            Vec::from_iter((0..30).map(|_| Notice::example("idle", Severity::Info, "a")));
        notices.push(Notice::example("stolen", Severity::Critical, "b"));
        let digest = Digest::new(&notices, 2);
        assert_eq!(digest.title, "Critical: 31 alerts, 31 firing and 0 resolved");
        assert_eq!(digest.lines[0].text, "Critical: stolen. b");
        assert_eq!(digest.remainder.unwrap(), "And 29 more: 29 idle firing.");
        let text = Digest::render_within(&notices, 170, |digest| digest.plain_text());
        assert!(text.len() <= 170 && text.ends_with("And 28 more: 28 idle firing."), "{text}");
    }
}
