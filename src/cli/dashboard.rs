use std::path::PathBuf;

use crate::{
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
    let backend = Backend { control: Some(Control::new(&config)?), ..Backend::default() };
    let board = args.listen.bind_anyway().await?.serve(&config, backend);
    Ok(follow(&config, board, terminal::termination()?).await?)
}
