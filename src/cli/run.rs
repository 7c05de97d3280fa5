use std::{future::pending, path::PathBuf, time::Duration};

use crate::{
    Config,
    pipeline::{Control, Service, follow},
    source::Progress,
    web::{Backend, Board},
};

use super::{listen::ListenArgs, terminal};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The config file
    #[arg(short, long, value_name = "FILE")]
    config: PathBuf,
    /// Stop at the end of the input topic, as a replay does
    #[arg(long)]
    until_end: bool,
    #[command(flatten)]
    listen: ListenArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let config = Config::load(&args.config)?;
    let service = Service::new(&config, args.until_end);
    if let Some(server) = args.listen.bind().await? {
        let control = Some(Control::new(&config)?);
        let backend = Backend { engines: service.handle(), throttle: None, control };
        tokio::spawn(feed_board(server.serve(&config, backend), config));
    }
    terminal::follow(Progress::default(), service.run(terminal::termination()?)).await?;
    Ok(())
}

/// From the topics, so that the board shows only what is committed, and shows it for every region.
async fn feed_board(board: Board, config: Config) {
    while let Err(error) = follow(&config, board.clone(), pending()).await {
        tracing::warn!("the dashboard is behind: {error}");
        tokio::time::sleep(Duration::from_secs(5)).await;
    }
}
