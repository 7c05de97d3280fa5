use std::{io::Write, path::PathBuf};

use crate::{Config, Span, config::InputConfig};
use anyhow::ensure;

use super::{feed::FeedArgs, feed_profile::Profile, inspect::profile, output::create};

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
    let text = write(&config, &profile(&args.feed, &config).await?)?;
    Ok(create(args.output.as_deref())?.write_all(text.as_bytes())?)
}

fn write(config: &Config, profile: &Profile) -> anyhow::Result<String> {
    let second = Span::from_secs(1);
    let [usual, long] =
        profile.intervals.unwrap_or([second; 2]).map(|span| span.clamp(second, Span::from_days(7)));
    // Whole minutes, that hold this many long intervals.
    let minutes = |intervals: i64, least: i64| {
        Span::from_mins((long * intervals / Span::from_mins(1) + 1).max(least))
    };
    let tick = Span::from_secs((usual / Span::from_secs(10)).max(1));
    let (stale_after, gap, window) = (minutes(4, 15), minutes(2, 1), minutes(5, 5));
    let ([east, north], target) = (profile.origin, toml::Value::from(profile.busiest.as_str()));
    let about: String = profile.to_string().lines().map(|line| format!("# {line}\n")).collect();
    let (given, trip_gap) = (given(&config.input)?, gap.max(Span::from_mins(5)));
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
fn given(input: &InputConfig) -> anyhow::Result<String> {
    let (given, usual) =
        (toml::Table::try_from(input)?, toml::Table::try_from(InputConfig::default())?);
    let own = given.iter().filter(|(key, value)| {
        usual.get(*key) != Some(value) && !["origin", "stale_after"].contains(&key.as_str())
    });
    Ok(own.map(|(key, value)| format!("{key} = {value}\n")).collect())
}
