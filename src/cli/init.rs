use std::{io::Write, path::PathBuf};

use crate::{Config, Span, config::InputConfig};
use anyhow::ensure;

use super::{feed_args::FeedArgs, feed_profile::FeedProfile, inspect::profile, output::create};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    feed: FeedArgs,
    /// Write the config here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    if let Some(path) = &args.output {
        ensure!(!path.is_file(), "{} is there already", path.display());
    }
    let config = args.feed.config()?;
    let text = config_text(&config, &profile(&args.feed, &config).await?)?;
    Ok(create(args.output.as_deref())?.write_all(text.as_bytes())?)
}

/// Settings that suit how often a feed's objects report.
struct Timing {
    tick: Span,
    stale_after: Span,
    gap: Span,
    window: Span,
    trip_gap: Span,
}

impl Timing {
    fn suited_to(profile: &FeedProfile) -> Self {
        let second = Span::from_secs(1);
        let intervals = profile.intervals.unwrap_or([second; 2]);
        let [usual, long] = intervals.map(|span| span.clamp(second, Span::from_days(7)));
        // Whole minutes that hold this many long intervals, so that missing a fix or two is no loss.
        let holding = |count: i64| Span::from_mins(long * count / Span::from_mins(1) + 1);
        Self {
            // Ten ticks between two fixes are as many as can tell anything.
            tick: Span::from_secs((usual / Span::from_secs(10)).max(1)),
            stale_after: holding(4).max(Span::from_mins(15)),
            gap: holding(2),
            window: holding(5).max(Span::from_mins(5)),
            trip_gap: holding(2).max(Span::from_mins(5)),
        }
    }
}

fn config_text(config: &Config, profile: &FeedProfile) -> anyhow::Result<String> {
    let Timing { tick, stale_after, gap, window, trip_gap } = Timing::suited_to(profile);
    let [east, north] = profile.origin;
    let target = toml::Value::from(profile.busiest.as_str());
    let about: String = profile.to_string().lines().map(|line| format!("# {line}\n")).collect();
    let given = given_keys(&config.input)?;
    Ok(format!(
        r#"{about}
[input]
{given}# East and north are measured from here.
origin = [{east:?}, {north:?}]
# An object that is silent for this long is forgotten.
stale_after = "{stale_after}"

# Whose recent path is closest to this one's?
[[query]]
name = "nearest"
kind = "nearest"
target = {target}
k = 5
window = "{window}"
tick = "{tick}"

# Where does a rectangle of this many metres cover the most objects?
[[query]]
name = "hotspot"
kind = "hotspot"
width = 500
height = 500
# An object is followed between fixes that are at most this far apart.
max_gap = "{gap}"
min_interval = "{gap}"

# [[alert]]
# name = "crowding"
# query = "hotspot"
# above = 20
# for = "{gap}"

# For the kinds that read trips: a silence this long ends one.
# [trips]
# gap = "{trip_gap}"

# For `trailwatch run`.
# [kafka]
# brokers = "localhost:9092"
# input = "positions"
# output = "answers"
"#
    ))
}

/// The keys that the user has set in order to have the feed read.
fn given_keys(input: &InputConfig) -> anyhow::Result<String> {
    let given = toml::Table::try_from(input)?;
    let usual = toml::Table::try_from(InputConfig::default())?;
    let own = given.iter().filter(|(key, value)| {
        usual.get(*key) != Some(value) && !["origin", "stale_after"].contains(&key.as_str())
    });
    Ok(own.map(|(key, value)| format!("{key} = {value}\n")).collect())
}
