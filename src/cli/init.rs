use std::{
    io::Write,
    path::{Path, PathBuf},
};

use crate::{
    Config, Nearest, Span,
    config::{InputConfig, TripsConfig},
    driver::ReportingRate,
};
use anyhow::ensure;

use super::{
    feed_args::FeedArgs,
    feed_profile::{FeedProfile, in_words},
    inspect::profile,
    output::create,
};

/// Ten ticks between two fixes are as many as can tell anything.
const TICKS_PER_INTERVAL: i64 = 10;
/// Where some objects report far more often than the rest, this keeps a window cheap.
const MOST_TICKS_PER_WINDOW: i64 = 1_000;
/// Less where the average object has fewer, as when each row is a trip of an unnamed vehicle.
const USUAL_MIN_FIXES: u64 = 10;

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
    let mut config = args.feed.config()?;
    let profile = profile(&args.feed, &config).await?;
    // Paths are relative to their config, and the new one may be kept elsewhere.
    if args.output.as_deref().and_then(Path::parent) != Some(&config.folder) {
        for path in config.input.objects.iter_mut().chain(&mut config.input.data_dir) {
            *path = std::path::absolute(config.folder.join(&path))?;
        }
    }
    let text = config_text(&config, &profile)?;
    Ok(create(args.output.as_deref())?.write_all(text.as_bytes())?)
}

/// Settings that suit how often a feed's objects report.
struct Timing {
    stale_after: Span,
    window: Span,
    tick: Span,
    max_gap: Span,
    trips: TripsConfig,
}

impl Timing {
    fn suited_to(rate: &ReportingRate) -> Self {
        let window = rate.suited_value("window").max(Nearest::default().window);
        let second = Span::from_secs(1);
        let seconds_per_tick = (rate.median() / (second * TICKS_PER_INTERVAL))
            .max(window / (second * MOST_TICKS_PER_WINDOW));
        let max_gap = rate.suited_value("max_gap");
        let mut trips = TripsConfig { every: max_gap, ..TripsConfig::default() };
        if !rate.has_whole_trips {
            trips.gap = trips.gap.max(rate.suited_value("trips.gap"));
        }
        trips.window = trips.window.max(rate.suited_value("trips.window"));
        let stale_after = InputConfig::default().stale_after;
        Self {
            stale_after: stale_after.max(rate.suited_value("input.stale_after")),
            window,
            tick: Span::from_secs(seconds_per_tick.max(1)),
            max_gap,
            trips,
        }
    }
}

fn rate_in_words(rate: Option<&ReportingRate>) -> String {
    match rate {
        Some(rate) => format!(
            "Half of the objects report at least every {}, and four in five at least every {}.\n\
             # The times below allow for that longer interval.",
            in_words(rate.median()),
            in_words(rate.slow()),
        ),
        None => "The feed does not show at what interval objects report.\n\
                 # The times below suit one of under a minute."
            .into(),
    }
}

fn config_text(config: &Config, profile: &FeedProfile) -> anyhow::Result<String> {
    let assumed = ReportingRate::steady(Span::from_secs(59));
    let Timing { stale_after, window, tick, max_gap, trips } =
        Timing::suited_to(profile.rate.as_ref().unwrap_or(&assumed));
    let TripsConfig { gap: trip_gap, window: trip_window, every, .. } = trips;
    let rate = rate_in_words(profile.rate.as_ref());
    let [east, north] = profile.origin;
    let target = toml::Value::from(profile.busiest.as_str());
    let about: String = profile.to_string().lines().map(|line| format!("# {line}\n")).collect();
    let min_fixes = (profile.summary.accepted / profile.objects.max(1) as u64).min(USUAL_MIN_FIXES);
    let given = given_keys(&config.input)?;
    Ok(format!(
        r#"{about}#
# {rate}

[input]
{given}# East and north are measured from here.
origin = [{east:?}, {north:?}]
# An object that is silent for this long is forgotten. It is over four intervals, so that a few
# missed fixes lose no object.
stale_after = "{stale_after}"

[trips]
# A silence this long ends a trip. It is over two intervals, so that one missed fix does not.
gap = "{trip_gap}"
# A trip counts for this long. It is a day, or over five intervals if that is more.
window = "{trip_window}"
# Queries over trips are evaluated this often: rarely enough for each object to have a new fix.
every = "{every}"

# Whose recent path is closest to this one's?
[[query]]
name = "nearest"
kind = "nearest"
target = {target}
k = 5
# Paths are compared over this long. It is over five intervals, so that each has several fixes.
window = "{window}"
# Distances are taken this often. A shorter tick would mostly see the same fixes again.
tick = "{tick}"

# Where does a rectangle of this many metres cover the most objects?
[[query]]
name = "hotspot"
kind = "hotspot"
width = 500
height = 500
# An object counts for this long after a fix. It is over two intervals, so that one missed fix
# does not take it out of a crowd.
max_gap = "{max_gap}"
# At most one record in this time, in which nearly every object has reported again.
min_interval = "{max_gap}"

# Which ten objects travel most unlike the rest?
[[query]]
name = "outliers"
kind = "outliers"
k = 10
# With fewer fixes than this, an object would stand out only for having been seen so little.
min_fixes = {min_fixes}

# [[alert]]
# name = "crowding"
# query = "hotspot"
# above = 20
# for = "{max_gap}"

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
