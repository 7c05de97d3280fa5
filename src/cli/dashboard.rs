use std::path::PathBuf;

use trailwatch::{
    Config,
    pipeline::{Control, follow},
    web::Backend,
};

use super::{listen::ListenArgs, terminal};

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
    let mut backend = Backend::default();
    backend.control = Some(Control::new(&config)?);
    let board = args.listen.bind_anyway().await?.serve(&config, backend);
    Ok(follow(&config, board, terminal::termination()?).await?)
}
