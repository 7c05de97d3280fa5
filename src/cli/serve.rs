use std::{
    env::var_os,
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
    sync::Arc,
};

use anyhow::Context;
use tokio::runtime::Handle;

use super::{listen_args::ListenArgs, output::refuse_overwriting, terminal};
use crate::{
    config::{Clock, Config},
    connect::Sources,
    local::{InboxDestination, LocalService},
    notify::check_receiver,
    web::{Controls, FixIntake, Serving, Tokens, register_service_series},
};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The config file [default: no queries, until the page or the API adds them]
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Keep the state in this folder [default: the usual place for this system]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Append the records to this file, each exactly once; `-` is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    listen: ListenArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut config = Config::default();
    config.input.clock = Clock::Wall;
    if let Some(path) = &args.config {
        config = Config::load_with_default_clock(path, Clock::Wall)?;
    }
    let state = args.state.or_else(usual_state_folder).context("name a folder with --state")?;
    let service = LocalService::open(&config, &state)?;
    refuse_overwriting(args.output.as_deref(), args.config.iter().chain([&state]))?;
    let stop = terminal::termination()?;

    // Devices are set up for one port, so no other will do.
    let server = args.listen.bind_exactly().await?;
    let sources = Sources::prepare(&config)?;
    for name in config.notify.receiver_names() {
        check_receiver(&config.notify, &name)?;
    }
    terminal::say(format_args!("The state is in {}", state.display()));
    terminal::say(format_args!("To send a fix:\n  {}", curl_line(server.address(), &config)));
    register_service_series(&config);
    let (logs, engines) = (service.logs.clone(), service.handle.clone());
    let intake = Arc::new(FixIntake::new(&config, Arc::clone(&logs.inbox), engines.clone())?);
    let inbox = InboxDestination { inbox: Arc::clone(&logs.inbox), runtime: Handle::current() };
    let serving = Some(Serving { logs, intake, sources: sources.statuses() });
    sources.start(Arc::new(inbox), &engines.early_rejects);
    let controls = Controls { engines: engines.clone(), serving, ..Controls::default() };
    let latest = server.serve(&config, controls);

    let mut summary = service.run(Box::new(latest), args.output, stop).await?;
    engines.early_rejects.add_to(&mut summary);
    terminal::say(summary);
    Ok(())
}

fn usual_state_folder() -> Option<PathBuf> {
    let from = |name| var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let base = if cfg!(windows) {
        from("LOCALAPPDATA")?
    } else if cfg!(target_os = "macos") {
        from("HOME")?.join("Library/Application Support")
    } else {
        from("XDG_STATE_HOME").or_else(|| Some(from("HOME")?.join(".local/state")))?
    };
    Some(base.join("trailwatch"))
}

fn curl_line(mut address: SocketAddr, config: &Config) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let [east, north] = config.input.crs.axes();
    let [x, y] = config.input.origin.unwrap_or([-0.1276, 51.5072]);
    let login = match Tokens::from_environment().for_everything {
        Some(_) => r#" -H "Authorization: Bearer $TRAILWATCH_TOKEN""#,
        None => "",
    };
    let fix = format!(r#"{{"id":"van-1","time":'$(date +%s)',"{east}":{x},"{north}":{y}}}"#);
    format!("curl http://{address}/api/fixes{login} -d '{fix}'")
}
