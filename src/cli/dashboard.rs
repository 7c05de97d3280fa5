use std::path::PathBuf;

use crate::{
    Config,
    kafka::report_outages,
    pipeline::{Control, follow},
    web::Controls,
};

use super::{listen_args::ListenArgs, terminal};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The service's config file; without one, the default topics on localhost
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    listen: ListenArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let config = args.config.map(Config::load).transpose()?.unwrap_or_default();
    let controls = Controls { control: Some(Control::new(&config)?), ..Controls::default() };
    tokio::spawn(report_outages(&config.kafka, controls.engines.health.clone())?);
    let latest = args.listen.bind_or_default().await?.serve(&config, controls);
    Ok(follow(&config, latest, terminal::termination()?).await?)
}
