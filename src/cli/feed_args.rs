//! The options of every command that reads a recorded feed.

use std::path::PathBuf;

use crate::{
    Config, Crs,
    config::{Axes, DateOrder, PositionUnit, TimeUnit},
    pipeline::Source,
};
use anyhow::bail;
use serde::de::{DeserializeOwned, IntoDeserializer, value};

#[derive(Debug, clap::Args)]
pub struct FeedArgs {
    /// Files, folders or archives, with rows in any order; `-` is standard input
    #[arg(value_name = "FEED", required = true)]
    pub feeds: Vec<PathBuf>,
    /// The config file
    #[arg(short, long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Where the id, time and so on are, by header or by number from 1, as in `id=MMSI,time=2`
    #[arg(long, value_name = "FIELD=COLUMN", value_delimiter = ',')]
    columns: Vec<String>,
    /// Positions are x and y in metres
    #[arg(long)]
    planar: bool,
    /// Where one column has both coordinates: lat-lon or lon-lat
    #[arg(long, value_name = "ORDER", value_parser = setting::<Axes>)]
    axes: Option<Axes>,
    /// What coordinates count: degrees, degrees-minutes, e5, e6, e7, semicircles or radians
    #[arg(long, value_name = "UNIT", value_parser = setting::<PositionUnit>)]
    position_unit: Option<PositionUnit>,
    /// Convert positions from Web Mercator or UTM, as in EPSG:3857 or EPSG:32633
    #[arg(long, value_name = "NAME", conflicts_with = "planar")]
    projection: Option<String>,
    /// The pattern that every time follows, such as "%d%m%y %H%M%S"
    #[arg(long, value_name = "PATTERN")]
    time_format: Option<String>,
    /// What times that are numbers count: s, ms, us, ns or spreadsheet
    #[arg(long, value_name = "UNIT", value_parser = setting::<TimeUnit>)]
    time_unit: Option<TimeUnit>,
    /// The zone of times that name none, such as Asia/Shanghai [default: UTC]
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    timezone: Option<String>,
    /// For dates such as 01/02/2024: day-first or month-first
    #[arg(long, value_name = "ORDER", value_parser = setting::<DateOrder>)]
    dates: Option<DateOrder>,
    /// The code page of files that are not Unicode, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Reject a lone fix that needs more metres a second than this [default: 350]
    #[arg(long, value_name = "SPEED", value_parser = positive)]
    max_speed: Option<f64>,
    /// Reject a fix whose own accuracy is worse than this
    #[arg(long, value_name = "METRES", value_parser = positive)]
    max_accuracy: Option<f64>,
    /// Stop at the first row or fix that is rejected
    #[arg(long)]
    strict: bool,
    /// Go this many times as fast as the feed was recorded [default: as fast as possible]
    #[arg(long, value_name = "FACTOR", value_parser = positive)]
    pub speed: Option<f64>,
    /// Read a pipe to its end and sort it, instead of treating it as a live feed
    #[arg(long)]
    sort: bool,
}

impl FeedArgs {
    /// The config file, if there is one, with these options laid over it.
    pub fn config(&self) -> anyhow::Result<Config> {
        let mut config = self.config.as_ref().map(Config::load).transpose()?.unwrap_or_default();
        let input = &mut config.input;
        if self.planar {
            input.crs = Crs::Planar;
        }
        input.timezone = self.timezone.clone().or(input.timezone.take());
        input.encoding = self.encoding.clone().or(input.encoding.take());
        input.dates = self.dates.or(input.dates);
        input.axes = self.axes.or(input.axes);
        input.position_unit = self.position_unit.or(input.position_unit);
        input.projection = self.projection.clone().or(input.projection.take());
        input.time_format = self.time_format.clone().or(input.time_format.take());
        input.time_unit = self.time_unit.or(input.time_unit);
        input.max_speed = self.max_speed.or(input.max_speed);
        input.max_accuracy = self.max_accuracy.or(input.max_accuracy);
        input.strict |= self.strict;
        for mapping in &self.columns {
            let (field, column) = mapping.split_once('=').unwrap_or_default();
            let setting = match field.trim() {
                "id" => &mut input.columns.id,
                "time" => &mut input.columns.time,
                "lon" | "x" => &mut input.columns.lon,
                "lat" | "y" => &mut input.columns.lat,
                "position" => &mut input.columns.position,
                "weight" => &mut input.columns.weight,
                "trip" => &mut input.columns.trip,
                "name" => &mut input.columns.name,
                _ => bail!(
                    "--columns: {mapping:?} is not FIELD=COLUMN, where the field is id, time, \
                     lon, lat, x, y, position, weight, trip or name"
                ),
            };
            *setting = Some(column.trim().to_owned());
        }
        Ok(config)
    }

    /// The files that are read.
    pub fn inputs(&self) -> impl Iterator<Item = &PathBuf> {
        self.feeds.iter().chain(&self.config)
    }

    pub fn source(&self, config: &Config) -> anyhow::Result<Source> {
        let source = self.unpaced(config)?;
        Ok(match self.speed {
            Some(speed) => source.paced(speed),
            None => source,
        })
    }

    pub fn unpaced(&self, config: &Config) -> anyhow::Result<Source> {
        let is_live = self.feeds == [PathBuf::from("-")] && !self.sort && !stdin_is_a_file();
        Ok(if is_live { Source::stdin(config)? } else { Source::files(&self.feeds, config)? })
    }
}

fn stdin_is_a_file() -> bool {
    std::fs::metadata("/dev/stdin").is_ok_and(|metadata| metadata.is_file())
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('x').parse().ok().filter(|number| *number > 0.0);
    number.ok_or("expected a number above 0")
}

/// Reads a word as the config would.
fn setting<T: DeserializeOwned>(text: &str) -> Result<T, value::Error> {
    T::deserialize(text.into_deserializer())
}
